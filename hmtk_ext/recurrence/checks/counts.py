"""Observed against modelled counts, by magnitude and zone, in the complete periods."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from hmtk_ext.catalogue.sequences import usual_sequences
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.compiled import jit_vector
from hmtk_ext.core.errors import noting_warnings
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import LN10, MAGNITUDE_TOLERANCE, lower_edge, moment_nm
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.recurrence.bins import bin_index, centres_of
from hmtk_ext.recurrence.checks.rows import ALL, CountRow, p_value
from hmtk_ext.recurrence.completeness.detection import COMPLETE
from hmtk_ext.recurrence.completeness.rounding import find_rounding
from hmtk_ext.recurrence.mfd.magnitude_errors import error_weights
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.model import RecurrenceModel, Slopes
from hmtk_ext.recurrence.uncertainty import B_SYSTEMATIC_SD, RateUncertainty

# With fewer events, a quarter of the region could show only a gross misfit.
_EVENTS_FOR_QUARTERS = 200
# A rate's band runs from the 5th to the 95th percentile.
_BAND_SIGMAS = float(ndtri(0.95))


class _Magnitudes(NamedTuple):
    of_rows: FloatArray  # every half magnitude
    edges: FloatArray  # of bins so fine that each row starts at one


class _Zones(NamedTuple):
    names: list[str]
    of_cell: IntArray
    of_event: IntArray


@dataclass(frozen=True, eq=False)
class RateCheck:
    """The complete events that a layer's models are checked on. The arrays have one value each."""

    recurrence: RecurrenceModel
    events: Events
    weight: FloatArray  # what it adds to a count
    error_weight: FloatArray  # the correction for magnitude errors
    years: FloatArray  # for which its magnitude was complete there
    sequence: IntArray
    zones: _Zones  # the user's, or else quarters of the region
    free_slopes: Slopes  # as a fit finds them, even where they are stated

    def rows(self, rates: RateGrid) -> list[CountRow]:
        """The counts at or above every half magnitude: in the whole region, and in each zone."""
        recurrence = self.recurrence
        cells = recurrence.cells
        magnitudes = self._magnitudes(rates)
        to_finer = _finer_shares(rates, magnitudes.edges)
        years = recurrence.recording.years(cells, magnitudes.edges, recurrence.end_year, COMPLETE)
        zones = np.unique(self.zones.of_cell).tolist() if len(self.zones.names) > 1 else []
        rows = []
        for zone in [None, *zones]:
            here = _in_zone(self.zones.of_cell, zone)
            cell = np.arange(len(rates.grid))[here]
            entries = np.ones(cell.size), (cells.of_point[cell], cell)
            by_district = sparse.csr_array(entries, (len(cells), len(rates.grid))) @ rates.rates
            rate = by_district @ to_finer
            rows += self._zone_rows(zone, magnitudes, rate.sum(axis=0), (rate * years).sum(axis=0))
        return rows

    def row_mags(self, rates: RateGrid) -> FloatArray:
        """The magnitudes from which the rows count."""
        return self._magnitudes(rates).of_rows

    def weights_from(self, min_mags: FloatArray) -> FloatArray:
        """``[event, magnitude]``: what each event adds to the count from each magnitude."""
        magnitude = self.recurrence.recording.magnitudes(self.events)
        is_large = magnitude[:, None] >= min_mags - MAGNITUDE_TOLERANCE
        return np.asarray(self.weight[:, None] * is_large)

    def expected_by_cell(self, rates: RateGrid, min_mags: FloatArray) -> FloatArray:
        """``[cell, magnitude]``: the counts that the rates expect, from some of the `row_mags`."""
        recording = self.recurrence.recording
        cells = self.recurrence.cells
        edges = self._magnitudes(rates).edges
        years = recording.years(cells, edges, self.recurrence.end_year, COMPLETE)
        to_finer = _finer_shares(rates, edges)
        error_weight = 1.0  # a count without events takes that of the one before
        weights = np.empty((len(cells), len(min_mags), rates.rates.shape[1]))
        for column, weight in enumerate(self.weights_from(min_mags).T):
            is_counted = centres_of(edges) > lower_edge(min_mags[column], recording.magnitude_step)
            years_by_bin = (years * is_counted) @ to_finer.T
            if weight.any():
                error_weight = weight @ self.error_weight / weight.sum()
            weights[:, column] = years_by_bin / error_weight
        return _by_district(rates.rates, weights, cells.of_point)

    def dispersion(self, weight: FloatArray) -> float:
        """The variance of a count over its mean, if sequences and not events are independent."""
        sizes = np.bincount(self.sequence, weight)
        return max(float(sizes @ sizes) / max(float(sizes.sum()), 1e-300), 1.0)

    def uncertainty(self, zone: int | None = None) -> RateUncertainty:
        """That of the count above the thresholds and of b, in one zone or in the whole region."""
        recurrence = self.recurrence
        slopes = recurrence.slopes
        is_large = self.events.magnitude >= recurrence.straight_from_mag
        weight = self.weight * is_large * _in_zone(self.zones.of_event, zone)
        count = weight.sum() / self.dispersion(weight)
        b_error = float(self.free_slopes.errors[0])
        if zone is not None and recurrence.settings.zones and slopes.has_own[zone]:
            b_error = float(self.free_slopes.errors[zone])
        elif zone is not None and slopes.field_sd:
            b_error = math.hypot(b_error, (slopes.field_sd**-2 + count) ** -0.5)
        # Events exceed their threshold by this much on average.
        thresholds = self.events.magnitude - 1 / (LN10 * self.free_slopes.typical)
        mean_threshold = (weight @ thresholds + recurrence.straight_from_mag) / (weight.sum() + 1)
        return RateUncertainty(
            count_sd=np.array([count + 0.5]) ** -0.5,
            b_sd=np.hypot([b_error], B_SYSTEMATIC_SD),
            mag=float(mean_threshold),
        )

    def _magnitudes(self, rates: RateGrid) -> _Magnitudes:
        step = self.recurrence.recording.magnitude_step
        top = max(rates.mag_edges[-1] - 1e-6, self.events.magnitude.max(initial=0) + 1e-6)
        of_rows = np.arange(math.ceil(2 * rates.mag_edges[0] - 1e-6), 2 * top) / 2
        more_edges = np.r_[self.recurrence.mag_edges, of_rows, lower_edge(of_rows, step)]
        more_edges = more_edges[more_edges > rates.mag_edges[0]]
        return _Magnitudes(of_rows, np.union1d(rates.mag_edges.round(9), more_edges.round(9)))

    def _zone_rows(
        self, zone: int | None, magnitudes: _Magnitudes, rate: FloatArray, expected: FloatArray
    ) -> list[CountRow]:
        """From the model's annual ``rate`` and ``expected`` count in each fine bin."""
        recording = self.recurrence.recording
        magnitude = recording.magnitudes(self.events)
        here = _in_zone(self.zones.of_event, zone)
        centres = centres_of(magnitudes.edges)
        log_sds = self.uncertainty(zone).log_sd(magnitudes.of_rows)[0]
        error_weight = 1.0  # a row without events takes that of the row before
        rows = []
        for min_mag, log_sd in zip(magnitudes.of_rows.tolist(), log_sds, strict=True):
            weight = self.weight * (here & (magnitude >= min_mag - MAGNITUDE_TOLERANCE))
            counted_bins = centres > lower_edge(min_mag, recording.magnitude_step)
            n_observed = float(weight.sum())
            if n_observed:
                error_weight = float(weight @ self.error_weight) / n_observed
            n_expected = float(expected @ counted_bins) / error_weight
            rate_above = float(rate @ (centres > min_mag))
            dispersion = self.dispersion(weight)
            row = CountRow(
                layer=ALL,
                zone=ALL if zone is None else self.zones.names[zone],
                min_mag=min_mag,
                observed=n_observed,
                expected=n_expected,
                rate=rate_above,
                rate_low=rate_above * math.exp(-_BAND_SIGMAS * log_sd),
                rate_high=rate_above * math.exp(_BAND_SIGMAS * log_sd),
                dispersion=dispersion,
                p_value=p_value(n_observed / dispersion, n_expected / dispersion),
                moment_rate_nm=float(rate * counted_bins @ moment_nm(centres)),
                observed_moment_rate_nm=float(weight / self.years @ moment_nm(magnitude)),
            )
            rows.append(row)
        return rows


