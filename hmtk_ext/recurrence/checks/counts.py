"""Observed against modelled counts, by magnitude and zone, in the complete periods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, ndtri

from hmtk_ext.catalogue.sequences import usual_sequences
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import noting_warnings
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import LN10, MAGNITUDE_TOLERANCE, lower_edge
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.recurrence.bins import bin_index, centres_of
from hmtk_ext.recurrence.completeness.detection import COMPLETE
from hmtk_ext.recurrence.completeness.rounding import find_rounding
from hmtk_ext.recurrence.mfd.magnitude_errors import error_weights
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.model import RecurrenceModel, Slopes
from hmtk_ext.recurrence.uncertainty import B_SYSTEMATIC_SD, RateUncertainty

ALL = "all"
_EVENTS_FOR_QUARTERS, _BAND = 200, float(ndtri(0.95))


@dataclass(frozen=True)
class CountRow:
    """A line of ``rate_check.csv``; docs/recurrence.md explains the columns."""

    layer: str
    zone: str
    min_mag: float
    observed: float
    expected: float
    rate: float
    rate_low: float
    rate_high: float
    dispersion: float
    p_value: float
    moment_rate_nm: float
    observed_moment_rate_nm: float


@dataclass(frozen=True, eq=False)
class RateCheck:
    """The complete events that models are checked on, each with its zone and sequence."""

    recurrence: RecurrenceModel
    events: Events
    weight: FloatArray
    worth: FloatArray  # the correction for magnitude errors
    years: FloatArray
    sequence: IntArray
    zone: IntArray
    zone_of_cell: IntArray
    names: list[str]
    free: Slopes  # as a fit finds them, even where they are stated

    def rows(self, rates: RateGrid) -> list[CountRow]:
        recurrence, (halves, edges) = self.recurrence, self._magnitudes(rates)
        split, cells = _finer(rates, edges), recurrence.cells
        years, rows = recurrence.recording.years(cells, edges, recurrence.end_year, COMPLETE), []
        for zone in [None, *np.unique(self.zone_of_cell)[: None if len(self.names) > 1 else 0]]:
            here = np.flatnonzero((self.zone_of_cell == zone) | (zone is None))
            by_district = np.zeros((len(cells), rates.rates.shape[1]))
            np.add.at(by_district, cells.of_point[here], rates.rates[here])
            rate = by_district @ split
            rows += self._zone_rows(
                zone, halves, edges, rate.sum(axis=0), (rate * years).sum(axis=0)
            )
        return rows

    def counts(self, rates: RateGrid) -> tuple[FloatArray, FloatArray]:
        """What each event adds to the first row's count, and each cell to what it expects."""
        recording, cells, (halves, edges) = (
            self.recurrence.recording,
            self.recurrence.cells,
            self._magnitudes(rates),
        )
        years = recording.years(cells, edges, self.recurrence.end_year, COMPLETE)
        years = years * (centres_of(edges) > lower_edge(halves[0], recording.magnitude_step))
        due = np.einsum("cb,cb->c", rates.rates, (years @ _finer(rates, edges).T)[cells.of_point])
        weight = self.weight * (
            recording.magnitudes(self.events) >= halves[0] - MAGNITUDE_TOLERANCE
        )
        return weight, due / (weight @ self.worth / weight.sum() if weight.any() else 1.0)

    def _magnitudes(self, rates: RateGrid) -> tuple[FloatArray, FloatArray]:
        """Those of the rows, and bin edges that hold them."""
        step = self.recurrence.recording.magnitude_step
        top = max(rates.mag_edges[-1] - 1e-6, self.events.magnitude.max(initial=0) + 1e-6)
        halves = np.arange(math.ceil(2 * rates.mag_edges[0] - 1e-6), 2 * top) / 2
        extra = np.r_[self.recurrence.mag_edges, halves, lower_edge(halves, step)]
        extra = extra[extra > rates.mag_edges[0]]
        return halves, np.union1d(rates.mag_edges.round(9), extra.round(9))

    def _zone_rows(
        self,
        zone: int | None,
        halves: FloatArray,
        edges: FloatArray,
        rate: FloatArray,
        due: FloatArray,
    ) -> list[CountRow]:
        magnitude = self.recurrence.recording.magnitudes(self.events)
        here = (self.zone == zone) | (zone is None)
        centres, worth, rows = centres_of(edges), 1.0, []
        for low, spread in zip(halves.tolist(), self.doubt(zone).log_sd(halves)[0], strict=True):
            seen = here & (magnitude >= low - MAGNITUDE_TOLERANCE)
            weight, counted = (
                self.weight * seen,
                centres > lower_edge(low, self.recurrence.recording.magnitude_step),
            )
            if observed := float(weight.sum()):
                worth = float(weight @ self.worth) / observed
            expected, above = float(due @ counted) / worth, float(rate @ (centres > low))
            dispersion = self.dispersion(weight)
            rows.append(
                CountRow(
                    ALL,
                    ALL if zone is None else self.names[zone],
                    low,
                    observed,
                    expected,
                    above,
                    above * math.exp(-_BAND * spread),
                    above * math.exp(_BAND * spread),
                    dispersion,
                    p_value(observed / dispersion, expected / dispersion),
                    float(rate * counted @ _moment_nm(centres)),
                    float(weight / self.years @ _moment_nm(magnitude)),
                )
            )
        return rows

    def dispersion(self, weight: FloatArray) -> float:
        """The variance of a count over its mean, if sequences and not events are independent."""
        sizes = np.bincount(self.sequence, weight)
        return max(float(sizes @ sizes) / max(float(sizes.sum()), 1e-300), 1.0)

    def doubt(self, zone: int | None = None) -> RateUncertainty:
        """Of the count above the thresholds, and of b."""
        recurrence, magnitude = self.recurrence, self.events.magnitude
        above = self.weight * (magnitude >= recurrence.level_mag)
        weight = above * ((self.zone == zone) | (zone is None))
        count, b_error = weight.sum() / self.dispersion(weight), float(self.free.errors[0])
        if zone is not None and recurrence.settings.zones and recurrence.slopes.has_own[zone]:
            b_error = float(self.free.errors[zone])
        elif zone is not None and recurrence.slopes.field_sd:
            b_error = math.hypot(b_error, (recurrence.slopes.field_sd**-2 + count) ** -0.5)
        excess = 1 / (LN10 * self.free.typical)  # by which events exceed their threshold
        mean = (weight @ (magnitude - excess) + recurrence.level_mag) / (weight.sum() + 1)
        b_sd = np.hypot([b_error], B_SYSTEMATIC_SD)
        return RateUncertainty(np.array([count + 0.5]) ** -0.5, b_sd, float(mean))


