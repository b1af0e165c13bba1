"""Sort points into groups that share their settings, and refuse bad input before any writing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model.magnitudes import Bins, lowest_source_mag, own_slopes, source_bins
from oq_sources._model.polygon import locate
from oq_sources._model.rates import PointRates
from oq_sources._model.source_settings import SourceSettings, Zone
from oq_sources._model.validate import FloatArray, IndexArray

CHUNK_POINTS = 2000
_NO_ZONE, _MOST_SLOPES = -1, 200


@dataclass(frozen=True, eq=False)
class Group:
    """The points of one zone, or of none, that have any rate in the sources' magnitudes."""

    name: str
    settings: SourceSettings
    bins: Bins
    points: IndexArray
    annual_rate: float


def plan(branches: Mapping[str, PointRates], settings: SourceSettings) -> list[list[Group]]:
    """The groups of each branch, in one layer."""
    # Branches that started at different magnitudes would not be alternatives of one thing.
    min_mag = lowest_source_mag(settings, max(float(r.mag_edges[0]) for r in branches.values()))
    owners = [_zone_of_each_point(rates, settings.zones) for rates in branches.values()]
    for index, zone in enumerate(settings.zones):
        if not any((owner == index).any() for owner in owners):
            raise SourceError(
                f"zone {zone.name!r} holds no point of the rates; check that its vertices are "
                "(lon, lat) and that it is larger than a cell, or remove it"
            )
    result = []
    for (name, rates), owner in zip(branches.items(), owners, strict=True):
        try:
            result.append(_groups(rates, settings, owner, min_mag))
        except SourceError as error:
            if len(branches) == 1:
                raise
            raise SourceError(f"branch {name!r}: {error}") from None
    return result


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
    groups = plan({"": rates}, sources)[0]
    edges = max((group.bins.edges for group in groups), key=len)
    binned = np.zeros((rates.lon.size, edges.size - 1))
    for group in groups:
        shares = group.bins.shares
        for part in chunks(group.points):
            binned[part, : shares.shape[1]] = rates.rates[part] @ shares
    return replace(rates, mag_edges=edges, rates=binned)


def chunks(points: IndexArray) -> Iterator[IndexArray]:
    for start in range(0, points.size, CHUNK_POINTS):
        yield points[start : start + CHUNK_POINTS]


def _zone_of_each_point(rates: PointRates, zones: Sequence[Zone]) -> IndexArray:
    """A point on a shared border goes to the zone that is listed first."""
    owner = np.full(rates.lon.size, _NO_ZONE, dtype=np.intp)
    inside_owner = np.zeros(rates.lon.size, dtype=bool)
    for index, zone in enumerate(zones):
        covered, inside = locate(zone.polygon, rates.lon, rates.lat)
        clash = covered & (owner != _NO_ZONE) & (inside | inside_owner)
        if clash.any():
            point = int(clash.argmax())
            raise SourceError(
                f"zones {zones[owner[point]].name!r} and {zone.name!r} overlap: both hold "
                f"{_place(rates, point)}. Redraw them so that they share a border at most"
            )
        owner[covered & (owner == _NO_ZONE)] = index
        inside_owner |= inside
    return owner


def _groups(
    rates: PointRates, settings: SourceSettings, owner: IndexArray, min_mag: float
) -> list[Group]:
    groups = []
    for index, zone in enumerate((None, *settings.zones), start=_NO_ZONE):
        points = np.flatnonzero(owner == index)
        if points.size == 0:
            continue
        local = settings if zone is None else settings.within(zone)
        try:
            groups += _groups_of_zone(
                rates, local, points, min_mag, zone.name if zone else "background"
            )
        except SourceError as error:
            if zone is None:
                raise
            raise SourceError(f"zone {zone.name!r}: {error}") from None
    if not groups:
        raise SourceError(
            f"every rate from M{min_mag:g} to max_mag is zero, so there is no source to write; "
            "lower min_mag, or check that the region holds events"
        )
    return groups


def _groups_of_zone(
    rates: PointRates, settings: SourceSettings, points: IndexArray, min_mag: float, name: str
) -> list[Group]:
    """One group, or one for each b-value if truncated sources need several."""

    def groups(rates: PointRates, points: IndexArray) -> list[Group]:
        bins = source_bins(rates, settings, min_mag)
        totals = np.concatenate([_totals(rates, settings, bins, part) for part in chunks(points)])
        _check_depths(rates, settings, used := points[totals > 0])
        return [Group(name, settings, bins, used, float(totals.sum()))] if used.size else []

    try:
        return groups(rates, points)
    except SourceError as error:
        if settings.mfd != "truncated":
            raise
        slopes = own_slopes(rates, points, min_mag)
        try:
            parts = [
                (replace(rates, b_value=b), points[slopes == b])
                for b in np.unique(slopes)[:_MOST_SLOPES]
            ]
            if sum(part.size for _, part in parts) == points.size:
                return [group for part in parts for group in groups(*part)]
        except SourceError:
            pass
        raise error from None


def _totals(
    rates: PointRates, settings: SourceSettings, bins: Bins, points: IndexArray
) -> FloatArray:
    binned = rates.rates[points] @ bins.shares
    totals: FloatArray = binned.sum(axis=1)
    if settings.mfd == "truncated":
        expected = totals[:, None] * bins.gutenberg_richter_shares()
        # The far tail of a Gaussian kernel has lost its digits to underflow.
        off = ~np.isclose(binned, expected, rtol=1e-6, atol=1e-30)
        if off.any():
            row, column = np.argwhere(off)[0]
            raise SourceError(
                f"mfd = 'truncated' needs Gutenberg-Richter rates with b = {rates.b_value:g}, but "
                f"{_place(rates, points[row])} has {binned[row, column]:.7g} a year from "
                f"M{bins.edges[column]:g} to {bins.edges[column + 1]:g} where that law gives "
                f"{expected[row, column]:.7g}. Use mfd = 'incremental'"
            )
    return totals


def _check_depths(rates: PointRates, settings: SourceSettings, points: IndexArray) -> None:
    if rates.depth_km is None:
        return
    depth_km = rates.depth_km[points]
    outside = (depth_km < settings.upper_depth_km) | (depth_km > settings.lower_depth_km)
    if outside.any():
        first = outside.argmax()
        raise SourceError(
            f"{_place(rates, points[first])} is {depth_km[first]:g} km deep, outside "
            f"{settings.upper_depth_km:g} to {settings.lower_depth_km:g} km; change "
            "upper_depth_km or lower_depth_km"
        )


def _place(rates: PointRates, point: int) -> str:
    return f"the point at ({rates.lon[point]:g}, {rates.lat[point]:g})"