def rate_check_for(
    recurrence: RecurrenceModel, catalogue: Events, background: FloatArray
) -> RateCheck:
    """``background`` is each event's probability of being independent."""
    recording = recurrence.recording
    districts = recording.districts(catalogue.lon, catalogue.lat)
    weight = recurrence.counting_weight(background)
    is_complete = recording.counts(catalogue, districts, COMPLETE)
    keep = recurrence.covers(catalogue) & (weight > 0) & is_complete
    events = catalogue.select(keep)

    mag_bin = bin_index(recording.magnitudes(events), recurrence.mag_edges)
    years = recording.years(districts, recurrence.mag_edges, recurrence.end_year, COMPLETE)
    years = years[districts.of_point[keep], mag_bin.clip(0, recurrence.n_bins - 1)]
    if recurrence.settings.zones:
        zone_of_cell = recurrence.cells.zone_of_point
        zones = _Zones(recurrence.zone_names(), zone_of_cell, districts.zone_of_point[keep])
    else:
        zones = _quarters(recurrence.grid, events)
    return RateCheck(
        recurrence=recurrence,
        events=events,
        weight=weight[keep],
        error_weight=error_weights(events, recurrence.settings, recurrence.slopes.typical),
        years=np.maximum(years, 1e-9),
        sequence=usual_sequences(catalogue)[keep],
        zones=zones,
        free_slopes=_free_slopes(recurrence, catalogue, background),
    )


