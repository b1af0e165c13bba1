"""A layer against its catalogue, with the rates that its sources hold once they are written."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import oq_sources
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.rategrid import RateGrid, share_below
from hmtk_ext.faults.overlap import plus_fault_rates
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.checks.rows import ALL, CountRow, with_chances_before
from hmtk_ext.smoothing.model import Smoother, uncorrected
from hmtk_ext.source_model.declustered import Declustered
from hmtk_ext.source_model.hooks import StepCache
from hmtk_ext.source_model.layer import SourceLayer
from hmtk_ext.source_model.smoother_fits import SmootherFits
from oq_sources import IncludedSource, PointRates


def rates_to_check(
    layer: SourceLayer, points: PointRates, faults: Sequence[IncludedSource]
) -> RateGrid:
    """Those of the layer's ``points`` and of its ``faults`` together, by cell."""
    return plus_fault_rates(_as_written(layer, points), faults)


def rate_check_rows(check: RateCheck, rates: RateGrid, layer_name: str) -> list[CountRow]:
    """The counts seen and expected, under the layer's name."""
    return [replace(row, layer=layer_name or ALL) for row in check.rows(rates)]


def allowing_for_correction(
    rows: list[CountRow], name: str, fits: SmootherFits, data: Declustered, cache: StepCache
) -> list[CountRow]:
    """One smoother's rows, so that its local correction cannot silence a misfit that it leaves."""
    smoother = fits.tuned(name)
    plain = uncorrected(smoother) if isinstance(smoother, Smoother) else None
    if plain is None:
        return rows
    inputs = (plain, data.events, data.recurrence, data.background)
    plain_rates = cache.step(f"uncorrected map of {name}", inputs, lambda: data.smoothed(plain))
    before = data.rate_check.rows(plain_rates)
    after = data.rate_check.rows(fits.rates[name])
    return with_chances_before(rows, before, after)


def _as_written(layer: SourceLayer, points: PointRates) -> RateGrid:
    """The sources' rates by cell, and below their lowest magnitude the grid's own."""
    rates = layer.rates
    written = oq_sources.written_rates(points, layer.sources)
    cell = rates.grid.locate(written.lon, written.lat)
    in_sources = [np.bincount(cell, of_bin, len(rates.grid)) for of_bin in written.rates.T]
    below_sources = _rates_below(rates, float(written.mag_edges[0]))
    edges = np.r_[rates.mag_edges[: below_sources.shape[1]], written.mag_edges]
    return replace(rates, mag_edges=edges, rates=np.column_stack([below_sources, *in_sources]))


def _rates_below(rates: RateGrid, magnitude: float) -> FloatArray:
    """``[cell, bin]``, for the bins that start below the magnitude. The last one ends at it."""
    n_bins = int((rates.mag_edges < magnitude - 1e-6).sum())
    kept = share_below(rates.mag_edges, rates.b_value, np.array([magnitude]))
    return np.asarray(rates.rates[:, :n_bins] * kept[:, :n_bins])
