"""An earthquake catalogue as immutable arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core import times
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, IntArray, TimeArray, frozen
from hmtk_ext.core.errors import InputError, RowError
from hmtk_ext.core.hmtk_layout import (
    HMTK_COLUMNS,
    HMTK_TEXT,
    TIME_COLUMNS,
    HmtkCatalogue,
)
from hmtk_ext.core.sphere import wrap_lon

if TYPE_CHECKING:
    import pandas as pd

LIMITS = {
    "longitude": (-360.0, 360.0),
    "latitude": (-90.0, 90.0),
    "magnitude": (-5.0, 10.5),
    "depth": (-20.0, 1000.0),
}
_MAIN_COLUMNS = ("time", "lon", "lat", "magnitude", "depth_km")
_REMEDY = {
    "latitude": "; are latitude and longitude swapped?",
    "depth": " km; is it in metres?",
}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Events:
    """An earthquake catalogue, as read-only arrays that are sorted by time.

    `read_catalogue` makes one from a file or a DataFrame. Simultaneous events are ordered by
    falling magnitude and then by place, so the order of the input never matters.

    Parameters
    ----------
    time
        Origin times in UTC, as dates or ISO text. They are kept to the millisecond.
    lon, lat
        Epicentres in degrees. Longitudes are wrapped to run from -180 to 180.
    magnitude
        Rates and hazard take it as moment magnitude.
    depth_km
        Positive downwards, and NaN where it is missing.
    extra
        Any other columns, under HMTK's names where it has them.

    Attributes
    ----------
    input_row
        Each event's index in the input.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> events = hx.Events(["2001-05-02", "1999-01-31"], [12.0, 13.1], [42.0, 41.5], [5.1, 4.2])
    >>> events
    Events(2, 1999-01-31 to 2001-05-02, M 4.2 to 5.1)
    >>> len(events.select(events.magnitude >= 5))
    1
    """

    time: TimeArray
    lon: FloatArray
    lat: FloatArray
    magnitude: FloatArray
    depth_km: FloatArray
    extra: Mapping[str, AnyArray]
    input_row: IntArray

    def __init__(
        self,
        time: ArrayLike,
        lon: ArrayLike,
        lat: ArrayLike,
        magnitude: ArrayLike,
        depth_km: ArrayLike | None = None,
        extra: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        moments = _checked_times(time)
        count = len(moments)
        lons = wrap_lon(_checked("longitude", lon, count))
        lats = _checked("latitude", lat, count)
        magnitudes = _checked("magnitude", magnitude, count)
        depths = _checked("depth", np.full(count, np.nan) if depth_km is None else depth_km, count)
        others = {
            name: _sized(name, np.asarray(values), count) for name, values in (extra or {}).items()
        }
        if (moments[1:] > moments[:-1]).all():
            order = np.arange(count)
        else:
            order = np.lexsort((depths, lons, lats, -magnitudes, moments))
        columns = {
            "time": moments,
            "lon": lons,
            "lat": lats,
            "magnitude": magnitudes,
            "depth_km": depths,
            "input_row": np.arange(count),
        }
        self._fill(columns, others, order)

    def _fill(
        self, columns: Mapping[str, AnyArray], extra: Mapping[str, AnyArray], rows: IntArray
    ) -> None:
        for name, values in columns.items():
            object.__setattr__(self, name, frozen(values[rows]))
        picked = {name: frozen(values[rows]) for name, values in extra.items()}
        object.__setattr__(self, "extra", MappingProxyType(picked))

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        if not len(self):
            return "Events(none)"
        first, last = self.time[[0, -1]].astype("datetime64[D]")
        low, high = self.magnitude.min(), self.magnitude.max()
        return f"Events({len(self):,}, {first} to {last}, M {low:g} to {high:g})"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "extra": dict(self.extra)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        extra = state.pop("extra")
        self._fill(state, extra, np.arange(len(state["time"])))

    def select(self, keep: BoolArray) -> "Events":
        """Pick events.

        Parameters
        ----------
        keep
            True or false for each event.

        Returns
        -------
        Events
            Those for which it is true, with all their columns.
        """
        mask = _sized("keep", np.asarray(keep), len(self))
        if mask.dtype != bool:
            raise InputError(f"select takes true or false for each event, got {mask.dtype}")
        chosen = object.__new__(Events)
        columns = {name: values for name, values in vars(self).items() if name != "extra"}
        chosen._fill(columns, self.extra, np.flatnonzero(mask))
        return chosen

    def between(
        self, start: times.DateLike | None = None, end: times.DateLike | None = None
    ) -> "Events":
        """Pick the events of a period.

        Parameters
        ----------
        start, end
            Dates, or decimal years. The start is inclusive and the end exclusive. By default
            there is no limit.

        Returns
        -------
        Events
            Those in the period.
        """
        return self.select(times.is_between(self.time, start, end))

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame of ``time``, ``lon``, ``lat``, ``magnitude``, ``depth_km`` and ``extra``.

        It has a row for each event, and `read_catalogue` reads it back.
        """
        import pandas as pd

        main = {name: getattr(self, name) for name in _MAIN_COLUMNS}
        others = {f"extra_{k}" if k in main else k: own for k, own in self.extra.items()}
        return pd.DataFrame(main | others)

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>" + str(self.to_frame().to_html(max_rows=6, max_cols=12, border=0))

    def to_hmtk(self) -> Any:
        """An HMTK ``Catalogue``, with event ids so that HMTK can count it."""
        from hmtk_ext.core.hmtk_catalogue import hmtk_catalogue  # which takes seconds

        return hmtk_catalogue(hmtk_columns(self))