def _free_slopes(recurrence: RecurrenceModel, catalogue: Events, background: FloatArray) -> Slopes:
    """The b-values that a fit gives, had none been stated."""
    settings = recurrence.settings
    recording = recurrence.recording
    zones = tuple(replace(zone, b_value=zone.b_value and "fit") for zone in settings.zones)
    if recurrence.is_stated and recording.magnitude_step < 0.1:
        recording = replace(recording, rounding=find_rounding(catalogue.magnitude))
    settings = replace(settings, b_value="fit", zones=zones)
    with noting_warnings(show=False):
        unfitted = replace(recurrence, settings=settings, recording=recording)
        return fit_rates(unfitted, catalogue, background).slopes


def _quarters(grid: Grid, events: Events) -> _Zones:
    """Four parts of the region with about as many events each, or one if the events are few."""
    cell = grid.locate(events.lon, events.lat)
    if len(events) >= _EVENTS_FOR_QUARTERS:
        lon = wrap_lon(grid.lon, grid.west)
        is_east = lon > np.median(lon[cell])
        if is_east[cell].any():
            east_middle = np.median(grid.lat[cell[is_east[cell]]])
            west_middle = np.median(grid.lat[cell[~is_east[cell]]])
            is_north = grid.lat > np.where(is_east, east_middle, west_middle)
            quarter = is_east + 2 * is_north
            names = ["south-west", "south-east", "north-west", "north-east"]
            return _Zones(names, quarter, quarter[cell])
    return _Zones([ALL], np.zeros(len(grid), dtype=np.int64), np.zeros(len(cell), dtype=np.int64))


def _in_zone(zone_of: IntArray, zone: int | None) -> BoolArray:
    """Which cells or events lie in the zone. ``None`` is the whole region."""
    return np.ones(len(zone_of), dtype=bool) if zone is None else np.asarray(zone_of == zone)


def _finer_shares(rates: RateGrid, edges: FloatArray) -> FloatArray:
    """``[bin, finer bin]``: the shares of the rates' bins between finer edges, along their b."""
    coarse = 10.0 ** (-rates.b_value * rates.mag_edges)
    fine = 10.0 ** (-rates.b_value * edges)
    shared = np.minimum(coarse[:-1, None], fine[:-1]) - np.maximum(coarse[1:, None], fine[1:])
    return np.asarray(shared.clip(0) / -np.diff(coarse)[:, None])


@jit_vector
def _by_district(rates: FloatArray, weights: FloatArray, district: IntArray) -> FloatArray:
    """``[cell, column]``: each cell's rates times its district's ``weights[column, bin]``."""
    sums = np.empty((len(rates), weights.shape[1]))
    for cell in range(len(rates)):
        for column in range(weights.shape[1]):
            total = 0.0
            for mag_bin in range(rates.shape[1]):
                total += rates[cell, mag_bin] * weights[district[cell], column, mag_bin]
            sums[cell, column] = total
    return sums
