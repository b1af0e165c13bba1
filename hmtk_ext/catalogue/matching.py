"""Which reports in two catalogues are of one earthquake.

Each report is joined to at most one from each other file, the closest pairs first. The windows
depend on the year. A large earthquake adds its rupture's duration, half its length, and what its
magnitude has above the point at which scales saturate. A time without seconds adds a minute, and a
date alone matches any time within a day.

Two large reports that are left without a partner are also joined within wider windows, or if their
times differ by whole hours, as local time would. Within a day of a larger earthquake nearby, whose
aftershocks they may be, only the window of place is widened. If they are only within a day and the
wider distance, both are kept.
"""

from typing import NamedTuple

import numpy as np

from hmtk_ext.catalogue.magnitudes import types_of
from hmtk_ext.catalogue.scales import is_mw
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray, TimeArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import rupture_length_km
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.core.times import decimal_year

JOINED = "joined"
LOOSELY = "joined, though far apart"
HOURS_APART = "joined, though whole hours apart"
UNSURE = "both kept, though they may be one"

# How far two agencies' reports of a small earthquake may differ. Networks became world-wide in
# the 1960s and digital by 1990.
_YEARS = (1900, 1930, 1964, 1990)
_WINDOW_S = (120, 60, 20, 10)
_WINDOW_KM = (200, 150, 80, 50)
_WINDOW_MAG = (1.5, 1.5, 1.25, 1.0)
_SATURATING_MAG = 7.0
# Large earthquakes are rare, so two that are left without a partner get windows so much wider.
_LARGE_MAG = 5.5
_WIDER = 3.0
# Within one file, so small a difference shows that it was compiled from several.
_INSEPARABLE_S = 4.0
_INSEPARABLE_MAG = 0.5
_HOUR_S = 3600.0
_DAY_S = 24 * _HOUR_S


class Windows(NamedTuple):
    """Those that a user has fixed."""

    seconds: float | None
    km: float | None


class Pairs(NamedTuple):
    """Of a report in the earlier catalogue, and one in the later."""

    old: IntArray
    new: IntArray
    seconds: FloatArray
    km: FloatArray


def matches(earlier: Events, later: Events, fixed: Windows) -> dict[str, Pairs]:
    """By verdict. No report is in two pairs."""
    pairs = _candidates(earlier, later, fixed)
    magnitudes = np.array([earlier.magnitude[pairs.old], later.magnitude[pairs.new]])
    larger = magnitudes.max(axis=0)
    year = decimal_year(later.time[pairs.new])
    window_s = _window_s(year, larger) if fixed.seconds is None else fixed.seconds
    window_km = _window_km(year, larger) if fixed.km is None else fixed.km
    window_mag = np.interp(year, _YEARS, _WINDOW_MAG) + (larger - _SATURATING_MAG).clip(0)
    step_s = np.maximum(_step_s(earlier.time[pairs.old]), _step_s(later.time[pairs.new]))
    if fixed.seconds is None:
        window_s = np.maximum(window_s + np.minimum(step_s, 60), step_s)

    # As shares of the windows.
    in_time = _share(pairs.seconds, window_s)
    in_place = _share(pairs.km, window_km)
    in_size = _share(np.ptp(magnitudes, axis=0), window_mag)
    cost = in_time**2 + in_place**2 + in_size**2
    is_alike = (in_place <= 1) & (in_size <= 1)
    is_large = (magnitudes.min(axis=0) >= _LARGE_MAG) & (in_size <= 1)
    is_near = is_large & (in_place <= _WIDER)
    rules = {JOINED: is_alike & (in_time <= 1)}
    if fixed == Windows(None, None):
        # One of the two may be in local time, or have a slip in its hour or its day.
        off_hour_s = np.abs(pairs.seconds - _HOUR_S * np.rint(pairs.seconds / _HOUR_S))
        is_rare = is_near & _is_foremost(pairs, larger, is_close=in_place <= _WIDER)
        is_timely = (is_near & (in_time <= 1)) | (is_rare & (in_time <= _WIDER))
        rules[LOOSELY] = is_timely & (step_s < _DAY_S)
        rules[HOURS_APART] = is_rare & is_alike & (off_hour_s <= window_s) & (step_s < 60)
    rules[UNSURE] = is_near

    old_is_free = np.ones(len(earlier), dtype=bool)
    new_is_free = np.ones(len(later), dtype=bool)
    by_verdict = {}
    for verdict, is_allowed in rules.items():
        allowed = np.flatnonzero(is_allowed)
        chosen = _one_to_one(pairs, allowed[np.argsort(cost[allowed])], old_is_free, new_is_free)
        by_verdict[verdict] = Pairs(*(column[chosen] for column in pairs))
    return by_verdict


