"""From the magnitude bins of the rates to those of the sources."""

import math
from dataclasses import dataclass

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model.engine_facts import HIGHEST_MAG
from oq_sources._model.rates import PointRates
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray

_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Bins:
    """Even source bins. ``rates @ shares`` gives their rates from those of the input bins."""

    edges: FloatArray
    shares: FloatArray
    b_value: float
    # Below the last edge if the rates end inside the last bin.
    top_mag: float

    def gutenberg_richter_shares(self) -> FloatArray:
        """The part of a cell's rate that each bin holds if the cell follows the slope."""
        edges = np.minimum(self.edges, self.top_mag)
        mass = _mass(edges[:-1], edges[1:], self.b_value)
        return mass / float(mass.sum())

    def a_values(self, total_rates: FloatArray) -> FloatArray:
        """``a = log10(rate above m) + b·m``, the rate being that of the line before its cut."""
        low, high = self.edges[0], self.edges[-1]
        rate_above = total_rates / (1 - 10 ** (-self.b_value * (high - low)))
        result: FloatArray = np.log10(rate_above) + self.b_value * low
        return result


def lowest_source_mag(settings: SourceSettings, rates_start: float) -> float:
    width = settings.bin_width
    if settings.min_mag is None:
        usual = math.floor(settings.USUAL_MIN_MAG / width + _SLACK)
        return round(max(usual, math.ceil(rates_start / width - _SLACK)) * width, 9)
    if settings.min_mag < rates_start - _SLACK:
        raise SourceError(
            f"min_mag {settings.min_mag:g} is below M{rates_start:g}, where the rates start; "
            "raise it or leave it out"
        )
    return float(settings.min_mag)


def source_bins(rates: PointRates, settings: SourceSettings, min_mag: float) -> Bins:
    """Split each input bin along the slope ``b``; cut, or continue the last bin, at Mmax."""
    # Edges built by repeated addition would otherwise leave slivers in the next bin.
    given = np.round(rates.mag_edges, 9)
    top_mag = float(given[-1] if settings.max_mag is None else settings.max_mag)
    if given[-1] < min_mag + _SLACK:
        raise SourceError(
            f"the rates end at M{given[-1]:g}, but the sources start at M{min_mag:g}; lower "
            "min_mag, or give rates that reach higher magnitudes"
        )
    if top_mag < min_mag + _SLACK:
        raise SourceError(
            f"max_mag {top_mag:g} must be above M{min_mag:g}, where the sources start; raise it "
            "or lower min_mag"
        )
    n_bins = math.ceil((top_mag - min_mag) / settings.bin_width - _SLACK)
    edges = np.array([round(min_mag + settings.bin_width * i, 9) for i in range(n_bins + 1)])
    if edges[-1] > HIGHEST_MAG:
        raise SourceError(
            f"the sources would reach M{edges[-1]:g}, but the engine ignores magnitudes above "
            f"{HIGHEST_MAG}; set max_mag"
        )
    reach = np.minimum(np.append(given[1:-1], np.inf), top_mag)
    low = np.maximum(given[:-1, None], edges[None, :-1])
    high = np.maximum(low, np.minimum(reach[:, None], edges[None, 1:]))
    whole = _mass(given[:-1], given[1:], rates.b_value)
    return Bins(edges, _mass(low, high, rates.b_value) / whole[:, None], rates.b_value, top_mag)


def own_slopes(rates: PointRates, points: IndexArray, min_mag: float) -> FloatArray:
    """Each point's b-value, from the two bins at ``min_mag``; the common one if they give none."""
    edges, first = rates.mag_edges, int(np.searchsorted(rates.mag_edges, min_mag))
    if first + 2 >= edges.size:
        return np.full(points.size, rates.b_value)
    with np.errstate(all="ignore"):
        ratio = rates.rates[points, first] / rates.rates[points, first + 1]
        slopes = np.round(np.log10(ratio) / (edges[first + 1] - edges[first]), 8)
    return np.where((slopes > 0) & (rates.rates[points, first + 1] > 1e-200), slopes, rates.b_value)


def _mass(low: FloatArray, high: FloatArray, b_value: float) -> FloatArray:
    return np.power(10.0, -b_value * low) - np.power(10.0, -b_value * high)