EventsLike = Events | HmtkCatalogue


def as_events(catalogue: EventsLike) -> Events:
    """Convert an HMTK catalogue.

    Parameters
    ----------
    catalogue
        An HMTK ``Catalogue``, which is not changed. `Events` are returned as they are.

    Returns
    -------
    Events
        Sorted by time. Their ``input_row`` gives each one's row in the catalogue.
    """
    if isinstance(catalogue, Events):
        return catalogue
    data = getattr(catalogue, "data", None)
    if not isinstance(data, Mapping):
        raise InputError(
            f"expected Events or an HMTK Catalogue, got {type(catalogue).__name__}; "
            "read_catalogue(...).events opens a file or a DataFrame"
        )
    # HMTK leaves the columns that a file lacks empty.
    filled = {name: values for name, values in data.items() if np.ndim(values) and len(values)}
    needed = ("year", "longitude", "latitude", "magnitude")
    if not filled:
        return Events([], [], [], [])
    if missing := [name for name in needed if name not in filled]:
        raise InputError(f"the catalogue has no {' and no '.join(missing)}")
    count = len(filled["year"])
    parts = {
        name: _sized(name, np.asarray(filled.pop(name)), count)
        for name in TIME_COLUMNS
        if name in filled
    }
    lon, lat, magnitude = (filled.pop(name) for name in needed[1:])
    depth_km = filled.pop("depth", None)
    extra = {name: values for name, values in filled.items() if len(values) == count}
    return Events(times.from_parts(**parts), lon, lat, magnitude, depth_km, extra)


def hmtk_columns(events: Events) -> dict[str, AnyArray]:
    """HMTK's columns in its order, then the extra ones. Events without an id get their number."""
    known = {
        **events.extra,
        **times.to_parts(events.time),
        "longitude": events.lon,
        "latitude": events.lat,
        "depth": events.depth_km,
        "magnitude": events.magnitude,
    }
    if "eventID" not in known or (known["eventID"].astype(str) == "").all():
        known["eventID"] = (events.input_row + 1).astype(str)
    blank = {name: "" if name in HMTK_TEXT else np.nan for name in HMTK_COLUMNS}
    return {name: np.full(len(events), value) for name, value in blank.items()} | known


def in_input_order(events: Events, values: AnyArray) -> AnyArray:
    """One value an event, put back in the order in which the events were given."""
    return values[np.argsort(events.input_row)]


def per_event(name: str, values: ArrayLike, catalogue: EventsLike, events: Events) -> FloatArray:
    """Numbers given in the order of ``catalogue``, in the order of its ``events``."""
    numbers = _sized(name, np.asarray(values, dtype=float), len(events))
    return numbers if catalogue is events else numbers[events.input_row]


def _sized(name: str, values: AnyArray, count: int) -> AnyArray:
    if values.shape != (count,):
        raise InputError(f"{name} has {values.size} values for {count} events")
    return values


def _checked_times(time: ArrayLike) -> TimeArray:
    given = np.atleast_1d(np.asarray(time))
    if given.size and given.dtype.kind in "iuf":
        raise InputError("time must hold dates or ISO text, not plain numbers")
    try:
        moments = given.astype("datetime64[ms]")
    except ValueError as error:
        raise InputError(f"time cannot be read: {error}") from None
    if np.isnat(moments).any():
        raise RowError(int(np.argmax(np.isnat(moments))), "the time is missing")
    return moments


def _checked(name: str, values: ArrayLike, count: int) -> FloatArray:
    numbers = _sized(name, np.atleast_1d(np.asarray(values, dtype=float)), count)
    low, high = LIMITS[name]
    bad = (numbers < low) | (numbers > high)
    if bad.any():
        row = int(np.argmax(bad))
        raise RowError(
            row, f"{name} {numbers[row]:g} is outside {low:g} to {high:g}{_REMEDY.get(name, '')}"
        )
    if name != "depth" and np.isnan(numbers).any():
        raise RowError(int(np.argmax(np.isnan(numbers))), f"the {name} is missing")
    return numbers
