"""Annual earthquake rates at points, and weighted alternatives of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from . import _hmtk
from . import _validate as validate
from ._errors import SourceError
from ._source_settings import SourceSettings
from ._validate import FloatArray

GRIDDED = "gridded"  # the name of a job's only layer


@dataclass(frozen=True, eq=False)
class PointRates:
    """``rates[i, j]`` events a year at point ``i`` in ``[mag_edges[j], mag_edges[j + 1])``.

    The edges need not be evenly spaced. Within a bin the rate is taken to fall off with the
    Gutenberg-Richter slope ``b_value``. ``depth_km``, one hypocentral depth a point, replaces the
    ``hypo_depths`` of the settings. The arrays are not copied.
    """

    lon: FloatArray
    lat: FloatArray
    mag_edges: FloatArray
    rates: FloatArray
    b_value: float
    depth_km: FloatArray | None = None

    def __post_init__(self) -> None:
        lon, lat = validate.coordinates("point", self.lon, self.lat)
        edges = validate.array("mag_edges", self.mag_edges)
        if edges.size < 2 or np.diff(edges).min() < 1e-6:
            raise SourceError(f"mag_edges must be two or more rising values, got {edges.tolist()}")
        rates = validate.array("rates", self.rates, ndim=2)
        if rates.shape != (lon.size, edges.size - 1):
            raise SourceError(
                f"rates has shape {rates.shape}, but {lon.size} points and {edges.size} edges "
                f"need {(lon.size, edges.size - 1)}: a row for each point, a column for each bin"
            )
        if rates.min() < 0:
            raise SourceError(f"rates must not be negative, got {rates.min():g}")
        b_value = validate.positive("b_value", self.b_value)
        validate.assign(self, lon=lon, lat=lat, mag_edges=edges, rates=rates, b_value=b_value)
        if self.depth_km is not None:
            validate.assign(self, depth_km=validate.one_each("depth_km", self.depth_km, lon.size))

    @classmethod
    def from_hmtk(
        cls,
        table: ArrayLike | str | PathLike[str],
        config: Mapping[str, object],
        completeness_table: ArrayLike,
        *,
        b_value: float,
        max_mag: float,
        magnitude_step: float | None = None,
        end_year: float | None = None,
        smallest_mag: float | None = None,
        from_plugin: bool = False,
        use_depths: bool | None = None,
    ) -> "PointRates":
        """Rates from what HMTK's ``SmoothedSeismicity`` returns or writes with ``write_to_csv``.

        The table does not say what its numbers mean, so ``config`` and ``completeness_table``
        must be those that ``run_analysis`` was given. Each cell's whole rate goes into one bin,
        from half a ``magnitude_step`` below the lowest complete magnitude up to ``max_mag``.

        :param magnitude_step: what the catalogue's magnitudes are rounded to; 0 if they are not.
            A table from hmtk-ext says so itself; for any other the default is 0.1.
        :param end_year: the catalogue's last year, inclusive. Required with a one-row
            completeness table, for which HMTK gives counts and not annual rates.
        :param smallest_mag: the catalogue's smallest magnitude. Required where HMTK would have
            counted events below the completeness magnitude, had there been any.
        :param from_plugin: the table comes from one of hmtk-ext's smoother classes, which always
            give annual rates of complete events; the two values above are then not needed.
        :param use_depths: put hypocentres at the middle of HMTK's depth layers. By default this
            is done if the table holds more than one layer.
        """
        if config.get("increment"):
            raise SourceError(
                f"with config['increment'] = {config['increment']!r} HMTK gives incremental "
                "a-values and not rates; smooth again with 'increment': False"
            )
        lon, lat, depth_km, smoothed = _hmtk.read_table(table)
        magnitude_step = _hmtk.step_of(table, config, magnitude_step, from_plugin)
        completeness = _hmtk.read_completeness(completeness_table)
        step = validate.number("magnitude_step", magnitude_step)
        if not 0 <= step <= 1:
            raise SourceError(f"magnitude_step must be from 0 (not rounded) to 1, got {step:g}")
        low_edge = _hmtk.first_complete_mag(completeness, step) - step / 2
        if validate.number("max_mag", max_mag) <= low_edge:
            raise SourceError(f"max_mag {max_mag:g} must be above the lowest edge, {low_edge:g}")
        if not from_plugin:
            _hmtk.refuse_incomplete_events(completeness, step, smallest_mag)
            smoothed = smoothed / _hmtk.years_counted(completeness, end_year)
        if use_depths is None:
            use_depths = bool(np.ptp(depth_km) > 0)
        edges = np.array([low_edge, max_mag])
        return cls(lon, lat, edges, smoothed[:, None], b_value, depth_km if use_depths else None)


@dataclass(frozen=True, eq=False)
class Layer:
    """Rates with their own kind of rupture and tectonic region, such as a slab's.

    The layers of a job add up. They must have the same ``bin_width``.
    """

    name: str
    rates: PointRates
    sources: SourceSettings

    def __post_init__(self) -> None:
        validate.assign(self, name=validate.text("a layer's name", self.name))
        if not (isinstance(self.rates, PointRates) and isinstance(self.sources, SourceSettings)):
            raise SourceError(f"layer {self.name!r} needs PointRates and SourceSettings")


def layers_of(rates: PointRates | Sequence[Layer], sources: SourceSettings) -> tuple[Layer, ...]:
    return (Layer(GRIDDED, rates, sources),) if isinstance(rates, PointRates) else tuple(rates)


def are_layers(rates: object) -> bool:
    return isinstance(rates, Sequence) and {type(item) for item in rates} == {Layer}


@dataclass(frozen=True)
class Branch:
    """One alternative of a source-model logic tree. The weights of a tree sum to 1."""

    name: str
    weight: float
    rates: PointRates | Sequence[Layer]

    def __post_init__(self) -> None:
        name = validate.text("a branch's name", self.name)
        weight = validate.positive(f"the weight of branch {name!r}", self.weight)
        if not (isinstance(self.rates, PointRates) or are_layers(self.rates)):
            raise SourceError(f"branch {name!r} needs PointRates, got {type(self.rates).__name__}")
        validate.assign(self, name=name, weight=weight)
