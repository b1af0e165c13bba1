"""Sort points into groups that share their settings, and refuse bad input before any writing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model.magnitudes import Bins, local_b_values, lowest_source_mag, source_bins
from oq_sources._model.polygon import locate
from oq_sources._model.rates import PointRates
from oq_sources._model.rounding import significant
from oq_sources._model.source_settings import SourceSettings, Zone
from oq_sources._model.validate import FloatArray, IndexArray

# Points are binned and written this many at a time, so that the rates are never copied whole.
# It is also the size of a multipoint source.
_CHUNK_POINTS = 2000
_NO_ZONE = -1
# Each b-value of truncated sources needs a group, and checking one takes a pass over its points.
_MOST_B_VALUES = 200


@dataclass(frozen=True, eq=False)
class PointGroup:
    """Point sources with the same settings and bins: those of one zone, or of none.

    They are the ``rows`` of ``points`` that have any rate in the sources' magnitudes.
    """

    name: str
    settings: SourceSettings
    bins: Bins
    points: PointRates
    rows: IndexArray
    annual_rate: float

    @classmethod
    def of_binned(
        cls, name: str, settings: SourceSettings, points: PointRates, rows: IndexArray
    ) -> "PointGroup":
        """A group of points whose rates are in the sources' even bins already."""
        edges = points.mag_edges
        bins = Bins(edges, np.eye(edges.size - 1), points.b_value, float(edges[-1]))
        settings = replace(settings, bin_width=round(edges[1] - edges[0], 9))
        return cls(name, settings, bins, points, rows, float(points.rates.sum(axis=1)[rows].sum()))

    def by_depth(self) -> Iterator[tuple[SourceSettings, IndexArray]]:
        """The rows that share their hypocentral depths, with settings that hold those depths."""
        depth_km = self.points.depth_km
        if depth_km is None:
            yield self.settings, self.rows
            return
        rising = self.rows[np.argsort(depth_km[self.rows], kind="stable")]
        for rows in np.split(rising, np.flatnonzero(np.diff(depth_km[rising])) + 1):
            yield replace(self.settings, hypo_depths=((1.0, float(depth_km[rows[0]])),)), rows

    def binned(self, rows: IndexArray) -> FloatArray:
        """``[row, bin]``: annual rates in the sources' bins."""
        return self.points.rates[rows] @ self.bins.shares

    def a_values(self, rows: IndexArray) -> FloatArray:
        """The a-value of each row's truncated Gutenberg-Richter law."""
        return self.bins.a_values(self.binned(rows).sum(axis=1))

    def engine_rates(self, rows: IndexArray) -> FloatArray:
        """``[row, bin]``: the annual rates that the engine gets from the written sources."""
        if self.settings.mfd == "incremental":
            return significant(self.binned(rows))
        return truncated_rates(self.a_values(rows), self.bins.b_value, self.bins.edges)


def truncated_rates(a_values: FloatArray, b_value: float, edges: FloatArray) -> FloatArray:
    """``[point, bin]``: the annual rates of Gutenberg-Richter laws, between the ``edges``."""
    return np.outer(10**a_values, -np.diff(10 ** (-b_value * edges)))


def chunks(rows: IndexArray) -> Iterator[IndexArray]:
    """The rows, a few thousand at a time."""
    for start in range(0, rows.size, _CHUNK_POINTS):
        yield rows[start : start + _CHUNK_POINTS]


def group_points(
    branches: Mapping[str, PointRates], settings: SourceSettings
) -> list[list[PointGroup]]:
    """The groups of one layer, in each branch."""
    # Branches that started at different magnitudes would not be alternatives of one thing.
    rates_start = max(float(points.mag_edges[0]) for points in branches.values())
    min_mag = lowest_source_mag(settings, rates_start)
    zone_numbers = [_zone_of_each_point(points, settings.zones) for points in branches.values()]
    for index, zone in enumerate(settings.zones):
        if not any((zone_of_point == index).any() for zone_of_point in zone_numbers):
            raise SourceError(
                f"zone {zone.name!r} holds no point of the rates; check that its vertices are "
                "(lon, lat) and that it is larger than a cell, or remove it"
            )
    by_branch = []
    for (name, points), zone_of_point in zip(branches.items(), zone_numbers, strict=True):
        try:
            by_branch.append(_groups(points, settings, zone_of_point, min_mag))
        except SourceError as error:
            if len(branches) == 1:
                raise
            raise SourceError(f"branch {name!r}: {error}") from None
    return by_branch


def written_rates(rates: PointRates, sources: SourceSettings) -> PointRates:
    """The rates as the sources of ``write_job`` will hold them, to check before writing.

    Parameters
    ----------
    rates
        The rates to be written.
    sources
        The settings that give the magnitude bins, and the maximum magnitude of each zone.

    Returns
    -------
    PointRates
        The same points, with events a year in the sources' bins. Bins above a point's maximum
        magnitude hold zero.
    """
    [groups] = group_points({"": rates}, sources)
    edges = max((group.bins.edges for group in groups), key=len)
    binned = np.zeros((rates.lon.size, edges.size - 1))
    for group in groups:
        n_bins = group.bins.edges.size - 1
        for rows in chunks(group.rows):
            binned[rows, :n_bins] = group.binned(rows)
    return replace(rates, mag_edges=edges, rates=binned)


