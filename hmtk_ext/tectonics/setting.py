"""What public maps of the Earth say of a place, or of an event."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from hmtk_ext.catalogue.mechanisms import Plane, planes_of
from hmtk_ext.core.arrays import AnyArray, FloatArray
from hmtk_ext.core.errors import InputError, check_positive, warn
from hmtk_ext.core.events import Events, EventsLike, as_events, in_input_order
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.tectonics.boundaries import Boundaries, nearest_boundaries
from hmtk_ext.tectonics.files import MissingMap
from hmtk_ext.tectonics.global_cmt import global_cmt
from hmtk_ext.tectonics.kinds import ACTIVE, STABLE, Hypocentres, kinds_at, kinds_of
from hmtk_ext.tectonics.regions import is_in
from hmtk_ext.tectonics.slabs import slabs_near

if TYPE_CHECKING:
    import pandas as pd


def tectonic_setting(lon: ArrayLike, lat: ArrayLike, depth_km: ArrayLike = 10.0) -> "pd.DataFrame":
    """Look places up in public maps of the Earth.

    The regions are those of the USGS's package STREC, the slabs are Slab2's (Hayes et al. 2018),
    and the boundaries are Bird's (2003). The last two are downloaded once. If that fails their
    columns are empty, and a warning says how to supply them.

    Parameters
    ----------
    lon, lat
        One place or many, in degrees.
    depth_km
        Their depths.

    Returns
    -------
    pandas.DataFrame
        A row for each place. ``kind`` is that of an earthquake there, as in `classify_events`.
        ``volcanic`` and ``backarc`` say whether it lies in such a region. ``slab`` names the
        uppermost slab beneath it, and ``slab_km`` is the depth of that slab's top. ``boundary``
        names the plates of the nearest boundary, with its ``boundary_kind``, its distance
        ``boundary_km``, and the plates' speed against each other, ``boundary_mm_a_year``.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> montreal_and_istanbul = hx.tectonic_setting([-73.6, 29.0], [45.5, 41.0])
    >>> montreal_and_istanbul.kind.tolist()
    ['stable crust', 'active crust']
    """
    import pandas as pd

    lon, lat, depth_km = _checked(lon, lat, depth_km)
    slab_name = np.full(lon.size, "", dtype=object)
    slab_km = np.full(lon.size, np.nan)
    for slab in slabs_near(lon, lat):
        top_km = slab.depth_at(lon, lat)
        is_uppermost = np.isfinite(top_km) & ~(slab_km < top_km)
        slab_name[is_uppermost] = slab.name
        slab_km[is_uppermost] = top_km[is_uppermost]
    warn_of_missing_slabs(lon, lat)
    try:
        boundaries = nearest_boundaries(lon, lat)
    except MissingMap as error:
        warn(str(error))
        blanks = np.full(lon.size, "", dtype=object)
        boundaries = Boundaries(blanks, blanks, lon * np.nan, lon * np.nan)
    return pd.DataFrame(
        {
            "lon": lon,
            "lat": lat,
            "depth_km": depth_km,
            "kind": kinds_at(Hypocentres.exact(lon, lat, depth_km)),
            "volcanic": is_in("volcanic", lon, lat),
            "backarc": is_in("backarc", lon, lat),
            "slab": slab_name,
            "slab_km": slab_km,
            "boundary": boundaries.plates,
            "boundary_kind": boundaries.kind,
            "boundary_km": boundaries.distance_km,
            "boundary_mm_a_year": boundaries.speed_mm_a_year,
        }
    )


def classify_events(catalogue: EventsLike) -> AnyArray:
    """Tell the kind of each earthquake from its place and its depth.

    A missing or default depth near a slab is judged by the events of Global CMT around it. Far from
    any slab, an event below 60 km counts as crustal unless others near it are deep too.

    Parameters
    ----------
    catalogue
        `Events`, or an HMTK ``Catalogue``.

    Returns
    -------
    numpy.ndarray
        For each event in the catalogue's order, ``"active crust"``, ``"stable crust"``,
        ``"interface"``, ``"slab"``, or ``"deep"`` for one below the crust and in no oceanic slab.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> vrancea = hx.Events(["1977-03-04"], [26.76], [45.77], [7.5], [94.0])
    >>> hx.classify_events(vrancea).tolist()
    ['deep']
    """
    events = as_events(catalogue)
    warn_of_missing_slabs(events.lon, events.lat)
    kinds = kinds_of(events)
    return kinds if isinstance(catalogue, Events) else in_input_order(events, kinds)


def usual_planes(
    lon: float, lat: float, depth_km: float = 10.0, within_km: float = 150.0
) -> list[Plane] | None:
    """The usual mechanisms at a place, from the events of its kind in Global CMT.

    Parameters
    ----------
    lon, lat, depth_km
        The place, in degrees, and its depth. They decide the kind of earthquake.
    within_km
        The distance up to which epicentres count.

    Returns
    -------
    list or None
        Rows of (probability, strike, dip, rake), as the ``nodal_planes`` of sources take them: one
        for each of reverse, normal and strike-slip faulting that has a tenth of the events. There
        are none with fewer than ten events.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> _, strike, dip, rake = max(hx.usual_planes(13.4, 42.35, within_km=70))  # L'Aquila
    >>> -110 < rake < -70  # normal faulting
    True
    """
    check_positive("within_km", within_km)
    place = Hypocentres.exact(*_checked(lon, lat, depth_km))
    if place.lon.size != 1:
        raise InputError("usual_planes takes one place at a time")
    world = global_cmt()
    is_near = np.zeros(len(world.events), dtype=bool)
    around = KDTree(world.epicentres_km)
    is_near[around.query_ball_point(cartesian_km(lon, lat).ravel(), chord_km(within_km))] = True
    near = world.select(is_near)
    warn_of_missing_slabs(place.lon, place.lat)
    [kind] = kinds_at(place)
    alike = [ACTIVE, STABLE] if kind in (ACTIVE, STABLE) else [kind]
    return planes_of(near.mechanisms.select(np.isin(kinds_of(near.events), alike)))


def warn_of_missing_slabs(lon: FloatArray, lat: FloatArray) -> None:
    """Of the grids that these places need and that cannot be had."""
    for slab in slabs_near(lon, lat):
        if slab.problem:
            warn(f"events near the slab of {slab.name} are classed only roughly: {slab.problem}")


def _checked(*given: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
    try:
        lon, lat, depth_km = map(
            np.ravel, np.broadcast_arrays(*(np.asarray(v, float) for v in given))
        )
    except (TypeError, ValueError):
        raise InputError("lon, lat and depth_km must be numbers, or as many of each") from None
    if not (np.isfinite(lon + depth_km) & (np.abs(lat) <= 90)).all():
        raise InputError("lon, lat and depth_km must be finite, and lat from -90 to 90")
    return lon, lat, depth_km
