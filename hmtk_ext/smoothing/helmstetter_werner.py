"""Bandwidths that adapt in space and time, with no declustering (Helmstetter and Werner 2012)."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.smoothing.coupled_neighbours import coupled_bandwidths
from hmtk_ext.smoothing.diagram import Chart, Diagram, Series
from hmtk_ext.smoothing.kernels import Kernel
from hmtk_ext.smoothing.model import Fit, Smoother, above
from hmtk_ext.smoothing.quadrature import Profiles
from hmtk_ext.smoothing.spread import MIN_WIDTH_KM, Spread
from hmtk_ext.smoothing.time_steps import median_over_steps, step_profiles
from hmtk_ext.smoothing.tuning import Axis, Scales, ladder

_MIN_STEPS, _MAX_STEPS = 3, 100_000
# Below this share of the mean rate, the median rests on the far tails of a few kernels.
_THIN_MEDIAN = 0.02


@dataclass(frozen=True, kw_only=True)
class HelmstetterWerner(Smoother):
    """Smoothing in space and time that needs no declustering (Helmstetter and Werner 2012).

    The rate at place ``r`` and time ``t`` is a sum over earlier events ``i``::

        R(r, t) = Rmin + Σ 2 w_i / (h_i d_i²) · Kt((t - t_i) / h_i) · Kr(|r - r_i| / d_i)

    ``Kt`` and ``Kr`` are normal densities, and the weight ``w_i`` corrects for incompleteness.
    An event's bandwidths, ``h`` days and ``d`` km, minimise ``h + a·d`` while enclosing ``k``
    earlier events. A cell's long-term rate is the median of ``R`` over time steps, which
    short-lived sequences hardly affect. Background probabilities change only the total rate.

    Parameters
    ----------
    uniform_share
        Fraction of the total rate, from 0 to 1, that is spread evenly by area. This is a way to
        give ``Rmin`` that does not depend on how active the region is.
    k
        Number of earlier events that the bandwidths must enclose.
    a_days_per_km
        ``a``, in days per km. A larger value makes kernels narrower in space and longer in time.
    min_rate_per_km2_year
        ``Rmin`` itself, in events per km² and year, before the map is scaled.
    kernel
        The spatial kernel: ``"gaussian"``, or the slower ``"power-law"`` with exponent 1.5.
    min_d_km
        Smallest bandwidth in space, in km. It should be about the location error.
    min_h_days
        Smallest bandwidth in time, in days.
    step_days
        Length of a time step, in days. It is adjusted so that whole steps fill the period.
    start
        Date or decimal year of the first step. By default it is the start of the well-recorded
        part of the catalogue. Earlier events still have kernels.
    """

    method: ClassVar[str] = "helmstetter-werner"
    needs_declustering: ClassVar[bool] = False
    uniform_share: float = 0.01
    k: int = 5
    a_days_per_km: float = 100.0
    min_rate_per_km2_year: float = 0.0
    kernel: Literal["gaussian", "power-law"] = "gaussian"
    min_d_km: float = 0.5
    min_h_days: float = 0.001
    step_days: float = times.DAYS_PER_YEAR / 12
    start: str | float | datetime.date | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("k", self.k, 1, 1000)
        check_range("a_days_per_km", self.a_days_per_km, 1e-6, 1e9)
        check_range("min_rate_per_km2_year", self.min_rate_per_km2_year, 0)
        check_range("min_d_km", self.min_d_km, MIN_WIDTH_KM)
        check_range("min_h_days", self.min_h_days, 1e-8)
        check_range("step_days", self.step_days, 1e-3)
        if self.start is not None:
            times.parse_date(self.start, "start")

    def _steps(self, sample: Sample) -> tuple[np.datetime64, float, int]:
        """The start, the length and the number of equal steps that fill the period."""
        if self.start is not None:
            start = times.parse_date(self.start, "start")
        else:
            # Earlier steps would hold nothing, or the wide kernels of a few heavy events.
            year = sample.recurrence.well_recorded_year()
            start = max(times.from_decimal_year(year)[0], sample.events.time[0])
        period_days = float(times.days_since(sample.end, start))
        count = round(period_days / self.step_days)
        if not _MIN_STEPS <= count <= _MAX_STEPS:
            raise InputError(
                f"{times.format_date(start)} to {times.format_date(sample.end)} holds {count:,} "
                f"steps of {self.step_days:g} days, and the median takes {_MIN_STEPS} to "
                f"{_MAX_STEPS:,}; change step_days or start"
            )
        return start, period_days / count, count

    def _kernels(self, sample: Sample) -> tuple[Spread, Profiles, FloatArray]:
        """The kernels in space, their rates in each step, and their ``h`` in days."""
        events, (start, step_days, n_steps) = sample.events, self._steps(sample)
        h_days, d_km = bandwidths(self, events)
        days = times.days_since(events.time, start)
        profiles = step_profiles(days, h_days, sample.projection, step_days, n_steps)
        return (
            Spread(sample.grid, Kernel(self.kernel), events.lon, events.lat, d_km),
            profiles,
            h_days,
        )

    def _fit(self, sample: Sample) -> Fit:
        events, grid, weight = sample.events, sample.grid, sample.projection
        start, _, n_steps = self._steps(sample)
        spread, profiles, h_days = self._kernels(sample)
        median = spread.layers(profiles, n_steps, "Helmstetter-Werner", median_over_steps)

        share = median.sum() / sample.weichert_rate.sum()
        if share < _THIN_MEDIAN:
            message = (
                f"the Helmstetter-Werner median holds only {share:.2%} of the mean rate, because "
                "most time steps are empty; raise k, a_days_per_km or step_days, or start later"
            )
            if share < 1e-6:
                raise InputError(message)
            warn(message)
        pattern = median + self.min_rate_per_km2_year * grid.area_km2
        parameters: dict[str, Any] = {
            "start": times.format_date(start),
            "steps": n_steps,
            "median_h_days": float(np.median(h_days)),
            "median_d_km": float(np.median(spread.width_km)),
            # Adding a uniform share is the same as adding this Rmin before scaling.
            "r_min_per_km2_year": self.min_rate_per_km2_year
            + self.uniform_share
            / max(1 - self.uniform_share, 1e-12)
            * pattern.sum()
            / grid.area_km2.sum(),
        }
        used = np.ones(len(events), dtype=bool)
        return Fit(
            pattern, float(pattern.sum()), sample.weichert_rate, used, spread, weight, parameters
        )

    def _axes(self) -> tuple[Axis, ...]:
        def paces(scales: Scales) -> tuple[float, ...]:
            """The kernels reach across the record while they are a few km to 1,000 km wide."""
            return ladder(scales.tested_days / 1000, scales.tested_days / 2, math.sqrt(10))

        return (
            Axis("k", lambda _: (1, 2, 4, 8, 16), lowest=1),
            Axis("a_days_per_km", paces, refine=True),
        )

    def _forecasts(self, samples: Sequence[Sample], low_mag: float) -> FloatArray:
        """Kernels look only back in time, so each median is over the first of the same steps."""
        last, ends = samples[-1], np.array([sample.end for sample in samples])
        start, step_days, n_steps = self._steps(last)
        counts = np.floor(times.days_since(ends, start) / step_days + 1e-9).astype(int)
        if counts[0] < 1:
            raise InputError("the median's start must be well before the first split")
        spread, profiles, _ = self._kernels(last)
        medians = spread.layers(profiles, n_steps, reduce=partial(_median_of_first, counts))
        floor = self.min_rate_per_km2_year * last.grid.area_km2
        return above(medians + floor[:, None], last, low_mag)

    def _diagram(self, sample: Sample, rates: RateGrid) -> Diagram:
        (spread, profiles, h_days), grid = self._kernels(sample), sample.grid
        start, step_days, n_steps = self._steps(sample)
        cell = int((rates.rate_above() / grid.area_km2).argmax())
        rate = spread.in_cell(cell, profiles, n_steps)
        year = times.decimal_year(times.add_days(start, (np.arange(n_steps) + 0.5) * step_days))
        series = (
            Series(year, np.maximum(rate, np.median(rate) / 100), "each step"),
            Series(year[[0, -1]], np.full(2, np.median(rate)), "median"),
            Series(year[[0, -1]], np.full(2, rate.mean()), "mean", "dotted"),
        )
        place = f"The cell at {grid.lon[cell]:g}, {grid.lat[cell]:g}"
        return Diagram(
            "bandwidths",
            "Helmstetter-Werner takes each cell's median rate, so bursts do not raise it. The "
            "panels show how one event gets its bandwidths, those of all, and the busiest cell.",
            (
                _example(sample.events, h_days, spread.width_km),
                _histogram(h_days, "h (days)"),
                _histogram(spread.width_km, "d (km)"),
                Chart(place, "Year", "Events a year", series, "y"),
            ),
        )


def _example(events: Events, h_days: FloatArray, d_km: FloatArray) -> Chart:
    """The earlier events around one of middling width, and the box that its bandwidths make."""
    own = int(np.argsort(d_km)[len(events) // 2])
    xyz, (h, d) = cartesian_km(events.lon, events.lat), (h_days[own], d_km[own])
    km, days = (
        np.linalg.norm(xyz - xyz[own], axis=1),
        -times.days_since(events.time, events.time[own]),
    )
    near = (days > 0) & (days < 4 * h) & (km < 4 * d)
    series = (
        Series(days[near], km[near], "earlier events", "points"),
        Series(np.array([0, h, h]), np.array([d, d, 0]), "h and d"),
    )
    title = f"The event of {events.time[own].astype('datetime64[D]')}"
    return Chart(title, "Days before it", "Distance (km)", series, y_limits=(0, 4 * d))


def bandwidths(model: HelmstetterWerner, events: Events) -> tuple[FloatArray, FloatArray]:
    """Each event's ``(h_days, d_km)``, raised to their floors."""
    h_days, d_km = coupled_bandwidths(events, model.k, model.a_days_per_km)
    return np.maximum(h_days, model.min_h_days), np.maximum(d_km, model.min_d_km)


def _median_of_first(counts: IntArray, band: FloatArray) -> FloatArray:
    return np.column_stack([median_over_steps(band[:, :count]) for count in counts])


def _histogram(values: FloatArray, label: str) -> Chart:
    counts, edges = np.histogram(values, np.geomspace(values.min() / 1.01, values.max() * 1.01, 35))
    return Chart(f"Bandwidths, {label}", label, "Events", (Series(edges, counts, "", "bars"),), "x")
