"""From events and settings to a source model."""

import numpy as np

from hmtk_ext.catalogue.epicentres import spread_epicentres
from hmtk_ext.core.compiled import one_thread_for_matrices
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.faults.overlap import LayerFaults, faults_by_layer
from hmtk_ext.flaws.find import flaws_of, warn_of_flaws
from hmtk_ext.smoothing.remembered import remembering_maps
from hmtk_ext.source_model.coverage import is_watched
from hmtk_ext.source_model.fault_fit import fit_faults, prepare_faults
from hmtk_ext.source_model.hooks import Hooks
from hmtk_ext.source_model.joined import warn_of_lost_maps
from hmtk_ext.source_model.layer_fit import SmoothedLayer, finish_layer, smooth_layer
from hmtk_ext.source_model.model import SourceModel
from hmtk_ext.source_model.prepared import naming_layer, prepare_layers
from hmtk_ext.source_model.settings import ModelSettings, takes_kinds
from hmtk_ext.tectonics.setting import warn_of_missing_slabs

_NO_HOOKS = Hooks()


def build_model(
    events: EventsLike, settings: ModelSettings, *, _hooks: Hooks = _NO_HOOKS
) -> SourceModel:
    """Build the source model that a study with these settings would use.

    Each layer takes its events, and fits their completeness. It is declustered, its b-value and
    rate are fitted, and its smoothers are compared in a forward test. It then gets the branches of
    its logic tree, makes way for the faults, and is checked against its events. Whatever a check
    finds is raised as a `ModelWarning`. No file is written.

    Parameters
    ----------
    events
        The catalogue in moment magnitude, with its aftershocks, as `Events` or an HMTK
        ``Catalogue``.
    settings
        The region, the layers and the faults.

    Returns
    -------
    SourceModel
        That of the recommended smoother. Its ``with_smoother`` gives the others.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> country = hx.synthetic_country(0)
    >>> grid = hx.Grid(*country.rates.grid.bounds, 0.5)
    >>> model = hx.build_model(country.events, hx.ModelSettings(grid))
    >>> model
    SourceModel(pooled, layers: 1, faults: 0, branches: 54)
    >>> model.rates
    RateGrid(pooled, 560 cells, ... a year above M ...)
    """
    if not isinstance(settings, ModelSettings):
        raise InputError(f"settings must be ModelSettings, got {type(settings).__name__}")
    with remembering_maps(), one_thread_for_matrices():
        return _build(as_events(events), settings, _hooks)


def _build(listed: Events, settings: ModelSettings, hooks: Hooks) -> SourceModel:
    if takes_kinds(settings.layers):
        warn_of_missing_slabs(settings.grid.lon, settings.grid.lat)
    layers = prepare_layers(spread_epicentres(listed), settings, hooks.cache)
    prepared_faults = prepare_faults(settings.faults, settings.grid)
    if hooks.check_layers:
        hooks.check_layers(layers)

    finds_gaps = isinstance(settings.layers[0].recurrence.gaps, str)
    flaws = flaws_of(listed, layers[0].recurrence, layers[0].events, finds_gaps)
    warn_of_flaws(flaws)

    smoothed: list[SmoothedLayer] = []
    for layer in layers:
        with naming_layer(layer.settings.name):
            smoothed.append(smooth_layer(layer, smoothed, hooks))

    faults = fit_faults(prepared_faults, smoothed, settings.grid, hooks.cache)
    by_layer = faults_by_layer(faults, [layer.geometry.sources for layer in layers])

    fits = []
    for item, sources in zip(smoothed, by_layer, strict=True):
        grid = item.prepared.geometry.grid
        watched = is_watched(smoothed, grid.lon, grid.lat) if sources else np.ones(len(grid), bool)
        its_faults = LayerFaults(faults, sources, grid, watched)
        with naming_layer(item.name):
            fits.append(finish_layer(item, its_faults, settings.split_km, hooks))

    model = SourceModel(
        smoother=fits[0].choice.recommended,
        grid=settings.grid,
        split_km=settings.split_km,
        faults=faults,
        fits=tuple(fits),
        independent_layers=settings.independent_layers,
        flaws=tuple(flaws),
    )
    if not settings.independent_layers:
        warn_of_lost_maps(model.layers)
    return model
