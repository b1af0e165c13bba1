"""Traces that repeat one another, and traces that continue one another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.faults.trace import SPHERE_KM, Trace, flat_km, turn_deg

# Two catalogues may draw one fault this far apart, but within one catalogue only a copy is a
# double. A double lies so near for this share of its length.
_DOUBLE_KM = 5.0
_COPY_KM = 0.1
_DOUBLE_SHARE = 0.6
# Ruptures seldom jump a wider gap, or go on where the fault changes more.
_GAP_KM = 5.0
_BEND_DEG = 30.0
_DIP_CHANGE_DEG = 25.0
_RAKE_CHANGE_DEG = 45.0
# A fault this steep may lean either way along its length.
_UPRIGHT_DEG = 80.0
# The direction at a trace's end is taken over this length.
_END_KM = 20.0


def doubles_of(traces: Sequence[Trace]) -> dict[int, Trace]:
    """By a double's number, the trace that stands for it. Better described ones come first."""
    ranked = sorted(traces, key=lambda trace: (len(trace.filled), -trace.length_km))
    starts_km = np.array([cartesian_km(trace.lon[0], trace.lat[0]).ravel() for trace in ranked])
    lengths_km = np.array([trace.length_km for trace in ranked])
    doubles: dict[int, Trace] = {}
    for rank, trace in enumerate(ranked):
        apart_km = np.linalg.norm(starts_km[:rank] - starts_km[rank], axis=1)
        near = np.flatnonzero(apart_km < lengths_km[:rank] + lengths_km[rank] + _DOUBLE_KM)
        kept = [ranked[index] for index in near if ranked[index].number not in doubles]
        original = _original(trace, kept)
        if original:
            doubles[trace.number] = original
    return doubles


def _original(trace: Trace, others: Sequence[Trace]) -> Trace | None:
    """The one of them that shares most of its length, if together they share enough."""

    def line_of(item: Trace) -> shapely.LineString:
        return shapely.LineString(flat_km(item.lon, item.lat, trace.lon[0], trace.lat[0]))

    points = shapely.line_interpolate_point(line_of(trace), np.linspace(0, 1, 21), normalized=True)
    is_shared = np.zeros((len(others), points.size), dtype=bool)
    for index, other in enumerate(others):
        within_km = _COPY_KM if other.catalogue == trace.catalogue else _DOUBLE_KM
        turn = turn_deg(other.strike_deg, trace.strike_deg)
        is_parallel = min(turn, 180 - turn) < _BEND_DEG
        is_shared[index] = is_parallel & shapely.dwithin(line_of(other), points, within_km)
    if is_shared.any(axis=0).mean() < _DOUBLE_SHARE:
        return None
    return others[int(is_shared.sum(axis=1).argmax())]


def chains_of(traces: Sequence[Trace]) -> list[list[Trace]]:
    """Each trace lies in one chain, along the strike. At a fork the faster fault goes on."""
    # Each steep fault is tried both ways, since its pieces may be drawn against each other.
    ways = [*traces, *(_reversed(trace) for trace in traces if trace.dip_deg >= _UPRIGHT_DEG)]
    ends_km = np.reshape([cartesian_km(way.lon[-1], way.lat[-1]) for way in ways], (-1, 3))
    starts_km = np.reshape([cartesian_km(way.lon[0], way.lat[0]) for way in ways], (-1, 3))
    following = KDTree(starts_km).query_ball_point(ends_km, _GAP_KM)
    after: dict[Trace, list[Trace]] = {way: [] for way in ways}
    before: dict[Trace, list[Trace]] = {way: [] for way in ways}
    for first, near in zip(ways, following, strict=True):
        for second in (ways[index] for index in near if _continues(first, ways[index])):
            after[first].append(second)
            before[second].append(first)

    taken: set[int] = set()

    def onward(way: Trace, neighbours: Mapping[Trace, list[Trace]]) -> list[Trace]:
        taken.add(way.number)
        free = [other for other in neighbours[way] if other.number not in taken]
        if not free:
            return []
        fastest = max(free, key=lambda other: other.slip_mm_a_year)
        return [fastest, *onward(fastest, neighbours)]

    return [
        [*onward(trace, before)[::-1], trace, *onward(trace, after)]
        for trace in sorted(traces, key=lambda trace: -trace.slip_mm_a_year)
        if trace.number not in taken
    ]


def _reversed(trace: Trace) -> Trace:
    return replace(trace, lon=trace.lon[::-1], lat=trace.lat[::-1])


def _continues(first: Trace, second: Trace) -> bool:
    leaving_deg = _heading_deg(first.lon[::-1], first.lat[::-1]) + 180
    return (
        turn_deg(leaving_deg, _heading_deg(second.lon, second.lat)) <= _BEND_DEG
        and abs(first.dip_deg - second.dip_deg) <= _DIP_CHANGE_DEG
        and turn_deg(first.rake_deg, second.rake_deg) <= _RAKE_CHANGE_DEG
    )


def _heading_deg(lon: FloatArray, lat: FloatArray) -> float:
    """The direction in which a line sets out."""
    azimuths_deg, _, distances_km = SPHERE_KM.inv(lon * 0 + lon[0], lat * 0 + lat[0], lon, lat)
    is_far = distances_km >= min(_END_KM, distances_km.max())
    return float(azimuths_deg[is_far.argmax()])
