"""Signs that a file was read, but not as it was meant.

Those are all events at midnight, an isolated peak of magnitudes at 0.0, and depths that look like
metres. A future date is refused as a mistake, but ten or more that begin within a century pass as a
simulation, with a warning.
"""

import numpy as np

from hmtk_ext.catalogue.checks import has_time_of_day
from hmtk_ext.catalogue.magnitude_columns import is_heap_of_zeros
from hmtk_ext.catalogue.magnitudes import text_column
from hmtk_ext.catalogue.options import ReadOptions, advice
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import format_date
from hmtk_ext.tables.table import Table

_LARGEST_KNOWN_MAG, _DEEPEST_KNOWN_KM = 9.6, 760.0
# Networks record no small earthquakes this deep, and large ones are never all this shallow.
_DEEP_KM, _SMALL_MAG, _SHALLOW_KM, _LARGE_MAG = 300.0, 3.0, 0.7, 4.5
_FEW = 0.1  # so small a share of deep events shows a slip in a row, and not another unit
_SIMULATED_EVENTS = 10


def check_plausible(events: Events, table: Table, options: ReadOptions) -> None:
    name, magnitude = table.name, events.magnitude
    if not options.keep_future:
        _check_future(events, table)
    if (largest := magnitude.max()) > _LARGEST_KNOWN_MAG:
        row = int(events.input_row[magnitude.argmax()])
        warn(str(table.error(row, f"M {largest:g} is larger than any known earthquake")))
    if len(events) > 1 and not has_time_of_day(events).any():
        warn(
            f"{name}: every event is at midnight, so the order "
            "within a sequence is lost. If a column has the time, name it with --column time=NAME "
            "(`columns` in a study file)"
        )
    if options.zero_magnitudes == "auto" and is_heap_of_zeros(magnitude):
        warn(
            f"{name}: {np.count_nonzero(magnitude == 0):,} events have M 0.0, and hardly any lie "
            f"near it. If that means not measured, use {advice('zero_magnitudes', 'drop')}"
        )
    if options.depth_unit == "auto" and (depth_km := events.depth_km[events.depth_km > 0]).size:
        deepest_km = depth_km.max()
        if deepest_km > _DEEPEST_KNOWN_KM and np.mean(depth_km > _DEEP_KM) < _FEW:
            row = int(events.input_row[np.nanargmax(events.depth_km)])
            warn(str(table.error(row, f"{deepest_km:g} km is deeper than any known earthquake")))
        elif deepest_km > _DEEPEST_KNOWN_KM or (
            np.median(depth_km) > _DEEP_KM and np.median(magnitude) < _SMALL_MAG
        ):
            finding = f"depths of up to {deepest_km:g} km look like metres"
            warn(f"{name}: {finding}. If they are, use {advice('depth_unit', 'm')}")
        elif deepest_km < _SHALLOW_KM and largest > _LARGE_MAG:
            finding = f"no event is deeper than {deepest_km:g} km"
            warn(f"{name}: {finding}. If the file is in km, use {advice('depth_unit', 'km')}")
    if (count := _count_of_catalogues(events)) > 1:
        warn(f"{name} holds {count:,} catalogues of a CSEP forecast, which are read as one")


def _count_of_catalogues(events: Events) -> int:
    if "catalog_id" not in events.extra:
        return 1
    return len(set(text_column(events, "catalog_id")) - {""})


def _check_future(events: Events, table: Table) -> None:
    """A simulation runs on from about today, where a mistake lies alone or centuries ahead."""
    now = np.datetime64("now") + np.timedelta64(1, "D")  # no zone is further ahead
    if (first := int(np.searchsorted(events.time, now))) == len(events):
        return
    count, date = len(events) - first, format_date(events.time[first])
    problem = f"{date} is in the future" + f", as are {count - 1:,} more times" * (count > 1)
    remedy = f"; correct that, or for a simulation use {advice('keep_future', 'true')}"
    error = table.error(int(events.input_row[first]), problem + remedy)
    if count < _SIMULATED_EVENTS or events.time[first] > now + np.timedelta64(36525, "D"):
        raise error
    warn(str(error))
