"""The log-likelihood of places and times, with its full integral and its gradient.

Time is in days and space in km² (km³ with depth). The Gutenberg-Richter factor of the
magnitudes is left out, since no parameter changes it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.etas import groups, integrals
from hmtk_ext.etas.groups import GroupedPairs
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.pairs import DAYS, DEPTH, MAG, Pairs
from hmtk_ext.etas.strain import LARGEST_EXPONENT, Path, Strain


@dataclass(frozen=True, eq=False)
class Value:
    log_likelihood: float
    gradient: FloatArray
    scores: FloatArray  # [target, parameter]: the gradient of each log intensity
    background: FloatArray  # each target's intensity from the background
    triggered: FloatArray  # and from earlier events
    expected: float
    expected_triggered: float


class Likelihood:
    """Of the events from ``start`` to ``end``. Earlier ones trigger without being targets.

    ``all_magnitudes`` sums the intensity over magnitude, where ``holden`` otherwise asks at each
    target's own. Strain runs from the model's start.
    """

    def __init__(
        self,
        model: EtasModel,
        events: Events,
        start: np.datetime64,
        end: np.datetime64,
        all_magnitudes: bool = False,
    ) -> None:
        self.model, self.settings, self.all_magnitudes = model, model.settings, all_magnitudes
        self.events = events = model._in_model(events).between(end=end)
        self.origin = start if model.start is None else min(model.start, start)
        self.start_day, self.end_day = (
            float(times.days_since(t, self.origin)) for t in (start, end)
        )
        self.table, self.level = self.rows(events), model.law.level(events.magnitude)
        self.days, self.cell = self.table[DAYS], model.grid.locate(events.lon, events.lat)
        self.first = int(np.searchsorted(events.time, start))
        self.pairs = self.pairs_at(events.between(start=start))
        lags = np.clip(
            np.array([[self.start_day], [self.end_day]]) - self.days, 0, self.settings.memory
        )
        self._omori = integrals.OmoriIntegral(lags.ravel())
        self._edges_km = integrals.edge_distances_km(model.grid, events.lon, events.lat)
        if depth_km := self.settings.max_depth_km:
            above = np.maximum(self.table[DEPTH], 1e-4)
            self._edges_km = np.insert(
                self._edges_km, [2, 4], np.transpose([above, depth_km - self.table[DEPTH]]), axis=1
            )
        self._outline = (
            None if self.settings._is_holden else integrals.outline_nodes(self._edges_km)
        )
        self._volume = model.grid.area_km2[self.cell[self.first :]] * (
            self.settings.max_depth_km or 1.0
        )
        # For a background that was smoothed from the targets: their own share of it is taken off.
        self.others_share: FloatArray | float = 1.0

    def rows(self, events: Events) -> FloatArray:
        depth = np.clip(np.nan_to_num(events.depth_km), 0, self.settings.max_depth_km or 0)
        law = self.model.law
        rounded = np.maximum(np.round(events.magnitude / law.step + 1e-7) * law.step, law.values[0])
        days = times.days_since(events.time, self.origin)
        return np.array(
            [*cartesian_km(events.lon, events.lat).T, depth, days, rounded - law.min_mag]
        )

    def pairs_at(self, points: Events) -> Pairs | GroupedPairs:
        places = [np.array([events.lon, events.lat]) for events in (self.events, points)]
        pairs = Pairs.of(
            self.settings, self.model.grid, (self.table, places[0]), (self.rows(points), places[1])
        )
        is_large = not self.settings._is_holden and len(self.events) > groups.FROM_EVENTS
        return GroupedPairs(pairs) if is_large else pairs

    def focus(self, values: Mapping[str, float]) -> bool:
        """Group the parents anew, for parameters near these. False if they are never grouped."""
        if isinstance(self.pairs, GroupedPairs):
            rate = self.model.background(values).rate[self.cell[self.first :], 0]
            self.pairs.focus(values, rate * self.others_share / self._volume)
        return isinstance(self.pairs, GroupedPairs)

    def strain_path(
        self, values: Mapping[str, float], weight: FloatArray
    ) -> tuple[Strain, Path, IntArray]:
        """The strain, its path, and each target's row in that path; the last row is the end."""
        model, since = self.model, int(np.searchsorted(self.days, 0.0))
        marks = [self.first - since, len(self.days) - since]
        days = np.insert(self.days[since:], marks, [self.start_day, self.end_day])
        cell, level = (np.insert(column[since:], marks, -1) for column in (self.cell, self.level))
        strain = Strain.of(values, model.grid, model._daily_rate, model.law)
        return (
            strain,
            strain.follow(days, cell, level, weight, self.start_day),
            np.arange(marks[0], marks[1]) + 1,
        )

    def productivity(self, values: Mapping[str, float]) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Each event's offspring inside the region per unit of Omori's integral, and its slopes."""
        mag = self.table[MAG]
        size = values["k"] * np.exp(values["alpha"] * mag)
        if self._outline is None:
            size *= self.model.law.smaller[self.level]
            inside, slope = integrals.gaussian_inside(
                self._edges_km, integrals.gaussian_sigma_km(values)
            )
            slopes = {"half_distance_km": size * slope}
        else:
            d_km2 = values["d_km2"] * np.exp(values["gamma"] * mag)
            inside, by_d, by_rho = integrals.power_law_inside(
                *self._outline, d_km2, float(values["rho"])
            )
            slopes = {"d_km2": size * by_d, "gamma": size * by_d * mag, "rho": size * by_rho}
        return size * inside, slopes | {"k": size * inside, "alpha": size * inside * mag}

    def __call__(self, values: Mapping[str, float]) -> Value:
        names, law = list(self.settings.parameters), self.model.law
        log_share = (
            np.log(np.maximum(law.smaller[self.level], 1e-300)) if self.all_magnitudes else None
        )
        if isinstance(self.pairs, GroupedPairs) and self.pairs.terms is None:
            self.focus(values)
        triggered, slopes = self.pairs(values, log_share)
        offspring, offspring_slopes = self.productivity(values)
        omori = np.diff(self._omori(values).reshape(4, 2, -1), axis=1)[:, 0]
        expected = expected_triggered = float(offspring @ omori[0])
        expected_slopes = {name: slope @ omori[0] for name, slope in offspring_slopes.items()}
        expected_slopes |= dict(zip(integrals.OMORI_KEYS, omori[1:] @ offspring, strict=True))

        base, cell = self.model.background(values), self.cell[self.first :]
        by_cell = base.by_cell(law)
        factor, cell_days = (
            self.others_share / self._volume,
            np.full(len(by_cell), self.end_day - self.start_day),
        )

        def at_targets(table: FloatArray) -> FloatArray:
            if self.all_magnitudes or table.shape[1] == 1:
                return np.asarray(base.by_cell(law, table)[cell] * factor)
            return np.asarray(table[cell, law.band[self.level[self.first :]]] * factor)

        if self.settings.strain:
            strain, path, rows = self.strain_path(values, by_cell)
            factor = factor * np.exp(
                np.minimum(strain.beta6 * path.at_event[rows, 0], LARGEST_EXPONENT)
            )
            cell_days = path.integral[0]
            slopes |= {
                name: at_targets(base.rate) * s
                for name, s in strain.slopes(*path.at_event[rows].T).items()
            }
            expected_slopes |= strain.slopes(*(path.integral[1:] @ by_cell))
        background = at_targets(base.rate)
        for name, table in base.slopes.items():
            slopes[name] = slopes.get(name, 0.0) + at_targets(table)
            expected_slopes[name] = (
                expected_slopes.get(name, 0.0) + base.by_cell(law, table) @ cell_days
            )
        expected += float(by_cell @ cell_days)

        intensity = np.maximum(background + triggered, 1e-300)
        scores = np.column_stack([slopes[name] for name in names]) / intensity[:, None]
        gradient = scores.sum(axis=0) - [expected_slopes[name] for name in names]
        total = float(np.log(intensity).sum()) - expected
        return Value(
            total if math.isfinite(total) else -math.inf,
            gradient,
            scores,
            background,
            triggered,
            expected,
            expected_triggered,
        )
