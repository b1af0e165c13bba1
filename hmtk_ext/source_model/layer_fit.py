"""The long steps of one layer: decluster, smooth, branch and check."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hmtk_ext.catalogue.sequences import is_crowded
from hmtk_ext.core import progress
from hmtk_ext.core.errors import warn
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.faults.overlap import LayerFaults
from hmtk_ext.recurrence.checks.catalogue import warn_of_catalogue
from hmtk_ext.recurrence.checks.misfits import warn_of_misfits
from hmtk_ext.recurrence.checks.peaks import Peak
from hmtk_ext.recurrence.checks.residual_aftershocks import ResidualAftershocks
from hmtk_ext.recurrence.checks.rows import CountRow
from hmtk_ext.recurrence.checks.scan import LocalMisfit, scan_places, warn_of_places
from hmtk_ext.recurrence.summary import RecurrenceSummary, summarise
from hmtk_ext.source_model.branch_sets import with_branches
from hmtk_ext.source_model.candidates import as_candidates
from hmtk_ext.source_model.declustered import Declustered, decluster_and_fit
from hmtk_ext.source_model.hooks import Hooks
from hmtk_ext.source_model.layer import SourceLayer, layer_points
from hmtk_ext.source_model.long_sequences import find_false_peaks, find_residual_aftershocks
from hmtk_ext.source_model.map_branches import ensemble_members, map_branches, usual_patterns
from hmtk_ext.source_model.prepared import PreparedLayer
from hmtk_ext.source_model.rate_check import (
    allowing_for_correction,
    allowing_for_faults,
    as_written,
    rate_check_rows,
    warn_of_unmet_faults,
)
from hmtk_ext.source_model.smoother_fits import SmootherFits, fit_smoothers


@dataclass(frozen=True)
class Choice:
    """The smoother that a layer recommends, and the weights of the patterns in its logic tree."""

    recommended: str
    patterns: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class SmoothedLayer:
    """A layer before it has branches, and before it makes way for faults."""

    prepared: PreparedLayer
    declustered: Declustered
    recurrence_summary: RecurrenceSummary
    residual_aftershocks: Sequence[ResidualAftershocks]
    smoother_fits: SmootherFits
    choice: Choice

    @property
    def name(self) -> str:
        return self.prepared.settings.name


@dataclass(frozen=True, eq=False)
class LayerFit(SmoothedLayer):
    """A layer as each of its smoothers makes it, with the evidence that a report shows."""

    faults: LayerFaults
    # By the name of the smoother:
    layers: Mapping[str, SourceLayer]
    false_peaks: Mapping[str, Sequence[Peak]]
    rate_checks: Mapping[str, list[CountRow]]
    local_misfits: Mapping[str, Sequence[LocalMisfit]]


def smooth_layer(
    prepared: PreparedLayer, earlier: Sequence[SmoothedLayer], hooks: Hooks
) -> SmoothedLayer:
    """``earlier`` are the layers before it."""
    settings = prepared.settings
    cache = hooks.cache.of_layer(settings.name)

    # How many earthquakes come, and how large they are.
    data = decluster_and_fit(prepared.events, settings.declusterer, prepared.recurrence, cache)
    summary = summarise(data.recurrence, data.events, data.clusters.kept)
    warn_of_catalogue(summary)
    _warn_of_crowding(data)
    residual_aftershocks = find_residual_aftershocks(
        data.recurrence, data.events, data.declusterer, data.background
    )

    # Where they come.
    fits = fit_smoothers(as_candidates(settings.smoothers), data, settings.skill, cache)
    choice = _choose(fits, prepared, earlier)
    return SmoothedLayer(prepared, data, summary, residual_aftershocks, fits, choice)


def finish_layer(
    smoothed: SmoothedLayer, faults: LayerFaults, split_km: float | None, hooks: Hooks
) -> LayerFit:
    """For each smoother: how sure it is, what the faults take over, and whether the result fits."""
    prepared = smoothed.prepared
    settings = prepared.settings
    geometry = prepared.geometry
    data = smoothed.declustered
    fits = smoothed.smoother_fits
    choice = smoothed.choice
    cache = hooks.cache.of_layer(settings.name)

    layers = {}
    false_peaks = {}
    rate_checks = {}
    local_misfits = {}
    for name, rates in progress.track(fits.rates.items(), "Checking the rates", len(fits.rates)):
        if name == choice.recommended:
            maps = map_branches(name, choice.patterns, prepared, fits, cache)
        else:
            maps = ensemble_members(rates)
        branched = with_branches(rates, maps, prepared, data.rate_check)
        layers[name] = SourceLayer(
            name=settings.name,
            rates=faults.given_way(branched.mean),
            sources=geometry.sources,
            depth_km=geometry.depth_km,
            branch_sets=branched.branch_sets,
            source_edges=branched.source_edges,
        )
        false_peaks[name] = find_false_peaks(name, branched.mean, data.rate_check)
        points = layer_points(layers[name], hooks.hazard, split_km)
        gridded = as_written(layers[name], points)
        with_faults = faults.added_to(gridded)
        rows = rate_check_rows(data.rate_check, with_faults, settings.name)
        rows = allowing_for_correction(rows, name, fits, data, cache)
        rate_checks[name] = allowing_for_faults(rows, data.rate_check, gridded, faults)
        local_misfits[name] = scan_places(data.rate_check, with_faults)
        if name == choice.recommended:
            warn_of_unmet_faults(rows, rate_checks[name])
    fault_mags = [fault.magnitudes.min() for fault in faults.sources if fault.magnitudes.size]
    warn_of_misfits(data.rate_check, rate_checks, min(fault_mags, default=math.inf))
    # A fixed bandwidth misses most active places, so the others would bury this warning.
    warn_of_places(choice.recommended, local_misfits[choice.recommended])

    return LayerFit(
        **vars(smoothed),
        faults=faults,
        layers=layers,
        false_peaks=false_peaks,
        rate_checks=rate_checks,
        local_misfits=local_misfits,
    )


def _warn_of_crowding(data: Declustered) -> None:
    if data.declusterer == GardnerKnopoff() and is_crowded(data.events, data.clusters.kept):
        warn(
            "the events are so dense that Gardner and Knopoff's windows take most small ones by "
            'chance, and the rates are too low; method = "nearest-neighbour" has no windows'
        )


def _choose(
    fits: SmootherFits, prepared: PreparedLayer, earlier: Sequence[SmoothedLayer]
) -> Choice:
    """A layer with the same smoothers as the first follows it, so that a model has one name."""
    stated_patterns = prepared.settings.tree.patterns
    if earlier and earlier[0].smoother_fits.rates.keys() == fits.rates.keys():
        first = earlier[0].choice
        return Choice(first.recommended, stated_patterns or first.patterns)
    recommended = fits.recommend()
    return Choice(recommended, stated_patterns or usual_patterns(recommended, fits))
