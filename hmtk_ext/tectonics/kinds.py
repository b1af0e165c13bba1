"""Which kind of earthquake an event is, from its place and its depth."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.catalogue.depths import is_measured
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.tectonics.depth_limits import INTERFACE_KM, SLAB_KM
from hmtk_ext.tectonics.global_cmt import global_cmt
from hmtk_ext.tectonics.regions import is_stable
from hmtk_ext.tectonics.slabs import Slab, slabs_near

ACTIVE = "active crust"
STABLE = "stable crust"
INTERFACE = "interface"
SLAB = "slab"
DEEP = "deep"
KINDS = (ACTIVE, STABLE, INTERFACE, SLAB, DEEP)

# Agencies fall back on these, which a short catalogue may not show.
_CUSTOMARY_DEPTHS_KM = (0.0, 10.0, 33.0, 35.0)
# An event lies on the interface up to this far from the slab's top, about the error of a depth at
# sea. Above a shallow interface it gets half of the top's depth, but no less than the second.
_INTERFACE_WITHIN_KM = 20.0
_LEAST_ABOVE_KM = 10.0
# The interface ends gradually, over so much depth.
INTERFACE_SLACK_KM = 5.0
# A default depth is still a judgement, and is seldom farther off than this.
_DEFAULT_WITHIN_KM = 28.0
# Over an interface, an earthquake of this size is almost surely on it.
_GREAT_MAG = 8.0
# An event is in the slab from this far above its top. Below any crust it gets the interface's room.
_SLAB_FROM_KM = -5.0
_BELOW_CRUST_KM = 45.0
# Far from any slab, a deep event needs company: three of Global CMT within this distance, or this
# share of so many neighbours in its own catalogue, which must lie clearly below the crust.
_COMPANY_KM = 100.0
_DEEP_SHARE = 0.25
_NEIGHBOURS = 40
_CLEARLY_DEEP_KM = 75.0
# No crustal event is mislocated as far as this.
_SURELY_DEEP_KM = 200.0


class Hypocentres(NamedTuple):
    """What the kind of an earthquake follows from."""

    lon: FloatArray
    lat: FloatArray
    depth_km: FloatArray
    is_poor: BoolArray  # the depth is missing, or a default
    is_deep: BoolArray  # it is surely below the crust
    is_great: BoolArray

    @classmethod
    def exact(cls, lon: FloatArray, lat: FloatArray, depth_km: FloatArray) -> "Hypocentres":
        """For places whose depths are given, and not estimated."""
        none = np.zeros(lon.size, dtype=bool)
        return cls(lon, lat, depth_km, none, depth_km >= SLAB_KM, none)

    def select(self, keep: BoolArray) -> "Hypocentres":
        kept: list[Any] = [values[keep] for values in self]
        return Hypocentres(*kept)


def kinds_of(events: Events) -> AnyArray:
    """One of ``KINDS`` for each event."""
    is_default = ~is_measured(events.depth_km) | np.isin(events.depth_km, _CUSTOMARY_DEPTHS_KM)
    hypocentres = Hypocentres(
        lon=events.lon,
        lat=events.lat,
        depth_km=events.depth_km,
        is_poor=is_default & ~(events.depth_km >= SLAB_KM),
        is_deep=_is_truly_deep(events),
        is_great=events.magnitude >= _GREAT_MAG,
    )
    return kinds_at(hypocentres)


def kinds_at(hypocentres: Hypocentres) -> AnyArray:
    """One of ``KINDS`` for each."""
    lon = hypocentres.lon
    lat = hypocentres.lat
    kinds = np.where(is_stable(lon, lat), STABLE, ACTIVE).astype(object)
    kinds[hypocentres.is_deep] = DEEP
    on_interface = np.zeros(lon.size, dtype=bool)
    for slab in slabs_near(lon, lat):
        is_near = slab.is_near(lon, lat)
        near = hypocentres.select(is_near)
        on_interface[is_near] |= _is_on_interface(slab, near)
        if slab.is_oceanic:
            kinds[np.flatnonzero(is_near)[_is_in_slab(slab, near) | near.is_deep]] = SLAB
    kinds[on_interface] = INTERFACE
    return kinds


def is_over_interface(slabs: Sequence[Slab], lon: FloatArray, lat: FloatArray) -> BoolArray:
    """Which places lie over an interface that has earthquakes."""
    is_over = np.zeros(len(lon), dtype=bool)
    for slab in slabs:
        places = np.flatnonzero(slab.is_near(lon, lat))
        if slab.surface:
            top_km = slab.depth_at(lon[places], lat[places])
            places = places[top_km <= slab.deepest_interface_km + INTERFACE_SLACK_KM]
        else:
            places = places[slab.has_mostly_thrusts(lon[places], lat[places])]
        is_over[places] |= slab.slips_at(lon[places], lat[places])
    return is_over


def _is_on_interface(slab: Slab, events: Hypocentres) -> BoolArray:
    """An event without a good depth goes with its neighbours in Global CMT."""
    is_poor = events.is_poor
    depth_km = events.depth_km
    deepest_km = slab.deepest_interface_km + INTERFACE_SLACK_KM
    is_over = is_over_interface([slab], events.lon, events.lat)
    if slab.surface is None:
        return np.asarray(is_over & (is_poor | (depth_km <= deepest_km)))

    top_km = slab.depth_at(events.lon, events.lat)
    below_km = depth_km - top_km
    above_km = np.clip(top_km / 2, _LEAST_ABOVE_KM, _INTERFACE_WITHIN_KM)
    fits = (-above_km <= below_km) & (below_km <= _INTERFACE_WITHIN_KM)
    fits &= depth_km <= deepest_km + INTERFACE_SLACK_KM
    could_fit = ~(np.abs(below_km) > _DEFAULT_WITHIN_KM) | (depth_km == 0)
    is_likely = could_fit & slab.has_mostly_thrusts(events.lon, events.lat)
    is_great = events.is_great & (top_km <= deepest_km) & (is_poor | fits)
    return np.asarray(is_great | (is_over & np.where(is_poor, is_likely, fits)))


def _is_in_slab(slab: Slab, events: Hypocentres) -> BoolArray:
    """Of the events that are not on its interface."""
    depth_km = events.depth_km
    if slab.surface is None:
        return np.asarray(depth_km >= SLAB_KM)
    below_km = slab.surface.distance_km(events.lon, events.lat, depth_km)
    from_km = np.where(depth_km >= _BELOW_CRUST_KM, -_INTERFACE_WITHIN_KM, _SLAB_FROM_KM)
    return np.asarray((below_km >= from_km) & (depth_km >= INTERFACE_KM) & ~events.is_poor)


def _is_truly_deep(events: Events) -> BoolArray:
    """Old depths of 100 km are common in the crust, and must not take its large events away."""
    is_below_crust = events.depth_km >= SLAB_KM
    epicentres_km = cartesian_km(events.lon, events.lat)
    places_km = epicentres_km[is_below_crust]

    world = global_cmt()
    known_deep = KDTree(world.epicentres_km[world.events.depth_km >= SLAB_KM])
    has_company = known_deep.query(places_km, [3])[0][:, 0] <= _COMPANY_KM

    has_depth = ~np.isnan(events.depth_km)
    ranks = np.arange(1, _NEIGHBOURS + 1)
    distance_km, nearest = KDTree(epicentres_km[has_depth]).query(
        places_km, ranks, 0, 2, _COMPANY_KM
    )
    is_clearly_deep = events.depth_km[has_depth] >= _CLEARLY_DEEP_KM
    n_deep = np.append(is_clearly_deep, False)[nearest].sum(axis=1)
    n_near = np.isfinite(distance_km).sum(axis=1)
    has_company |= n_deep >= _DEEP_SHARE * np.maximum(n_near, _NEIGHBOURS / 2)

    is_deep = events.depth_km >= _SURELY_DEEP_KM
    is_deep[is_below_crust] |= has_company
    return np.asarray(is_deep)
