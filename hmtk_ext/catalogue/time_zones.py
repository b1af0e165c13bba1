"""Time zones, as headers, cells and users name them."""

import datetime
import re
import zoneinfo

import numpy as np

from hmtk_ext.core.arrays import TimeArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.headers import words_of

_OPTION = "--time-zone (`time_zone` in a study file), as "
OPTION = _OPTION + "UTC+9 or Asia/Tokyo"
_MEANINGS = {
    "ist": "Asia/Kolkata, Asia/Jerusalem or Europe/Dublin",
    "pst": "America/Los_Angeles or Asia/Manila",
    "cst": "Asia/Shanghai, America/Chicago or America/Mexico_City",
    "bst": "Europe/London or Asia/Dhaka",
}
# Hours east of Greenwich.
_HOURS = {
    **dict.fromkeys(("utc", "ut", "gmt", "tu"), 0),
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "trt": 3,
    "tsi": 3,
    "irst": 3.5,
    "pkt": 5,
    "npt": 5.75,
    "wib": 7,
    "wita": 8,
    "wit": 9,
    **dict.fromkeys(("bjt", "beijing", "北京时间", "台北時間", "台灣時間", "臺灣時間"), 8),
    "hkt": 8,
    "sgt": 8,
    "pht": 8,
    **dict.fromkeys(("jst", "日本時間", "日本標準時"), 9),
    "kst": 9,
    "awst": 8,
    "acst": 9.5,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "pdt": -7,
    "mdt": -6,
    "edt": -4,
    "hst": -10,
    "brt": -3,
}
# IST is Indian, Irish or Israeli time, PST Pacific or Philippine time, and so on.
_UNSURE = "ist|pst|cst|cdt|mst|est|ast|bst|msk|lt|local|locale|lokal|yerel"
ZONE_WORDS = "|".join([*_HOURS, _UNSURE])
_SOME_PLACES_TIME = re.compile(
    r"(?<!origin)(?<!universal)(?<!unix) time|^(hora|heure) |\w(zeit|时间|時間)"
)
_OFFSET = r"([+-]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?(?!\d)"


def zone_minutes(text: str) -> int | None:
    """East of Greenwich, if the text is an offset or letters with one meaning."""
    text = text.strip().lower().replace("−", "-")
    if found := re.fullmatch(rf"(?:(?:utc?|gmt) ?)?{_OFFSET}", text):
        minutes = round(60 * (int(found[2]) + float(found[4] or 0))) + int(found[3] or 0)
        return int(found[1] + "1") * minutes if minutes <= 14 * 60 else None
    return round(60 * _HOURS[text]) if text in _HOURS else None


def zone_in(header: str) -> str:
    """What a column's name says of its zone; nothing if it is silent."""
    if found := re.search(rf"(?:(?:utc?|gmt) ?|\(){_OFFSET}", header.lower().replace("−", "-")):
        return found[0].lstrip("(")
    words = tuple(word.replace("localtime", "local") for word in words_of(header))
    if found := re.search(r"[(（\[]([^)）\]]*)", header.lower()):
        words = (*words, "local") if _SOME_PLACES_TIME.search(found[1]) else words
    return next((word for word in words if re.fullmatch(ZONE_WORDS, word)), "")


def check_zone(name: str) -> None:
    if zone_minutes(name) is None:
        _region(name)


def _region(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"the time zone '{name}' is not known; set {OPTION}") from None


def to_utc(local: TimeArray, zone: str) -> TimeArray:
    """A region's name brings its summer time. An hour that comes twice is taken as the first."""
    if (minutes := zone_minutes(zone)) is not None:
        return np.asarray(local - np.timedelta64(minutes, "m"))
    limits = np.array(["0002", "9998"], "datetime64[m]")
    moments, rows = np.unique(local.astype("datetime64[m]").clip(*limits), return_inverse=True)
    region = _region(zone)
    offsets = [region.utcoffset(moment) for moment in moments.astype(datetime.datetime)]
    return np.asarray(local - np.array(offsets, "timedelta64[s]")[rows])


def option_for(letters: str) -> str:
    """The advice, with the zones that these letters may stand for."""
    meanings = _MEANINGS.get(letters.lower())
    return _OPTION + meanings if meanings else OPTION
