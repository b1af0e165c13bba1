"""Global CMT's NDK: five lines for each moment tensor."""

import math
import re
from collections.abc import Sequence

from hmtk_ext.catalogue.formats.bulletin import Entry, Magnitude, to_table
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.table import Table

SIGN = re.compile(r"^.{4} \d{4}/\d\d/\d\d .*\n.*\nCENTROID:", re.MULTILINE)
_PLANES = ("strike", "dip", "rake", "strike2", "dip2", "rake2")


def read_ndk(lines: Sequence[str], name: str, preference: Preference) -> Table:
    """The time and place are the hypocentre's. The centroid and both planes are extra columns."""
    filled, entries = [(n, line) for n, line in enumerate(lines, start=1) if line.strip()], []
    for start in range(0, len(filled), 5):
        number, block = filled[start][0], [line for _, line in filled[start : start + 5]]
        try:
            entries.append(_entry(number, *block))
        except (TypeError, ValueError):
            raise InputError(
                f"{name}, line {number}: these are not the five lines of an NDK event"
            ) from None
    return to_table(entries, name, "NDK", preference)


def _entry(number: int, origin: str, title: str, centroid: str, tensor: str, axes: str) -> Entry:
    if not centroid.startswith("CENTROID:"):
        raise ValueError
    # Hanks and Kanamori (1979), for dyne·cm and with the constant that the Global CMT uses.
    mw = (math.log10(float(axes[48:56])) + int(tensor[:2]) - 16.1) / 1.5
    fields = {
        "eventID": title[:16],
        "Agency": origin[:4],
        "date": origin[5:15],
        "time": origin[16:26],
        "latitude": origin[26:33],
        "longitude": origin[33:41],
        "depth": origin[41:47],
        "place": origin[56:],
        "centroidLatitude": float(centroid[22:29]),
        "centroidLongitude": float(centroid[34:42]),
        "centroidDepth": float(centroid[47:53]),
        **dict(zip(_PLANES, map(float, axes[56:].split()), strict=True)),
    }
    reported = [(origin[47:51], "mb"), (origin[51:55], "Ms")]
    others = [
        Magnitude(value, scale, origin[:4].strip()) for value, scale in reported if float(value)
    ]
    return Entry(number, fields, [Magnitude(f"{mw:.2f}", "Mw", "GCMT"), *others])
