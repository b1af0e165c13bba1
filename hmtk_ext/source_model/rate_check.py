"""A layer against its catalogue, with the rates that its sources hold once they are written."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import oq_sources
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.rategrid import RateGrid, share_below
from hmtk_ext.faults.overlap import LayerFaults
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.checks.misfits import expected_text, observed_text, worst_misfit
from hmtk_ext.recurrence.checks.rows import (
    ALL,
    CountRow,
    with_chances_before,
    with_uncertain_part,
)
from hmtk_ext.smoothing.model import Smoother, uncorrected
from hmtk_ext.source_model.declustered import Declustered
from hmtk_ext.source_model.layer import SourceLayer
from hmtk_ext.source_model.smoother_fits import SmootherFits
from hmtk_ext.source_model.step_cache import StepCache
from oq_sources import PointRates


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
    before = cache.step(
        f"uncorrected map of {name}", inputs, lambda: data.rate_check.rows(data.smoothed(plain))
    )
    after = data.rate_check.rows(fits.rates[name])
    return with_chances_before(rows, before, after)


def allowing_for_faults(
    rows: list[CountRow], check: RateCheck, gridded: RateGrid, faults: LayerFaults
) -> list[CountRow]:
    """The rows, with the chance of each count over the uncertainty of the faults' rates.

    Gridded rates are fitted to these very events. The faults' are not, so their errors count too.
    """
    log_sds = np.array([faults.faults.log_sd(source) for source in faults.sources])
    if not log_sds.size:
        return rows
    without = check.rows(faults.added_to(gridded, 0.0))
    weighted = check.rows(faults.added_to(gridded, log_sds))
    judged = []
    for row, of_grid, by_log_sd in zip(rows, without, weighted, strict=True):
        from_faults = row.expected - of_grid.expected
        if from_faults > 1e-9 * row.expected:
            log_sd = (by_log_sd.expected - of_grid.expected) / from_faults
            row = with_uncertain_part(row, from_faults, log_sd)
        judged.append(row)
    return judged


def warn_of_unmet_faults(certain: Sequence[CountRow], allowing: Sequence[CountRow]) -> None:
    """Of a count that fits only because the faults are uncertain."""
    row = worst_misfit(certain)
    if row and not worst_misfit(allowing):
        warn(
            f"rate check: {observed_text(row)}, and the faults and the grid together expect "
            f"{expected_text(row)}. Only the uncertainty of the faults explains that. "
            "Check their slip rates, and the magnitudes of the early earthquakes"
        )


def as_written(layer: SourceLayer, points: PointRates) -> RateGrid:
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
