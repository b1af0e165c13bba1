"""How HMTK lays out a catalogue. ``Events`` converts to and from it."""

from typing import Any, Protocol

TIME_COLUMNS = ("year", "month", "day", "hour", "minute", "second")
HMTK_TEXT = ("eventID", "Agency", "magnitudeType")
HMTK_COLUMNS = (
    *("eventID", "Agency", *TIME_COLUMNS, "timeError", "longitude", "latitude", "SemiMajor90"),
    *("SemiMinor90", "ErrorStrike", "depth", "depthError", "magnitude", "sigmaMagnitude"),
    "magnitudeType",
)


class HmtkCatalogue(Protocol):
    """What we need of HMTK's ``Catalogue``, without paying for its import."""

    data: dict[str, Any]
