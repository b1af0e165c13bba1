"""Rates for the magnitudes that a method which counts each bin has no events for.

Each function changes ``rates[cell, bin]`` in place.
"""

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.recurrence.sample import Sample

# Such bins take their map from this many magnitude units beside them; one event would be too few.
_PATTERN_RANGE = 1.0


def add_head(rates: FloatArray, sample: Sample, first: int) -> float:
    """Fill the bins below ``first``, and return the factor by which the total grows."""
    if not first:
        return 1.0
    shares = sample.mean_shares()
    total = rates.sum() / shares[first:].sum()
    rates[:, first:] *= rates.sum() / rates[:, first:].sum()
    _fill(rates, sample, slice(first, None), slice(first), total * shares[:first])
    return float(1 / shares[first:].sum())


def add_tail(rates: FloatArray, sample: Sample, first: int) -> None:
    """Give the bins from ``first`` up their Gutenberg-Richter share of the same total."""
    edges, shares, total = sample.mag_edges, sample.mean_shares()[first:], rates.sum()
    if len(shares):
        start = tail_source(edges, first)
        _fill(rates, sample, slice(start, None), slice(first, None), total * shares)
        rates[:, :first] *= total * (1 - shares.sum()) / rates[:, :first].sum()


def tail_source(edges: FloatArray, first: int) -> int:
    return int(np.searchsorted(edges, edges[first] - _PATTERN_RANGE - 1e-9))


def _fill(
    rates: FloatArray, sample: Sample, source: slice, target: slice, totals: FloatArray
) -> None:
    cells = sample.recurrence.cells
    shares = sample.recurrence.shares(cells)
    step = shares[:, target] / np.maximum(shares[:, source].sum(axis=1, keepdims=True), 1e-300)
    maps = rates[:, source].sum(axis=1, keepdims=True) * step[cells.of_point]
    rates[:, target] = maps * (totals / np.maximum(maps.sum(axis=0), 1e-300))


def add_aftershocks(rates: FloatArray, by_bin: FloatArray) -> None:
    """Each bin gets its own, so that b is the full catalogue's. They follow its mainshocks' map."""
    for size in np.flatnonzero(by_bin):
        pattern = rates[:, size] if rates[:, size].any() else rates[:, size:].sum(axis=1)
        pattern = pattern if pattern.any() else rates.sum(axis=1)
        rates[:, size] += pattern * (by_bin[size] / pattern.sum())


def cut_at_max_mags(rates: FloatArray, sample: Sample) -> None:
    recurrence = sample.recurrence
    if recurrence.max_mags.min() < recurrence.mag_edges[-1]:
        cells = recurrence.cells
        inside = (recurrence.max_mags[cells.zone, None] - recurrence.mag_edges[:-1]) / np.diff(
            recurrence.mag_edges
        )
        rates *= inside.round(9).clip(0, 1)[cells.of_point]
