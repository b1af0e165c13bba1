"""The choice of model, and its parameters with their bounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.settings import check_literals
from hmtk_ext.core.times import DAYS_PER_YEAR

CELLS_ACROSS = {"holden": 40, "power-law": 100}


class Parameter(NamedTuple):
    start: float
    low: float
    high: float
    is_log: bool = True  # whether the search runs over its logarithm


_OMORI = {
    "k": Parameter(0.02, 1e-9, 100.0),
    "alpha": Parameter(1.2, 0.0, 5.0, False),
    "p": Parameter(1.1, 0.1, 4.0, False),
    "c_days": Parameter(0.01, 1e-7, 100.0),
}
_GAUSSIAN = {"half_distance_km": Parameter(3.0, 0.01, 1000.0)}
_POWER_LAW = {
    "d_km2": Parameter(1.0, 1e-5, 1e5),
    "gamma": Parameter(1.0, 0.0, 5.0, False),
    "rho": Parameter(0.6, 0.02, 20.0),
    "background_per_day": Parameter(1.0, 1e-9, 1e6),
}
_LEVEL = {"background_factor": Parameter(1.0, 1e-6, 1e6)}
_TAPER = {"taper_days": Parameter(1000.0, 0.1, 1e7)}
# At their lower ends the logarithmic ones are as good as zero.
_STRAIN = {
    "amplitude": {
        "beta6": Parameter(1e-4, 1e-9, 10.0),
        "beta7": Parameter(0.0, 0.0, 3.5, False),
        "beta8": Parameter(1e-3, 1e-9, 1.0),
    },
    "extent": {"beta6": Parameter(1e-4, 1e-9, 10.0), "beta7": Parameter(1.0, 1e-6, 1e7)},
}


@dataclass(frozen=True, kw_only=True)
class EtasSettings:
    """The form of an epidemic-type aftershock sequence (ETAS) model.

    The rate of earthquakes is a background rate plus the aftershocks of all earlier events.

    Parameters
    ----------
    min_mag
        The smallest magnitude that is modelled. The catalogue must be complete from it throughout.
    model
        ``"holden"``, after Holden, Sannan and Bungum (2003), or ``"power-law"``, after Ogata
        (1998). Prefer the latter for forecasts, since its aftershocks may have any size.
    strain
        Whether strain, which builds up steadily and is released by events, modulates the
        background. For ``holden`` only.
    release
        Whether a larger event releases more strain (``"amplitude"``), or releases it over a wider
        area (``"extent"``).
    taper
        Whether Omori's law gets an exponential taper. It acts on ``power-law`` only.
    memory_days
        How long an event can trigger others, in days. The default is ten years for ``holden``, and
        no limit for ``power-law``.
    b_value
        The Gutenberg-Richter slope. By default a fit estimates it from the events, or takes that of
        the ``RateGrid`` that it is given.
    max_mag
        The largest possible magnitude. By default a fit takes the largest event plus 0.5, rounded
        up to a tenth.
    max_depth_km
        Makes the model three-dimensional down to this depth, in km, and leaves deeper events out.
        For ``holden`` only.
    uniform_share
        The share of a map made from the events that is spread evenly, so that no cell has rate 0.
    background_neighbours
        In the smoothed background of ``power-law``, each event's kernel is as wide as the distance
        to this many neighbours.
    free_level
        Whether to fit ``background_factor``, a factor on the background of ``holden``. By default a
        fit does so with strain, because the strain at the start is unknown.

    Notes
    -----
    An event of magnitude ``M`` adds this rate, in events a day per km², at ``t`` days after it and
    ``r`` km from it::

        k * exp(alpha * (M - min_mag)) * (t + c_days)**-p * f(r)

    The magnitudes of these aftershocks follow the Gutenberg-Richter law, and ``f`` integrates to 1.

    In ``holden``, ``f`` is a Gaussian that falls to half its peak at ``half_distance_km``, and only
    the aftershocks that are smaller than their parent occur. The background is what remains of the
    average rate without its aftershocks, with a floor of about 1% of that rate.

    In ``power-law``, the background totals ``background_per_day`` events a day. The taper is a
    factor ``exp(-t / taper_days)``, and::

        f(r) = rho / (pi * D) * (1 + r**2 / D)**(-1 - rho)
        D = d_km2 * exp(gamma * (M - min_mag))

    With strain, the background is multiplied by ``exp(beta6 * S)``. The strain ``S`` of a cell
    builds up as fast as events release it on average, and each event releases::

        exp(beta7 * (M - min_mag) - beta8 * r**2)    if release is "amplitude"
        exp(-beta7 * r**2 / 10**M)                   if release is "extent"

    Examples
    --------
    >>> from hmtk_ext.etas import EtasSettings
    >>> list(EtasSettings(min_mag=3.0).parameters)
    ['k', 'alpha', 'p', 'c_days', 'half_distance_km']
    """

    min_mag: float
    model: Literal["holden", "power-law"] = "holden"
    strain: bool = False
    release: Literal["amplitude", "extent"] = "amplitude"
    taper: bool = True
    memory_days: float | None = None
    b_value: float | None = None
    max_mag: float | None = None
    max_depth_km: float | None = None
    uniform_share: float = 0.01
    background_neighbours: int = 10
    free_level: bool | None = None  # a fit takes None as true with strain

    def __post_init__(self) -> None:
        check_literals(self)
        check_range("min_mag", self.min_mag, -5, 10)
        check_range("uniform_share", self.uniform_share, 0, 1)
        check_range("background_neighbours", self.background_neighbours, 1, 1000)
        for name in ("memory_days", "b_value", "max_depth_km"):
            if (value := getattr(self, name)) is not None:
                check_positive(name, value)
        if self.max_mag is not None:
            check_range("max_mag", self.max_mag, self.min_mag + 0.1, 10.5)
        if not self._is_holden and (self.strain or self.max_depth_km or self.free_level):
            raise InputError("strain, depth and free_level belong to the holden model")

    @property
    def _is_holden(self) -> bool:
        return self.model == "holden"

    @property
    def memory(self) -> float:
        """How long an event can trigger others, in days: ``memory_days``, or its default."""
        return self.memory_days or (10 * DAYS_PER_YEAR if self._is_holden else math.inf)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The model's parameters by name, each with a fit's ``start``, ``low`` and ``high``."""
        if self._is_holden:
            strain = _STRAIN[self.release] if self.strain else {}
            return _OMORI | _GAUSSIAN | strain | (_LEVEL if self.free_level else {})
        return _OMORI | _POWER_LAW | (_TAPER if self.taper else {})

    def _to_vector(self, values: Mapping[str, float]) -> FloatArray:
        """The point in the space of the search."""
        return np.array(
            [
                math.log(max(values[name], 1e-300)) if kind.is_log else values[name]
                for name, kind in self.parameters.items()
            ]
        )

    def _to_values(self, vector: FloatArray) -> dict[str, float]:
        pairs = zip(self.parameters.items(), vector.tolist(), strict=True)
        return {name: math.exp(x) if kind.is_log else x for (name, kind), x in pairs}

    @property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The lower and the upper limits of a fit's search, in the order of ``parameters``.

        The search runs over the natural logarithm of each parameter whose ``is_log`` is true, and
        its limits are on that scale too.
        """
        kinds = self.parameters
        return self._to_vector({n: k.low for n, k in kinds.items()}), self._to_vector(
            {n: k.high for n, k in kinds.items()}
        )


def for_a_fit(settings: EtasSettings) -> EtasSettings:
    """Strain starts at an unknown level, so a fit frees it unless told otherwise."""
    undecided = settings.strain and settings.free_level is None
    return replace(settings, free_level=True) if undecided else settings