def rate_check_for(
    recurrence: RecurrenceModel, catalogue: Events, background: FloatArray
) -> RateCheck:
    grid, recording = recurrence.grid, recurrence.recording
    districts, cell = (
        recording.districts(catalogue.lon, catalogue.lat),
        grid.locate(catalogue.lon, catalogue.lat),
    )
    weight = np.ones(len(catalogue)) if recurrence.settings.scale_to == "full" else background
    keep = (
        (cell >= 0)
        & (catalogue.time < recurrence.end)
        & (weight > 0)
        & recording.counts(catalogue, districts, COMPLETE)
    )
    events, own = catalogue.select(keep), districts.of_point[keep]
    size = bin_index(recording.magnitudes(events), recurrence.mag_edges).clip(
        0, len(recurrence.bend) - 1
    )
    years = recording.years(districts, recurrence.mag_edges, recurrence.end_year, COMPLETE)[
        own, size
    ]
    if recurrence.settings.zones:
        cells = recurrence.cells
        zone_of_cell, zone, names = (
            cells.zone[cells.of_point],
            districts.zone[own],
            recurrence.zone_names(),
        )
    else:
        zone_of_cell, names = _quarters(recurrence, cell[keep])
        zone = zone_of_cell[cell[keep]]
    zones = tuple(
        replace(area, b_value=area.b_value and "fit") for area in recurrence.settings.zones
    )
    with noting_warnings(show=False):
        free = replace(
            recurrence, settings=replace(recurrence.settings, b_value="fit", zones=zones)
        )
        if recurrence.is_stated and recording.magnitude_step < 0.1:
            free = replace(
                free, recording=replace(recording, rounding=find_rounding(catalogue.magnitude))
            )
        slopes = fit_rates(free, catalogue, background).slopes
    return RateCheck(
        recurrence,
        events,
        weight[keep],
        error_weights(events, recurrence.settings, recurrence.slopes.typical),
        np.maximum(years, 1e-9),
        usual_sequences(catalogue)[keep],
        zone,
        zone_of_cell,
        names,
        slopes,
    )


