"""From the magnitude bins of the rates to those of the sources."""

import math
from dataclasses import dataclass

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model.engine_facts import HIGHEST_MAG
from oq_sources._model.rates import PointRates
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray

# Magnitudes this close count as equal, since 0.1 has no exact binary form.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Bins:
    """Even source bins. ``rates @ shares`` gives their rates from those of the input bins."""

    edges: FloatArray
    shares: FloatArray
    b_value: float
    top_mag: float  # below the last edge, if the rates end inside the last bin

    def gutenberg_richter_shares(self) -> FloatArray:
        """The part of a cell's rate that each bin holds if the cell follows the slope."""
        edges = np.minimum(self.edges, self.top_mag)
        by_bin = _rate_between(edges[:-1], edges[1:], self.b_value)
        return by_bin / float(by_bin.sum())

    def a_values(self, total_rates: FloatArray) -> FloatArray:
        """``a = log10(rate above m) + b·m``, the rate being that of the line before its cut."""
        min_mag = self.edges[0]
        max_mag = self.edges[-1]
        rate_above = total_rates / (1 - 10 ** (-self.b_value * (max_mag - min_mag)))
        return np.asarray(np.log10(rate_above) + self.b_value * min_mag)


def bin_centres(edges: FloatArray) -> FloatArray:
    return (edges[1:] + edges[:-1]) / 2


def lowest_source_mag(settings: SourceSettings, rates_start: float) -> float:
    """The lower edge of the sources' first bin, for rates whose own bins start where given."""
    width = settings.bin_width
    if settings.min_mag is None:
        usual_bin = math.floor(settings.USUAL_MIN_MAG / width + _SLACK)
        first_whole_bin = math.ceil(rates_start / width - _SLACK)
        return round(max(usual_bin, first_whole_bin) * width, 9)
    if settings.min_mag < rates_start - _SLACK:
        raise SourceError(
            f"min_mag {settings.min_mag:g} is below M{rates_start:g}, where the rates start; "
            "raise it or leave it out"
        )
    return float(settings.min_mag)


def source_bins(rates: PointRates, settings: SourceSettings, min_mag: float) -> Bins:
    """Split each input bin along the slope ``b``; cut, or continue the last bin, at Mmax."""
    # Edges built by repeated addition would otherwise leave slivers in the next bin.
    input_edges = np.round(rates.mag_edges, 9)
    top_mag = float(input_edges[-1] if settings.max_mag is None else settings.max_mag)
    if input_edges[-1] < min_mag + _SLACK:
        raise SourceError(
            f"the rates end at M{input_edges[-1]:g}, but the sources start at M{min_mag:g}; lower "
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
    # [input bin, source bin]: the magnitudes that the two have in common.
    input_tops = np.minimum(np.append(input_edges[1:-1], np.inf), top_mag)
    low = np.maximum(input_edges[:-1, None], edges[None, :-1])
    high = np.maximum(low, np.minimum(input_tops[:, None], edges[None, 1:]))
    in_common = _rate_between(low, high, rates.b_value)
    in_input_bin = _rate_between(input_edges[:-1], input_edges[1:], rates.b_value)
    return Bins(edges, in_common / in_input_bin[:, None], rates.b_value, top_mag)


def local_b_values(rates: PointRates, rows: IndexArray, min_mag: float) -> FloatArray:
    """Each point's b-value, from the two bins at ``min_mag``; the common one if they give none."""
    edges = rates.mag_edges
    first = int(np.searchsorted(edges, min_mag))
    if first + 2 >= edges.size:
        return np.full(rows.size, rates.b_value)
    lower_rate = rates.rates[rows, first]
    upper_rate = rates.rates[rows, first + 1]
    with np.errstate(all="ignore"):
        b_values = np.log10(lower_rate / upper_rate) / (edges[first + 1] - edges[first])
    b_values = np.round(b_values, 8)
    return np.where((b_values > 0) & (upper_rate > 1e-200), b_values, rates.b_value)


def _rate_between(low: FloatArray, high: FloatArray, b_value: float) -> FloatArray:
    """That of a Gutenberg-Richter law whose a-value is 0."""
    return np.power(10.0, -b_value * low) - np.power(10.0, -b_value * high)
