"""The quick first step of a source model: each layer's events, geometry, completeness and Mmax."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from hmtk_ext.catalogue.depths import is_measured
from hmtk_ext.core import times
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.recurrence.completeness.coverage import end_of
from hmtk_ext.recurrence.fit import fit_completeness, gaps_of
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.source_model.geometry import Geometry, layer_geometry, warn_of_contradictions
from hmtk_ext.source_model.max_mags import max_mag_branches, reaching
from hmtk_ext.source_model.settings import LayerSettings, ModelSettings
from hmtk_ext.source_model.step_cache import NO_CACHE, StepCache
from hmtk_ext.tectonics.rules import assign_layers
from oq_sources import SourceError


@dataclass(frozen=True, eq=False)
class PreparedLayer:
    """A layer before it is declustered and smoothed."""

    settings: LayerSettings
    events: Events  # those before the end of the record
    n_default_depths: int  # of its events, those whose depth was not measured
    geometry: Geometry
    recurrence: RecurrenceModel  # its completeness is fitted, but not yet its b-value and rate
    max_mags: Mapping[float, float]  # the weight of each branch of Mmax


def prepare_layers(
    catalogue: Events, settings: ModelSettings, cache: StepCache = NO_CACHE
) -> list[PreparedLayer]:
    """Share the events among the layers, and find what each needs before it is declustered."""
    if not len(catalogue):
        raise InputError("the catalogue holds no events")
    layer_of = assign_layers(catalogue, {layer.name: layer.rules for layer in settings.layers})
    has_default_depth = ~is_measured(catalogue.depth_km)
    on_grid = catalogue.select(settings.grid.locate(catalogue.lon, catalogue.lat) >= 0)
    prepared = []
    for index, layer in enumerate(settings.layers):
        is_in_layer = layer_of == index
        n_default_depths = int(has_default_depth[is_in_layer].sum())
        # A quiet layer has been watched for as long as the others.
        gaps = gaps_of(on_grid.between(end=layer.recurrence.end), layer.recurrence).periods
        with naming_layer(layer.name):
            end = times.format_date(end_of(catalogue, layer.recurrence))
            layer = replace(layer, recurrence=replace(layer.recurrence, end=end, gaps=gaps))
            events = catalogue.select(is_in_layer)
            prepared.append(
                _prepare(layer, events, n_default_depths, settings.grid, cache.of_layer(layer.name))
            )
    return prepared


def _prepare(
    layer: LayerSettings, events: Events, n_default_depths: int, region: Grid, cache: StepCache
) -> PreparedLayer:
    geometry = layer_geometry(layer, events, region)
    inputs = events, geometry.grid, layer.recurrence
    recurrence = cache.step("completeness", inputs, lambda: fit_completeness(*inputs))
    # Later events must not decide which of the earlier ones are foreshocks.
    events = events.between(end=layer.recurrence.end)
    max_mags = max_mag_branches(recurrence, events, layer)
    if max_mags:
        recurrence = reaching(recurrence, max(max_mags))
    warn_of_contradictions(geometry, events)
    return PreparedLayer(
        settings=layer,
        events=events,
        n_default_depths=n_default_depths,
        geometry=geometry,
        recurrence=recurrence,
        max_mags=max_mags or {float(recurrence.max_mags[0]): 1.0},
    )


@contextmanager
def naming_layer(name: str) -> Iterator[None]:
    """Put the layer's name, if it has one, before the warnings and errors that are raised."""
    if not name:
        yield
        return
    try:
        with noting_warnings(show=False) as warnings:
            yield
    except (InputError, SourceError) as error:
        raise InputError(f"layer '{name}': {error}") from None
    finally:
        for message in warnings:
            warn(f"{name}: {message}")
