"""Background probabilities from the space-time kernels of Helmstetter and Werner (2012)."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import blocks, in_threads, jit_vector
from hmtk_ext.core.errors import check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km, lon_span
from hmtk_ext.declustering.clusters import Clusters, Declusterer, drawn, from_mainshocks
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.smoothing.helmstetter_werner import HelmstetterWerner, bandwidths
from hmtk_ext.smoothing.kernels import GAUSSIAN_REACH
from hmtk_ext.smoothing.quadrature import Profiles
from hmtk_ext.smoothing.time_steps import median_over_steps, step_profiles

_MIN_STEPS, _MAX_STEPS = 50, 1000


@dataclass(frozen=True, kw_only=True)
class HelmstetterWernerBackground(Declusterer):
    """Stochastic declustering with the space-time kernels of Helmstetter and Werner (2012).

    An event is probably triggered if the seismicity rate at its epicentre was well above its
    long-term median just before it. Its probability of being a background event is::

        min(1, (median rate + floor) / (rate just before + floor))

    The rates come from the kernels of the ``HelmstetterWerner`` smoother; their use for
    declustering is this package's extension. Events are kept at random with these probabilities.

    Parameters
    ----------
    k
        The number of earlier events that must lie within each kernel's bandwidths.
    a_days_per_km
        The trade-off between time and distance in choosing the bandwidths, in days per km.
    floor_share
        The floor, as a fraction of the mean rate in the box that bounds the epicentres.
    completeness
        Rows of ``(year, magnitude)``, or text such as ``"1970:3.0,1951:4.5"``. Only events above
        the magnitude of completeness then have kernels, weighted to make up for those that were
        missed. Without it, an improving network makes recent events look clustered.
    b_value
        The Gutenberg-Richter b-value for those weights.
    seed
        The seed of the random draw. It does not affect the probabilities.
    """

    method: ClassVar[str] = "helmstetter-werner"
    k: int = HelmstetterWerner.k
    a_days_per_km: float = HelmstetterWerner.a_days_per_km
    floor_share: float = 0.01
    completeness: str | tuple[tuple[float, float], ...] | None = None
    b_value: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        HelmstetterWerner(k=self.k, a_days_per_km=self.a_days_per_km)
        check_range("floor_share", self.floor_share, 1e-9, 100)
        check_range("b_value", self.b_value, 0, 3)
        check_range("seed", self.seed, 0)
        if self.completeness is not None:
            object.__setattr__(self, "completeness", str(Completeness(self.completeness)))

    def _with_completeness(self, table: Completeness | None) -> Declusterer:
        return replace(self, completeness=str(table)) if table and not self.completeness else self

    def _sources(self, events: Events) -> tuple[IntArray, FloatArray]:
        """The events that have kernels, and their weights."""
        year = times.decimal_year(events.time)
        if self.completeness is None:
            if np.mean(year < (year[0] + year[-1]) / 2) < 0.15 and len(year) > 100:
                warn(
                    "the catalogue's first half holds few of its events, so recent ones look "
                    "clustered to Helmstetter-Werner; give it a completeness table"
                )
            return np.arange(len(events)), np.ones(len(events))
        table = Completeness(self.completeness)
        index = np.flatnonzero(year >= table.start_year(events.magnitude))
        return index, 10 ** (self.b_value * (table.threshold(year[index]) - table.min_mag))

    def _clusters(self, events: Events) -> Clusters:
        index, weight = self._sources(events)
        if len(index) <= self.k or events.time[index[self.k - 1]] == events.time[index[-1]]:
            warn(f"no event has k = {self.k} complete ones before it, so all are kept")
            return from_mainshocks(np.arange(len(events)))
        model = HelmstetterWerner(k=self.k, a_days_per_km=self.a_days_per_km)
        sources = events.select(np.isin(np.arange(len(events)), index))
        h_days, d_km = bandwidths(model, sources)
        days, xyz = (
            times.days_since(events.time, sources.time[0]),
            cartesian_km(events.lon, events.lat),
        )
        n_steps = int(np.clip(round(days[-1] / model.step_days), _MIN_STEPS, _MAX_STEPS))
        profiles = step_profiles(days[index], h_days, weight, days[-1] / n_steps, n_steps)
        peak = weight * times.DAYS_PER_YEAR * math.sqrt(2 / math.pi) / h_days
        kernels = np.array([*xyz[index].T, d_km, days[index], h_days, peak])
        floor = self.floor_share * weight.sum() * times.DAYS_PER_YEAR / days[-1] / _box_km2(sources)
        before, parent = np.zeros(len(events)), np.full(len(events), -1)

        def medians(span: tuple[int, int]) -> FloatArray:
            part, steps = slice(*span), np.zeros((span[1] - span[0], n_steps))
            _rates_at(xyz[part], days[part], kernels, profiles, steps, before[part], parent[part])
            return median_over_steps(steps)

        median = np.concatenate(
            in_threads(medians, blocks(len(events), 256), "Background probabilities")
        )
        background = np.minimum(1.0, (median + floor) / (before + floor))
        clusters = drawn(background, np.where(parent < 0, -1, index[parent]), self.seed)
        return replace(clusters, fitted={"floor_per_km2_year": floor})


def _box_km2(events: Events) -> float:
    west, east = lon_span(events.lon)
    band = np.ptp(np.sin(np.radians(events.lat)))
    return max(float(EARTH_RADIUS_KM**2 * math.radians(east - west) * band), 100.0)


@jit_vector
def _rates_at(
    xyz: FloatArray,
    days: FloatArray,
    kernels: FloatArray,
    profiles: Profiles,
    steps: FloatArray,
    before: FloatArray,
    parent: IntArray,
) -> None:
    """At each place: the rate in each step, the rate just before, and its largest source."""
    x, y, z, d_km = kernels[0], kernels[1], kernels[2], kernels[3]
    first, offset, values = profiles.first_layer, profiles.offset, profiles.values
    squared, inverse = np.empty(len(x)), 1 / d_km**2
    for i in range(len(days)):
        for j in range(len(x)):
            chord = (x[j] - xyz[i, 0]) ** 2 + (y[j] - xyz[i, 1]) ** 2 + (z[j] - xyz[i, 2]) ** 2
            squared[j] = chord * (1 + chord / (12 * EARTH_RADIUS_KM**2)) * inverse[j]
        largest = 0.0
        for j in range(len(x)):
            if squared[j] > GAUSSIAN_REACH**2:
                continue
            density = math.exp(-squared[j] / 2) * inverse[j] / (2 * math.pi)
            for k in range(offset[j + 1] - offset[j]):
                steps[i, np.uint64(first[j] + k)] += density * values[np.uint64(offset[j] + k)]
            age = (days[i] - kernels[4, j]) / kernels[5, j]
            if 0 < age < GAUSSIAN_REACH:
                rate = density * kernels[6, j] * math.exp(-age * age / 2)
                before[i] += rate
                if rate > largest:
                    largest, parent[i] = rate, j