def _zone_of_each_point(points: PointRates, zones: Sequence[Zone]) -> IndexArray:
    """A point on a shared border goes to the zone that is listed first."""
    zone_of_point = np.full(points.lon.size, _NO_ZONE, dtype=np.intp)
    inside_earlier = np.zeros(points.lon.size, dtype=bool)
    for index, zone in enumerate(zones):
        covered, inside = locate(zone.rings, points.lon, points.lat)
        is_taken = zone_of_point != _NO_ZONE
        clash = covered & is_taken & (inside | inside_earlier)
        if clash.any():
            row = int(clash.argmax())
            raise SourceError(
                f"zones {zones[zone_of_point[row]].name!r} and {zone.name!r} overlap: both hold "
                f"{_place(points, row)}. Redraw them so that they share a border at most"
            )
        zone_of_point[covered & ~is_taken] = index
        inside_earlier |= inside
    return zone_of_point


def _groups(
    points: PointRates, settings: SourceSettings, zone_of_point: IndexArray, min_mag: float
) -> list[PointGroup]:
    """Those outside every zone, and then each zone's."""
    groups = []
    rows = np.flatnonzero(zone_of_point == _NO_ZONE)
    if rows.size:
        groups += _groups_of_zone("background", replace(settings, zones=()), points, rows, min_mag)
    for index, zone in enumerate(settings.zones):
        rows = np.flatnonzero(zone_of_point == index)
        if rows.size == 0:
            continue
        try:
            groups += _groups_of_zone(zone.name, settings.within(zone), points, rows, min_mag)
        except SourceError as error:
            raise SourceError(f"zone {zone.name!r}: {error}") from None
    if not groups:
        raise SourceError(
            f"every rate from M{min_mag:g} to max_mag is zero, so there is no source to write; "
            "lower min_mag, or check that the region holds events"
        )
    return groups


def _groups_of_zone(
    name: str, settings: SourceSettings, points: PointRates, rows: IndexArray, min_mag: float
) -> list[PointGroup]:
    """One group, or one for each b-value if truncated sources need several."""
    try:
        return _one_group(name, settings, points, rows, min_mag)
    except SourceError as error:
        if settings.mfd != "truncated":
            raise
        b_of_row = local_b_values(points, rows, min_mag)
        b_values = np.unique(b_of_row)
        if b_values.size > _MOST_B_VALUES:
            raise
        groups = []
        try:
            for b_value in b_values:
                sloped = replace(points, b_value=b_value)
                groups += _one_group(name, settings, sloped, rows[b_of_row == b_value], min_mag)
        except SourceError:
            raise error from None
        return groups


def _one_group(
    name: str, settings: SourceSettings, points: PointRates, rows: IndexArray, min_mag: float
) -> list[PointGroup]:
    """The list is empty if none of the rows has any rate."""
    bins = source_bins(points, settings, min_mag)
    totals = np.concatenate([_totals(points, settings, bins, chunk) for chunk in chunks(rows)])
    active = rows[totals > 0]
    if not active.size:
        return []
    _check_depths(points, settings, active)
    return [PointGroup(name, settings, bins, points, active, float(totals.sum()))]


def _totals(
    points: PointRates, settings: SourceSettings, bins: Bins, rows: IndexArray
) -> FloatArray:
    """Each row's annual rate as a source. A truncated source must follow its law."""
    binned = points.rates[rows] @ bins.shares
    totals: FloatArray = binned.sum(axis=1)
    if settings.mfd == "truncated":
        expected = totals[:, None] * bins.gutenberg_richter_shares()
        # The far tail of a Gaussian kernel has lost its digits to underflow.
        departs = ~np.isclose(binned, expected, rtol=1e-6, atol=1e-30)
        if departs.any():
            row, column = np.argwhere(departs)[0]
            raise SourceError(
                f"mfd = 'truncated' needs Gutenberg-Richter rates with b = {points.b_value:g}, but "
                f"{_place(points, rows[row])} has {binned[row, column]:.7g} a year from "
                f"M{bins.edges[column]:g} to {bins.edges[column + 1]:g} where that law gives "
                f"{expected[row, column]:.7g}. Use mfd = 'incremental'"
            )
    return totals


def _check_depths(points: PointRates, settings: SourceSettings, rows: IndexArray) -> None:
    """Hypocentres must lie in the seismogenic layer."""
    if points.depth_km is None:
        return
    depth_km = points.depth_km[rows]
    outside = (depth_km < settings.upper_depth_km) | (depth_km > settings.lower_depth_km)
    if outside.any():
        first = outside.argmax()
        raise SourceError(
            f"{_place(points, rows[first])} is {depth_km[first]:g} km deep, outside "
            f"{settings.upper_depth_km:g} to {settings.lower_depth_km:g} km; change "
            "upper_depth_km or lower_depth_km"
        )


def _place(points: PointRates, row: int) -> str:
    return f"the point at ({points.lon[row]:g}, {points.lat[row]:g})"