def _quarters(recurrence: RecurrenceModel, cell: IntArray) -> tuple[IntArray, list[str]]:
    """In place of the user's zones: four parts of the region, with about as many events each."""
    lon, lat = wrap_lon(recurrence.grid.lon, recurrence.grid.west), recurrence.grid.lat
    if len(cell) >= _EVENTS_FOR_QUARTERS and (east := lon > np.median(lon[cell]))[cell].any():
        north = lat > np.where(
            east, np.median(lat[cell[east[cell]]]), np.median(lat[cell[~east[cell]]])
        )
        return east + 2 * north, ["south-west", "south-east", "north-west", "north-east"]
    return np.zeros(len(lon), dtype=np.int64), [ALL]


def _finer(rates: RateGrid, edges: FloatArray) -> FloatArray:
    """``[bin, finer bin]``: the shares along the slope b."""
    coarse, fine = 10.0 ** (-rates.b_value * rates.mag_edges), 10.0 ** (-rates.b_value * edges)
    shared = np.minimum(coarse[:-1, None], fine[:-1]) - np.maximum(coarse[1:, None], fine[1:])
    return np.asarray(shared.clip(0) / -np.diff(coarse)[:, None])


def p_value(observed: float, expected: float) -> float:
    """The chance of a Poisson count at least this far out on its side."""
    if observed > expected:
        return float(gammainc(observed, expected))
    return float(gammaincc(observed + 1, expected))


def _moment_nm(magnitude: FloatArray) -> FloatArray:
    """Hanks and Kanamori (1979)."""
    return np.asarray(10.0 ** (1.5 * magnitude + 9.05))


def summed_rows(by_layer: Sequence[list[CountRow]]) -> list[CountRow]:
    """Over layers, whose errors are independent; from the lowest magnitude that they all have."""
    rows, found = [row for own in by_layer for row in own if row.zone == ALL], []
    for low in sorted(
        {r.min_mag for r in rows if r.min_mag >= max(own[0].min_mag for own in by_layer)}
    ):
        own = [row for row in rows if row.min_mag == low]
        observed, expected, rate, *moments = np.sum(
            [
                (r.observed, r.expected, r.rate, r.moment_rate_nm, r.observed_moment_rate_nm)
                for r in own
            ],
            axis=0,
        ).tolist()
        spread = math.hypot(*(r.rate * math.log(r.rate_high / r.rate) for r in own if r.rate)) / (
            rate or 1
        )
        dispersion = max(sum(r.observed * r.dispersion for r in own) / (observed or 1), 1.0)
        band = rate * math.exp(-spread), rate * math.exp(spread)
        chance = p_value(observed / dispersion, expected / dispersion)
        found.append(
            CountRow(ALL, ALL, low, observed, expected, rate, *band, dispersion, chance, *moments)
        )
    return found


def columns_of(rows: list[CountRow]) -> dict[str, list[Any]]:
    return {name: [getattr(row, name) for row in rows] for name in vars(rows[0])}
