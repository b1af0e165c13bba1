"""What the places that look man-made add to the hazard."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import oq_sources
from hmtk_ext.catalogue.leave_out import LeaveOut
from hmtk_ext.core import progress
from hmtk_ext.core.errors import noting_warnings
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.tasks import each_task
from hmtk_ext.flaws.find import areas_of
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.smoothing.model import Smoother
from hmtk_ext.smoothing.pooled import Pooled
from hmtk_ext.source_model.declustered import decluster_and_fit
from hmtk_ext.source_model.layer import layer_points
from hmtk_ext.source_model.model import SourceModel, smoother_in
from hmtk_ext.source_model.step_cache import NO_CACHE, StepCache
from oq_sources import Engine, HazardSettings, Sites, SourceSettings


class AddedHazard(NamedTuple):
    """The first map's value at a place's centre, from the layer that holds its events."""

    with_events: float
    without: float


def added_hazard(
    model: SourceModel, hazard: HazardSettings, engine: Engine, cache: StepCache = NO_CACHE
) -> dict[LeaveOut, AddedHazard]:
    """Each layer is fitted again without any such place, and keeps its smoother's settings."""
    by_layer = defaultdict(list)
    for area in areas_of(model.flaws):
        counts = [area.holds(fit.declustered.events).sum() for fit in model.fits]
        by_layer[int(np.argmax(counts))].append(area)
    added: dict[LeaveOut, AddedHazard] = {}
    with noting_warnings(show=False):  # the model itself has given them
        for index, areas in by_layer.items():
            added |= _in_layer(model, index, areas, hazard, engine, cache)
    return added


def _in_layer(
    model: SourceModel,
    index: int,
    areas: list[LeaveOut],
    hazard: HazardSettings,
    engine: Engine,
    cache: StepCache,
) -> dict[LeaveOut, AddedHazard]:
    fit = model.fits[index]
    layer = model.layers[index]
    name = smoother_in(model, fit)
    tuned = fit.smoother_fits.tuned(name)
    smoother = tuned if isinstance(tuned, Smoother) else Pooled()
    sites = Sites(np.array([area.lon for area in areas]), np.array([area.lat for area in areas]))
    hazard = _for_one_map(hazard, layer.sources)

    def first_map(rates: RateGrid) -> list[float]:
        points = layer_points(replace(layer, rates=rates), hazard, model.split_km)
        job = oq_sources.make_job(points, sites, layer.sources, hazard)
        result = engine.compute(job, check=False, map_tasks=each_task)
        return list(result.maps[hazard.imts[0]][:, 0])

    data = fit.declustered
    natural = data.events.select(~np.any([area.holds(data.events) for area in areas], axis=0))

    def refitted() -> RateGrid:
        recurrence = fit_completeness(natural, data.recurrence.grid, data.recurrence.settings)
        return decluster_and_fit(natural, data.declusterer, recurrence).smoothed(smoother)

    with_events = fit.smoother_fits.rates[name] if smoother is tuned else data.smoothed(smoother)
    inputs = natural, data.declusterer, data.recurrence, smoother
    with progress.step("Hazard without the man-made events") as update:
        without = cache.of_layer(layer.name).step("natural rates", inputs, refitted)
        update(0.7)
        by_area = map(AddedHazard, first_map(with_events), first_map(without))
    return dict(zip(areas, by_area, strict=True))


def _for_one_map(hazard: HazardSettings, sources: SourceSettings) -> HazardSettings:
    """The first, from the gridded sources of one layer."""
    region = sources.tectonic_region
    of_zones = {zone.tectonic_region for zone in sources.zones} - {region}
    of_region = tuple(row[1:] for row in hazard.gmpes_by_region if row[0] == region)
    return replace(
        hazard,
        gmpes=of_region or hazard.gmpes,
        gmpes_by_region=tuple(row for row in hazard.gmpes_by_region if row[0] in of_zones),
        gmpes_by_period=(),
        max_distance_by_region=tuple(
            row for row in hazard.max_distance_by_region if row[0] in (region, *of_zones)
        ),
        quantiles=(),
        only_in_reach=True,
        source_files=(),
        left_out_sources=(),
    )
