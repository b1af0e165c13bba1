"""A fitted or hand-made ETAS model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.diagnostics import Summary, summarise
from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.rategrid import RateGrid, magnitude_edges
from hmtk_ext.core.settings import check_keys
from hmtk_ext.etas.background import Background, balanced, fitted_shape
from hmtk_ext.etas.integrals import omori_total
from hmtk_ext.etas.magnitudes import MagnitudeLaw
from hmtk_ext.etas.settings import EtasSettings

# Without a taper or a memory, Omori's law may have no finite sum; this is the horizon then.
_LONG_DAYS = 100 * times.DAYS_PER_YEAR


@dataclass(frozen=True, eq=False)
class EtasModel:
    """An ETAS model with values for its parameters, to simulate, forecast or score.

    ``fit`` returns one. To build one with known parameters, give the first three fields.

    Attributes
    ----------
    settings
        The form of the model. ``EtasSettings`` gives its equations.
    parameters
        A value for each name in ``settings.parameters``, with time in days and distance in km.
    rates
        Annual rates by cell, on a rectangular grid. For ``holden`` they are the average rate of all
        events. For ``power-law`` they give only the shape of the background, whose level is the
        parameter ``background_per_day``.
    magnitude_step
        The step that magnitudes are rounded to.
    history
        The events that the fit used: its targets, and the earlier events that could trigger them.
    start, end
        The period of the targets.
    covariance
        The covariance of the estimates, in the order of ``settings.parameters`` and on the scales
        described under ``EtasSettings.bounds``. It is NaN for a parameter that ended on a bound.
    results
        Figures from the fit, such as the number of ``targets``, the ``log_likelihood`` and the
        ``aftershock_share``. ``comparison`` has the AIC and likelihood ratio of the Poisson model,
        ETAS and, if it was fitted, ETAS with strain. The chi-squared p-value given there does not
        hold for strain; use ``simulated_p_value``.
    posterior
        The draws of ``sample_posterior``, as ``[chain, draw, parameter]``, in the parameters' own
        units.
    others_share
        For a smoothed background, the part of it at each target that comes from the other events.
        It keeps a target from being scored on its own kernel.
    """

    settings: EtasSettings
    parameters: Mapping[str, float]
    rates: RateGrid
    magnitude_step: float = 0.01
    history: Events | None = None
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    covariance: FloatArray | None = None
    results: Mapping[str, Any] = field(default_factory=dict)
    posterior: FloatArray | None = None
    others_share: FloatArray | None = None  # of a smoothed background, at each target

    def __post_init__(self) -> None:
        if self.settings.free_level is None and "background_factor" in self.parameters:
            object.__setattr__(self, "settings", replace(self.settings, free_level=True))
        elif self.settings.free_level and "background_factor" not in self.parameters:
            object.__setattr__(self, "parameters", {**self.parameters, "background_factor": 1.0})
        kinds = self.settings.parameters
        check_keys(self.parameters, list(kinds), "parameters")
        for name, kind in kinds.items():
            if name not in self.parameters:
                raise InputError(f"the {self.settings.model} model needs the parameter {name}")
            lowest = 0 if name == "k" or name.startswith("beta") else kind.low * (1 - 1e-9)
            check_range(name, self.parameters[name], lowest, kind.high * (1 + 1e-9))
        check_region(self.grid)

    def __repr__(self) -> str:
        settings, targets = self.settings, self.results.get("targets")
        about = f"{settings.model}{' with strain' * settings.strain}, M ≥ {settings.min_mag:g}"
        if targets and self.start is not None and self.end is not None:
            first, last = times.format_date(self.start), times.format_date(self.end)
            about += f", {targets:,} targets from {first} to {last}"
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        return f"EtasModel({about};\n          {values})"

    @property
    def grid(self) -> Grid:
        """The cells of the model's region."""
        return self.rates.grid

    @cached_property
    def law(self) -> MagnitudeLaw:
        """The model's Gutenberg-Richter law, with its ``b_value``, ``min_mag`` and ``max_mag``."""
        settings, top = self.settings, float(self.rates.mag_edges[-1])
        b_value = settings.b_value or self.rates.b_value
        return MagnitudeLaw(settings.min_mag, settings.max_mag or top, self.magnitude_step, b_value)

    @cached_property
    def _daily_rate(self) -> FloatArray:
        """``rates`` above the lowest magnitude, by cell and day."""
        low, first = float(self.law.edges[0]), float(self.rates.mag_edges[0])
        if low < first - 0.051:
            raise InputError(
                f"the background rates start at M {first:g}, above min_mag "
                f"{self.settings.min_mag:g}"
            )
        below = 10 ** (self.rates.b_value * max(first - low, 0))
        return np.asarray(self.rates.rate_above(max(low, first)) * below / times.DAYS_PER_YEAR)

    def background(self, values: Mapping[str, float] | None = None) -> Background:
        """The daily rate of independent events, before any strain factor.

        For annual rates by magnitude, use ``background_rates``.

        Parameters
        ----------
        values
            Values of all the parameters, to use in place of the model's own.

        Returns
        -------
        Background
            Its ``by_cell(model.law)`` gives the events a day in each cell, over all magnitudes.
        """
        values = values or self.parameters
        if self.settings._is_holden:
            return balanced(self.settings, values, self.grid, self._daily_rate, self.law)
        return fitted_shape(values, self._daily_rate)

    def background_rates(self) -> RateGrid:
        """The long-term rate of independent events, as a model for hazard.

        Returns
        -------
        hmtk_ext.RateGrid
            Events a year by cell and magnitude bin, without aftershocks.
        """
        # With strain the factor is only where it starts: in the long run strain undoes it.
        values = {**self.parameters, **({"background_factor": 1.0} if self.settings.strain else {})}
        law, by_band = self.law, self.background(values).rate * times.DAYS_PER_YEAR
        rates = by_band * law.band_probability
        edges = magnitude_edges(float(law.edges[0]), float(law.edges[-1]), max(law.step, 0.1))
        return RateGrid(
            self.grid, edges, rates, law.b_value, "etas-background", dict(self.parameters)
        )

    def branching_ratio(
        self, values: Mapping[str, float] | None = None, days: float = _LONG_DAYS
    ) -> float:
        """The mean number of direct aftershocks of an event of random magnitude.

        From a ratio of 1, the sequences of a ``power-law`` model can grow without end. Those of
        ``holden`` always die out, because each aftershock is smaller than its parent.

        Parameters
        ----------
        values
            Values of all the parameters, to use in place of the model's own.
        days
            How long after the event to count, in days. The default is 100 years, and the count
            never runs past ``settings.memory``.

        Returns
        -------
        float
            Aftershocks per event, including those that fall outside the region.
        """
        values, law = values or self.parameters, self.law
        productivity = np.exp(values["alpha"] * (law.values - law.min_mag))
        share = law.smaller if self.settings._is_holden else 1.0
        total = omori_total(values, min(days, self.settings.memory))[0]
        return float(values["k"] * total * (law.probability * productivity * share).sum())

    @property
    def standard_errors(self) -> dict[str, float]:
        """Each parameter's standard error in its own units; NaN on a bound, or without a fit."""
        kinds = self.settings.parameters
        spread = (
            np.full(len(kinds), math.nan)
            if self.covariance is None
            else np.diag(self.covariance) ** 0.5
        )
        return {
            name: float(sd * (self.parameters[name] if kind.is_log else 1))
            for (name, kind), sd in zip(kinds.items(), spread, strict=True)
        }

    def posterior_summary(self) -> dict[str, Summary]:
        """Summarise the draws of ``sample_posterior``.

        Returns
        -------
        dict
            For each parameter its ``mean``, its ``sd``, the ``low`` and ``high`` ends of its
            central 95%, ``r_hat``, and the effective number of draws ``ess``. It is empty if the
            posterior has not been sampled.
        """
        if self.posterior is None:
            return {}
        return {
            name: summarise(self.posterior[:, :, n])
            for n, name in enumerate(self.settings.parameters)
        }

    def _in_model(self, events: Events) -> Events:
        return in_model(events, self.settings, self.grid)


def in_model(events: Events, settings: EtasSettings, grid: Grid) -> Events:
    """The events that the model describes: in its region, magnitudes and depths."""
    keep = (grid.locate(events.lon, events.lat) >= 0) & (
        events.magnitude >= settings.min_mag - MAGNITUDE_TOLERANCE
    )
    if settings.max_depth_km:
        if missing := np.count_nonzero(keep & np.isnan(events.depth_km)):
            raise InputError(f"max_depth_km is set, but {missing:,} events have no depth")
        keep &= events.depth_km <= settings.max_depth_km
    return events.select(keep)


def check_region(grid: Grid) -> None:
    if not grid.mask.all():
        raise InputError("ETAS needs a rectangular region; use a grid without a polygon")
    if grid.east - grid.west > 90 or max(-grid.south, grid.north) > 80:
        raise InputError(
            "ETAS is for regions of at most 90° of longitude, and within 80° of the equator"
        )
