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
    """``rates`` is the average rate for ``holden``, and the background's map for ``power-law``.

    ``fit`` fills in the rest: the ``history`` it saw, its period, the ``covariance`` in the space
    of the search (NaN for a parameter on its bound), and its ``results``. ``sample_posterior``
    adds ``posterior[chain, draw, parameter]``.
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

    @property
    def grid(self) -> Grid:
        return self.rates.grid

    @cached_property
    def law(self) -> MagnitudeLaw:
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
        values = values or self.parameters
        if self.settings._is_holden:
            return balanced(self.settings, values, self.grid, self._daily_rate, self.law)
        return fitted_shape(values, self._daily_rate)

    def background_rates(self) -> RateGrid:
        """The annual rate of independent events, for ``oq_sources``."""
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
        """The mean number of direct offspring, within ``days``, of an event of random magnitude."""
        values, law = values or self.parameters, self.law
        productivity = np.exp(values["alpha"] * (law.values - law.min_mag))
        share = law.smaller if self.settings._is_holden else 1.0
        total = omori_total(values, min(days, self.settings.memory))[0]
        return float(values["k"] * total * (law.probability * productivity * share).sum())

    @property
    def standard_errors(self) -> dict[str, float]:
        """NaN for a parameter on its bound, or without a fit."""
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
