"""A model's faults and megathrusts, as far as they rest on what its layers know."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import moment_nm
from hmtk_ext.faults.account import sources_in
from hmtk_ext.faults.branches import warn_of_certain_faults
from hmtk_ext.faults.build import built_faults
from hmtk_ext.faults.megathrusts import GriddedInterface, built_megathrusts, named_interfaces
from hmtk_ext.faults.model import Faults, with_fault_files
from hmtk_ext.faults.moment_balance import LAWS, LOWEST_MAG
from hmtk_ext.faults.settings import FaultSettings, fault_files
from hmtk_ext.faults.sources import FaultSource
from hmtk_ext.source_model.coverage import is_watched
from hmtk_ext.source_model.layer_fit import SmoothedLayer
from hmtk_ext.source_model.settings import interface_region, is_crust
from hmtk_ext.source_model.step_cache import StepCache
from hmtk_ext.tables.download import file_sha256
from hmtk_ext.tectonics.interfaces import Interface
from oq_sources import HazardSettings

if TYPE_CHECKING:
    import pandas as pd

# No catalogue is sure enough to rule a law out.
_LEAST_WEIGHT = 0.05
# A few large earthquakes decide a catalogue's share, so one pair of them must not halve it.
_LEAST_IN_MAINSHOCKS = 0.8


@dataclass(frozen=True, eq=False)
class PreparedFaults:
    """Their geometry, which is read before any long step."""

    settings: FaultSettings
    traces: Mapping[str, FaultSource]  # by id
    account: "pd.DataFrame | None"
    interfaces: Sequence[Interface]


def prepare_faults(settings: FaultSettings, grid: Grid) -> PreparedFaults:
    """Read the traces, and find the megathrusts."""
    traces: dict[str, FaultSource] = {}
    account = None
    if settings.traces:
        traces, account = sources_in(settings.traces, grid, settings.mesh_spacing_km)
    interfaces = named_interfaces(settings.megathrusts, grid) if settings.megathrusts else []
    return PreparedFaults(settings, traces, account, interfaces)


def fit_faults(
    prepared: PreparedFaults, layers: Sequence[SmoothedLayer], grid: Grid, cache: StepCache
) -> Faults:
    """Give them their rates, and read them with the user's own sources."""
    settings = prepared.settings
    built = []
    if prepared.traces:
        crusts = [layer for layer in layers if is_crust(_region_of(layer))]
        sources = list(prepared.traces.values())
        in_mainshocks = mainshock_share(crusts)
        weights = law_weights(
            sources, in_mainshocks * _watched_shares(sources, layers, grid), crusts
        )
        built.append(built_faults(prepared.traces, _regions_for(crusts), weights, in_mainshocks))
    megathrusts = built_megathrusts(prepared.interfaces, _gridded_interface(layers), grid)
    built += [megathrusts] if megathrusts else []

    faults = Faults(settings, tuple(built), account=prepared.account)
    if not (built or fault_files(settings)):
        return faults
    files = with_fault_files(HazardSettings(), settings).input_files()
    inputs = (settings, list(map(file_sha256, files)), [item.text for item in built])
    faults = replace(faults, sources=cache.step("faults", inputs, faults.read))
    warn_of_certain_faults(faults)
    return faults


def mainshock_share(crusts: Sequence[SmoothedLayer]) -> float:
    """The share of the moment that the model's earthquakes release, if these are mainshocks.

    Foreshocks and aftershocks spend a fault's slip too, and the declusterer has left them out.
    """
    moment = 0.0
    counted = 0.0
    for data in (layer.declustered for layer in crusts):
        by_event = moment_nm(data.events.magnitude) * data.recurrence.covers(data.events)
        moment += by_event.sum()
        counted += by_event @ data.recurrence.counting_weight(data.background)
    return max(round(float(counted / moment), 2), _LEAST_IN_MAINSHOCKS)


def law_weights(
    sources: Sequence[FaultSource], shares: FloatArray, crusts: Sequence[SmoothedLayer]
) -> dict[str, float]:
    """A law loses weight if the faults alone then give more earthquakes than the catalogue has.

    Fewer are no evidence, since the gridded sources supply the rest. Only so great a share of each
    source counts.
    """
    n_observed = 0.0
    observed_rate = 0.0
    for check in (layer.declustered.rate_check for layer in crusts):
        weight = check.weights_from(np.array([LOWEST_MAG]))[:, 0]
        n_observed += weight.sum()
        observed_rate += float(weight @ (1 / check.years))
    longest_years = max(layer.declustered.rate_check.years.max(initial=1.0) for layer in crusts)
    years = n_observed / observed_rate if n_observed else longest_years

    rates = shares[:, None] * [source.rates().mean(axis=1).sum(axis=1) for source in sources]
    log_sds = np.array([source.log_sd for source in sources])
    likelihoods = []
    for of_law in rates.T:
        log_excess = math.log(max(of_law.sum() * years / (n_observed + 0.5), 1.0))
        log_sd = of_law @ log_sds / max(of_law.sum(), 1e-300)
        likelihoods.append(-(log_excess**2) / (log_sd**2 + 1 / (n_observed + 0.5)) / 2)
    weights = softmax(likelihoods).clip(_LEAST_WEIGHT, 1 - _LEAST_WEIGHT).round(2)
    return dict(zip(LAWS, (weights / weights.sum()).tolist(), strict=True))


def _watched_shares(
    sources: Sequence[FaultSource], layers: Sequence[SmoothedLayer], grid: Grid
) -> FloatArray:
    """Of each source, the part whose earthquakes the catalogue would have."""
    by_cell = np.append(is_watched(layers, grid.lon, grid.lat), False)
    return np.array([by_cell[grid.locate(*source.line())].mean() for source in sources])


def _region_of(layer: SmoothedLayer) -> str:
    return layer.prepared.geometry.sources.tectonic_region


def _regions_for(crusts: Sequence[SmoothedLayer]) -> Callable[[FaultSource], str]:
    """A fault goes with the layer of its kind of crust, or else with the first."""
    regions = list(map(_region_of, crusts))

    def region_of(source: FaultSource) -> str:
        alike = (name for name in regions if ("stable" in name.lower()) == source.is_stable)
        return next(alike, regions[0])

    return region_of


def _gridded_interface(layers: Sequence[SmoothedLayer]) -> GriddedInterface:
    """With its lowest Mmax, so that no branch has a gap. The grid gives way above that."""
    region = interface_region([layer.prepared.settings for layer in layers])
    for layer in layers:
        if _region_of(layer) == region:
            rates = layer.smoother_fits.rates[layer.choice.recommended]
            return GriddedInterface(region, rates, min(layer.prepared.max_mags))
    return GriddedInterface(region)
