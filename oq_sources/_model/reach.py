"""Which points can matter to the sites at all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oq_sources._errors import SourceError
from oq_sources._model.hazard_settings import HazardSettings, longest_distance_km, max_distance_in
from oq_sources._model.rates import Layer, PointRates
from oq_sources._model.sites import Sites
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray


def within_reach(
    layers: Sequence[Layer], sites: Sites, hazard: HazardSettings
) -> tuple[tuple[Layer, ...], int]:
    """The layers with no rate at points out of reach, and the number of those."""
    kept = []
    n_far = 0
    for layer in layers:
        points = layer.rates
        is_far = _out_of_reach(points, sites, layer.sources, reach_km(layer.sources, hazard))
        n_far += int(is_far.sum())
        if not is_far.all():
            near = replace(points, rates=points.rates * ~is_far[:, None])
            kept.append(replace(layer, rates=near))
    if not kept:
        farthest_km = longest_distance_km(hazard)
        raise SourceError(f"no source is within reach of a site, at {farthest_km:g} km")
    return tuple(kept), n_far


def reach_km(settings: SourceSettings, hazard: HazardSettings) -> float:
    """The longest of the maximum distances of these sources and their zones."""
    every = (settings, *map(settings.within, settings.zones))
    return max(max_distance_in(hazard, local.tectonic_region) for local in every)


def _out_of_reach(
    rates: PointRates, sites: Sites, settings: SourceSettings, max_distance_km: float
) -> NDArray[np.bool_]:
    """True where no rupture of the point comes within ``max_distance_km`` of any site."""
    # Three times the area that the usual scaling relations give the largest earthquake.
    rupture_km = 0.0
    for local in (settings, *map(settings.within, settings.zones)):
        area_km2 = 10 ** (max(float(rates.mag_edges[-1]), local.max_mag or 0.0) - 3.4)
        thickness_km = local.lower_depth_km - local.upper_depth_km
        sides_km = np.sqrt(area_km2 * max(local.aspect_ratio, 1 / local.aspect_ratio))
        rupture_km = max(rupture_km, sides_km, area_km2 / thickness_km)
    return np.asarray(nearest_site_km(rates, sites) > max_distance_km + rupture_km)


def nearest_site_km(rates: PointRates, sites: Sites) -> FloatArray:
    """The straight distance from each point to its nearest site."""
    from scipy.spatial import KDTree

    km, _ = KDTree(cartesian_km(sites.lon, sites.lat)).query(cartesian_km(rates.lon, rates.lat))
    return np.asarray(km)