def doubles_within(events: Events) -> BoolArray:
    """Of two large earthquakes in one file that no network could have told apart, the one to drop.

    That is the one that is not in Mw, or else the smaller.
    """
    is_large = np.flatnonzero(events.magnitude >= _LARGE_MAG)
    timed = is_large[_step_s(events.time[is_large]) == 0]
    first = timed[:-1]
    second = timed[1:]
    seconds = (events.time[second] - events.time[first]) / np.timedelta64(1, "s")
    places_km = cartesian_km(events.lon[timed], events.lat[timed])
    window_km = _window_km(decimal_year(events.time[first]), events.magnitude[first])
    rise = events.magnitude[second] - events.magnitude[first]
    is_same = (seconds <= _INSEPARABLE_S) & (np.abs(rise) <= _INSEPARABLE_MAG)
    is_same &= np.linalg.norm(np.diff(places_km, axis=0), axis=1) <= window_km
    is_double = np.zeros(len(events), dtype=bool)
    if is_same.any():
        rank = events.magnitude + np.array([is_mw(name) for name in types_of(events)])
        is_double[np.where(rank[second] > rank[first], first, second)[is_same]] = True
    return is_double


def _is_foremost(pairs: Pairs, larger: FloatArray, is_close: BoolArray) -> BoolArray:
    """Whether neither report is close to a larger one. Among aftershocks, large ones are common."""
    is_foremost = np.ones(len(larger), dtype=bool)
    for reports in (pairs.old, pairs.new):
        largest = np.zeros(reports.max(initial=0) + 1)
        np.maximum.at(largest, reports[is_close], larger[is_close])
        is_foremost &= larger >= largest[reports]
    return is_foremost


def _window_s(year: FloatArray, magnitude: FloatArray) -> FloatArray:
    """A centroid's time may lie as far behind the origin's as the rupture lasts."""
    moment_nm = 10 ** (1.5 * magnitude + 9.1)
    duration_s = 4.5e-6 * np.cbrt(moment_nm)  # Global CMT's (Ekström et al. 2012)
    return np.asarray(np.interp(year, _YEARS, _WINDOW_S) + duration_s)


def _window_km(year: FloatArray, magnitude: FloatArray) -> FloatArray:
    """And its place half the rupture's length away."""
    length_km = rupture_length_km(magnitude)
    return np.asarray(np.interp(year, _YEARS, _WINDOW_KM) + length_km / 2)


def _step_s(time: TimeArray) -> FloatArray:
    """To what a time is known: a day if it is at midnight, and a minute if it has no seconds."""
    seconds = time.astype(np.int64) / 1000
    return np.select([seconds % _DAY_S == 0, seconds % 60 == 0], [_DAY_S, 60.0], 0.0)


def _share(apart: FloatArray, window: FloatArray | float) -> FloatArray:
    return np.asarray(apart / np.maximum(window, 1e-9)).round(9)


def _candidates(earlier: Events, later: Events, fixed: Windows) -> Pairs:
    """All that are near enough in time for any rule."""
    year = decimal_year(later.time)
    day = later.time.astype("datetime64[D]").astype(later.time.dtype)
    is_vague = (later.time == day) | np.isin(day, earlier.time)  # one of them has only a date
    reach_s = _window_s(year, later.magnitude + max(_WINDOW_MAG)) + 60
    reach_s = np.where(is_vague | (later.magnitude >= _LARGE_MAG), _DAY_S + reach_s, reach_s)
    reach = (1000 * np.maximum(reach_s, fixed.seconds or 0)).astype("timedelta64[ms]")
    first = np.searchsorted(earlier.time, later.time - reach, side="left")
    count = np.searchsorted(earlier.time, later.time + reach, side="right") - first
    new = np.repeat(np.arange(len(later)), count)
    old = np.arange(len(new)) - np.repeat(np.cumsum(count) - count - first, count)
    seconds = np.abs(later.time[new] - earlier.time[old]) / np.timedelta64(1, "s")
    apart_km = cartesian_km(later.lon, later.lat)[new] - cartesian_km(earlier.lon, earlier.lat)[old]
    return Pairs(old, new, seconds, np.linalg.norm(apart_km, axis=1))


def _one_to_one(
    pairs: Pairs, in_order: IntArray, old_is_free: BoolArray, new_is_free: BoolArray
) -> list[int]:
    """The best pairs first. Their reports are then marked as taken."""
    chosen = []
    for pair in in_order.tolist():
        old = pairs.old[pair]
        new = pairs.new[pair]
        if old_is_free[old] and new_is_free[new]:
            old_is_free[old] = False
            new_is_free[new] = False
            chosen.append(pair)
    return chosen
