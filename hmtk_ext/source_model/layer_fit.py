"""The long steps of one layer: decluster, smooth, branch and check."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hmtk_ext.faults.overlap import cap_magnitudes, capped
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
    rate_check_rows,
    rates_to_check,
)
from hmtk_ext.source_model.settings import ModelSettings
from hmtk_ext.source_model.smoother_fits import SmootherFits, fit_smoothers
from oq_sources import IncludedSource


@dataclass(frozen=True)
class Choice:
    """The smoother that a layer recommends, and the weights of the patterns in its logic tree."""

    recommended: str
    patterns: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class LayerFit:
    """A layer as each of its smoothers makes it, with the evidence that a report shows."""

    prepared: PreparedLayer
    declustered: Declustered
    recurrence_summary: RecurrenceSummary
    residual_aftershocks: Sequence[ResidualAftershocks]
    smoother_fits: SmootherFits
    choice: Choice
    # By the name of the smoother:
    layers: Mapping[str, SourceLayer]
    false_peaks: Mapping[str, Sequence[Peak]]
    rate_checks: Mapping[str, list[CountRow]]
    local_misfits: Mapping[str, Sequence[LocalMisfit]]

    @property
    def name(self) -> str:
        return self.prepared.settings.name


def fit_layer(
    prepared: PreparedLayer,
    faults: Sequence[IncludedSource],
    earlier: Sequence[LayerFit],
    model: ModelSettings,
    hooks: Hooks,
) -> LayerFit:
    """``faults`` are those in its tectonic regions, and ``earlier`` the layers before it."""
    settings = prepared.settings
    geometry = prepared.geometry
    cache = hooks.cache.of_layer(settings.name)

    # How many earthquakes come, and how large they are.
    data = decluster_and_fit(prepared.events, settings.declusterer, prepared.recurrence, cache)
    summary = summarise(data.recurrence, data.events, data.clusters.kept)
    warn_of_catalogue(summary)
    residual_aftershocks = find_residual_aftershocks(
        data.recurrence, data.events, data.declusterer, data.background
    )

    # Where they come.
    fits = fit_smoothers(as_candidates(settings.smoothers), data, settings.skill, cache)
    choice = _choose(fits, prepared, earlier)

    # For each smoother: how sure that is, what the faults take over, and whether the result fits.
    cap_mags = cap_magnitudes(geometry.grid, faults, model.faults)
    layers = {}
    false_peaks = {}
    rate_checks = {}
    local_misfits = {}
    for name, rates in fits.rates.items():
        if name == choice.recommended:
            maps = map_branches(name, choice.patterns, prepared, fits, cache)
        else:
            maps = ensemble_members(rates)
        branched = with_branches(rates, maps, prepared, data.rate_check)
        layers[name] = SourceLayer(
            name=settings.name,
            rates=capped(branched.mean, cap_mags),
            sources=geometry.sources,
            depth_km=geometry.depth_km,
            branch_sets=branched.branch_sets,
            source_edges=branched.source_edges,
        )
        false_peaks[name] = find_false_peaks(name, branched.mean, data.rate_check)
        points = layer_points(layers[name], hooks.hazard, model.split_km)
        with_faults = rates_to_check(layers[name], points, faults)
        rows = rate_check_rows(data.rate_check, with_faults, settings.name)
        rate_checks[name] = allowing_for_correction(rows, name, fits, data, cache)
        local_misfits[name] = scan_places(data.rate_check, with_faults)
    fault_mags = [fault.magnitudes.min() for fault in faults if fault.magnitudes.size]
    warn_of_misfits(data.rate_check, rate_checks, min(fault_mags, default=math.inf))
    # A fixed bandwidth misses most active places, so the others would bury this warning.
    warn_of_places(choice.recommended, local_misfits[choice.recommended])

    return LayerFit(
        prepared=prepared,
        declustered=data,
        recurrence_summary=summary,
        residual_aftershocks=residual_aftershocks,
        smoother_fits=fits,
        choice=choice,
        layers=layers,
        false_peaks=false_peaks,
        rate_checks=rate_checks,
        local_misfits=local_misfits,
    )


def _choose(fits: SmootherFits, prepared: PreparedLayer, earlier: Sequence[LayerFit]) -> Choice:
    """A layer with the same smoothers as the first follows it, so that a model has one name."""
    stated_patterns = prepared.settings.tree.patterns
    if earlier and earlier[0].layers.keys() == fits.rates.keys():
        first = earlier[0].choice
        return Choice(first.recommended, stated_patterns or first.patterns)
    recommended = fits.recommend()
    return Choice(recommended, stated_patterns or usual_patterns(recommended, fits))
