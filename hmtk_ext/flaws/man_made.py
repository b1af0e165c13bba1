"""Places whose events look man-made: mines, quarries, reservoirs and oil fields.

Each is a disc that is far more active than the ring around it. Its events are set beside the rest
of the catalogue, sign by sign. Only mainshocks are evidence, so a sequence counts once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtr, bdtrc, gammainc, xlogy

from hmtk_ext.catalogue.checks import WORKING_HOURS, has_time_of_day, solar_days
from hmtk_ext.catalogue.event_types import has_man_made_type
from hmtk_ext.catalogue.leave_out import LeaveOut
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, lon_lat
from hmtk_ext.core.times import decimal_year

_RADII_KM = (5.0, 10.0, 20.0, 40.0)
_LEAST_EVENTS = 15
# A disc is this many times as active as the ring that reaches so many radii out.
_CONTRAST = 5.0
_RING_RADII = 3.0
_MOST_DISCS = 150  # of each radius
_CHANCE = 1e-5  # of a sign in one disc
_SHALLOW_KM = 4.0
_NARROW_FACTOR = 1.25  # on the b-value
_WIDEST_EXCESS = 0.48  # that of b = 0.9
# A start is sudden if the years before it had this share of what was due, and it lasts so long.
_SHARE_BEFORE = 0.1
_LASTING_YEARS = 2.0
# Such an earthquake near a start makes the rest its aftershocks.
_MAINSHOCK_MAG = 5.5


class _Sign(NamedTuple):
    text: str
    suffices: bool = False  # otherwise a second sign is needed


@dataclass(frozen=True)
class ManMadePlace:
    """The events that would be left out, and why they are suspect."""

    area: LeaveOut
    signs: tuple[str, ...]
    may_be_swarm: bool  # if no sign is one that only people give


@dataclass(frozen=True, eq=False)
class _Disc:
    rows: IntArray  # of its mainshocks
    place: ManMadePlace


def man_made_places(events: Events, is_mainshock: BoolArray) -> list[ManMadePlace]:
    """The largest first, each no wider than it must be."""
    mainshocks = events.select(is_mainshock)
    if len(mainshocks) < 3 * _LEAST_EVENTS:
        return []
    evidence = _Evidence(mainshocks, events)
    tree = KDTree(cartesian_km(mainshocks.lon, mainshocks.lat))
    discs: list[_Disc] = []
    for radius_km in _RADII_KM:
        for centre_km in _hot_spots(tree, radius_km):
            rows = np.sort(tree.query_ball_point(centre_km, radius_km))
            place = evidence.judge(rows, centre_km, radius_km)
            if not place:
                continue
            inner = [disc for disc in discs if np.isin(disc.rows, rows).mean() > 0.5]
            added = np.setdiff1d(rows, [row for disc in discs for row in disc.rows])
            # It replaces the discs in it only if what it adds is suspect too.
            if len(added) >= _LEAST_EVENTS and evidence.judge(added, centre_km, radius_km):
                discs = [disc for disc in discs if disc not in inner] + [_Disc(rows, place)]
    return [disc.place for disc in sorted(discs, key=lambda disc: -len(disc.rows))]


def _hot_spots(tree: KDTree, radius_km: float) -> list[FloatArray]:
    """The centres of the busiest discs that stand out from their rings."""
    cubes = np.floor(tree.data / radius_km).astype(np.int64) @ [1, 10**4, 10**8]
    _, first, counts = np.unique(cubes, return_index=True, return_counts=True)
    busiest = np.argsort(-counts, kind="stable")[:_MOST_DISCS]
    centres: list[FloatArray] = []
    for centre_km in tree.data[first[busiest[counts[busiest] >= _LEAST_EVENTS / 4]]]:
        for _ in range(3):  # it moves to the middle of its events
            centre_km = tree.data[tree.query_ball_point(centre_km, radius_km)].mean(axis=0)
        n_inside, n_around = (
            tree.query_ball_point(centre_km, km, return_length=True)
            for km in (radius_km, _RING_RADII * radius_km)
        )
        stands_out = n_inside * (_RING_RADII**2 - 1) >= _CONTRAST * (n_around - n_inside)
        is_new = all(np.linalg.norm(centre_km - other) > radius_km for other in centres)
        if n_inside >= _LEAST_EVENTS and stands_out and is_new:
            centres.append(centre_km)
    return centres


class _Evidence:
    """What the signs need of every mainshock. Their ``rows`` are those of one disc."""

    def __init__(self, mainshocks: Events, catalogue: Events) -> None:
        self.events = mainshocks
        self.catalogue = catalogue
        self.large = catalogue.select(catalogue.magnitude >= _MAINSHOCK_MAG)
        self.year = decimal_year(mainshocks.time)
        hour = solar_days(mainshocks) % 1 * 24
        self.is_timed = has_time_of_day(mainshocks)
        self.is_by_day = (hour >= WORKING_HOURS[0]) & (hour < WORKING_HOURS[1])
        self.is_typed = has_man_made_type(mainshocks)

    def judge(self, rows: IntArray, centre_km: FloatArray, radius_km: float) -> ManMadePlace | None:
        is_other = np.ones(len(self.year), dtype=bool)
        is_other[rows] = False
        if is_other.sum() < _LEAST_EVENTS:
            return None
        start_year = self._sudden_start(rows, is_other, centre_km, radius_km)
        if start_year:
            rows = rows[self.year[rows] >= start_year]
        lon, lat = (round(float(degrees[0]), 2) for degrees in lon_lat(centre_km[None]))
        area = LeaveOut(lon=lon, lat=lat, radius_km=radius_km, start=start_year)
        by_day = self._by_day(rows)
        typed = self._typed(rows)
        possible = [
            by_day,
            self._shallow(rows, is_other),
            typed,
            _Sign(f"they start suddenly, in {start_year}", True) if start_year else None,
        ]
        signs = [sign for sign in possible if sign]
        if signs and (narrow := self._narrow(rows, area)):
            signs.append(narrow)
        if len(signs) < 2 and not any(sign.suffices for sign in signs):
            return None
        return ManMadePlace(area, tuple(sign.text for sign in signs), not (by_day or typed))

    def _by_day(self, rows: IntArray) -> _Sign | None:
        is_by_day = self.is_by_day[rows[self.is_timed[rows]]]
        chance = bdtrc(is_by_day.sum() - 1, is_by_day.size, np.ptp(WORKING_HOURS) / 24)
        if chance < _CHANCE and is_by_day.mean() > 0.6:
            return _Sign(f"{is_by_day.mean():.0%} come in working hours", True)
        return None

    def _shallow(self, rows: IntArray, is_other: BoolArray) -> _Sign | None:
        """An unknown depth is often given as zero, so the others must be of the same years."""
        depth_km = self.events.depth_km
        here = depth_km[rows][np.isfinite(depth_km[rows])]
        others = depth_km[self._meanwhile(rows, is_other) & np.isfinite(depth_km)]
        if min(here.size, others.size) < _LEAST_EVENTS:
            return None
        share = np.mean(here <= _SHALLOW_KM)
        if share >= 0.75 and np.mean(others <= _SHALLOW_KM) <= 0.4:
            return _Sign(f"{share:.0%} lie within {_SHALLOW_KM:g} km of the surface")
        return None

    def _typed(self, rows: IntArray) -> _Sign | None:
        share = self.is_typed[rows].mean()
        return (
            _Sign(f"{share:.0%} are listed as induced or as blasts", True) if share > 0.2 else None
        )

    def _narrow(self, rows: IntArray, area: LeaveOut) -> _Sign | None:
        """By the mean excess over a magnitude. All events serve, as windows spare the larger."""
        events = self.catalogue.between(*np.quantile(self.year[rows], [0.1, 1]))
        is_here = area.holds(events)
        if min(is_here.sum(), (~is_here).sum()) < _LEAST_EVENTS:
            return None
        edge = np.quantile(events.magnitude[is_here], 0.3) - 0.05
        is_above = events.magnitude >= edge
        excess = events.magnitude[is_here & is_above] - edge
        # If the others are incomplete there, they seem wider than they are.
        others = events.magnitude[~is_here & is_above] - edge
        usual = min(float(others.sum()) / max(others.size, 1), _WIDEST_EXCESS)
        chance = gammainc(excess.size, max(excess.sum() / usual, 0))
        if chance < 100 * _CHANCE and _NARROW_FACTOR * excess.mean() < usual:
            return _Sign("their sizes span a narrow range")
        return None

    def _meanwhile(self, rows: IntArray, is_other: BoolArray) -> BoolArray:
        start, end = np.quantile(self.year[rows], [0.1, 0.9])
        return np.asarray(is_other & (self.year >= start) & (self.year <= end))

    def _likeliest_start(self, rows: IntArray) -> int:
        """The year from which the disc's share of all mainshocks is most clearly higher."""
        years = np.unique(np.floor(self.year[rows[: len(rows) // 4]]))
        all_before = np.searchsorted(self.year, years)
        n_before = np.searchsorted(self.year[rows], years)
        n_since = len(rows) - n_before
        likelihood = xlogy(n_before, n_before / all_before.clip(1))
        likelihood += xlogy(n_since, n_since / (len(self.year) - all_before))
        return int(years[likelihood.argmax()])

    def _sudden_start(
        self, rows: IntArray, is_other: BoolArray, centre_km: FloatArray, radius_km: float
    ) -> int | None:
        """The year. A network that grows finds small events everywhere, and so does not count."""
        magnitude = self.events.magnitude
        start_year = self._likeliest_start(rows)
        is_before = self.year < start_year
        if (is_other & is_before).sum() < 2 * _LEAST_EVENTS:
            return None
        # Those that the network of the years just before would have recorded.
        is_seen = magnitude >= np.median(magnitude[is_other & is_before][-200:])
        seen = rows[is_seen[rows]]
        n_since = np.count_nonzero(~is_before[seen])
        if n_since < _LEAST_EVENTS or np.median(self.year[seen]) < start_year + _LASTING_YEARS:
            return None
        share_before = is_before[is_other & is_seen].mean()
        n_due = n_since * share_before / max(1 - share_before, 1e-9)
        n_before = len(seen) - n_since
        if n_before > _SHARE_BEFORE * n_due or bdtr(n_before, len(seen), share_before) > _CHANCE:
            return None
        large_km = np.linalg.norm(cartesian_km(self.large.lon, self.large.lat) - centre_km, axis=1)
        is_then = np.abs(decimal_year(self.large.time) - start_year + 4) < 7
        return None if (is_then & (large_km < radius_km + 50)).any() else start_year
