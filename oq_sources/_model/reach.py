"""Which points can matter to the sites at all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oq_sources._errors import SourceError
from oq_sources._model.rates import Layer, PointRates
from oq_sources._model.sites import Sites
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray


def within_reach(
    layers: Sequence[Layer], sites: Sites, max_distance_km: float
) -> tuple[tuple[Layer, ...], int]:
    """The layers with no rate at points out of reach, and the number of those."""
    kept, count = [], 0
    for layer in layers:
        rates, far = layer.rates, _out_of_reach(layer.rates, sites, layer.sources, max_distance_km)
        if not far.all():
            kept.append(replace(layer, rates=replace(rates, rates=rates.rates * ~far[:, None])))
        count += int(far.sum())
    if not kept:
        raise SourceError(f"no source is within reach of a site, at {max_distance_km:g} km")
    return tuple(kept), count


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
    from scipy.spatial import KDTree

    return np.asarray(
        KDTree(cartesian_km(sites.lon, sites.lat)).query(cartesian_km(rates.lon, rates.lat))[0]
    )
