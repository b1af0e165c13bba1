"""The names that catalogues give their columns. The roles carry HMTK's names."""

import re
from collections.abc import Mapping

from hmtk_ext.catalogue.time_zones import ZONE_WORDS
from hmtk_ext.tables.headers import (
    LATITUDE,
    LONGITUDE,
    Schema,
    label_of,
    spellings,
    undecided,
    words_of,
)
from hmtk_ext.tables.table import Table

# A listing in a country's own language is often in its own time too.
NATIONAL_CLOCKS = (
    "hora|heure|ora|zeit|uhrzeit|herdzeit|saat|olussaati|oluszamani|waktu|jam|czas|tid|timi|время|ώρα|"
    "時刻|時間|时间|地震の発生時刻|发震时刻|發震時間|地震時間|발생시각"
)
ROLES = {
    "longitude": LONGITUDE,
    "latitude": LATITUDE,
    "magnitude": "magnitude mwdef prefmag|preferredmagnitude mag|magnitud|magnitudo "
    "mw|momentmagnitude m ml|mb|ms|md|mc|mr|mlv|mlh "
    "prefmw|mwpref|emw mval|magval|büyüklük|stærð|магнитуда|μέγεθος|マグニチュード|震级|規模|규모",
    "depth": "depth depdef dep|evdp|fdepth|focaldepth|hypodepth|profundidad|profundidade|"
    "profondita|prof "
    "profondeur|tiefe|derinlik|kedalaman|adancime|dybde|dypi|глубина|βάθος|深さ|深度|震源深度|깊이|dp|der",
    "time": "origintime datetime|timestring|eventtime|utcdatetime|datetimeutc time|hhmmssss|hhmmss "
    f"timeutc|utctime|timestamp|utc|epochtime|otime datestr|fechahora|datahora|{NATIONAL_CLOCKS}",
    "date": "date|yyymmdd|yyyymmdd origindate|eventdate|utcdate|fecha|data "
    "yymmdd|datum|dato|dags|tarih|olustarihi|tanggal|tgl|дата|日付|日期|地震の発生日",
    "decimal_year": "decimalyear|decyear|decyr|dtime|yeardecimal",
    "year": "year yr|yyyy|ano|anno yy année|jahr|год|年",
    "month": "month mo|mon|mes|mese mois|monat|месяц|月",
    "day": "day dd|da|dy|dia|giorno jour|tag|день|日",
    "hour": "hour hh|ho|hr|hours|hora ora|heure|stunde|час|時|时",
    "minute": "minute mi|min|mn|minutes|minuto мин|分",
    "second": "second ss|se|sec|sc|seconds|segundo secondo|seconde|sekunde|seg|сек|秒",
    "second_decimals": "timedecimals|secdec|seconddecimals|secondfraction",
    "eventID": "eventid publicid|evid|eqid id",
    "Agency": "agency author|net",
    "magnitudeType": "magnitudetype magtype|tmwdef|mtype tipomag|tipomagnitud|magnitudentyp",
    "event_type": "eventtype|evtype|etype type|et tipo|typ|tip|tipoevento|事件类型",
    "status": "status|evaluationstatus|reviewstatus|eventstatus",
    "sigmaMagnitude": "sigmamagnitude magerror|magnitudeuncertainty|ermwdef|magnitudeerror|magunc",
    "depthError": "deptherror depthuncertainty|depthunc",
    "timeError": "timeerror",
    "SemiMajor90": "semimajor90",
    "SemiMinor90": "semiminor90",
    "ErrorStrike": "errorstrike",
}
_ZMAP = ("longitude", "latitude", "year", "month", "day", "magnitude", "depth", "hour", "minute")
_ZMAP_MORE = ("second", "horizontalError", "depthError", "sigmaMagnitude", "Agency")
_CSEP = ("longitude", "latitude", "magnitude", "time", "depth", "catalog_id", "eventID")
_TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
ARC_PARTS = (" arc minutes", " arc seconds")
_ANY = "orig|origin|event|epi|epicent\\w+|hypo|hypocent\\w+|pref|preferred|de|del|la"
_PLACE = f"{_ANY}|deg|degrees?|dec|decimal|dd|wgs|84|[nsew]|north|south|sur|east|west|oeste"
_FILLERS = {"longitude": _PLACE, "latitude": _PLACE, "depth": f"{_ANY}|km|focal|value"}
_FILLERS |= {"magnitude": f"{_ANY}|value"}
_FILLERS |= dict.fromkeys(
    ("time", "date", "year", "month", "day", "hour", "minute", "second", "second_decimals"),
    f"{_ANY}|{ZONE_WORDS}|ms|millis|milliseconds|epoch|unix|\\d+",
)


def catalogue_schema(chosen: Mapping[str, str]) -> Schema:
    by_lower = {role.lower(): role for role in ROLES}
    return Schema(
        ROLES,
        ("longitude", "latitude"),
        {by_lower.get(role.lower(), role): header for role, header in chosen.items()},
        {7: _CSEP} | {9 + more: _ZMAP + _ZMAP_MORE[:more] for more in (0, 1, 4, 5)},
        ("eventID", "second_decimals"),
        _FILLERS,
    )


def name_by_position(table: Table, schema: Schema) -> None:
    """Rename the columns whose meaning depends on their neighbours."""
    names = [spellings(header)[1] for header in table.headers]
    after = {
        "mm": {"year": "month", "day": "month", "hour": "minute"},
        "unc": {"depth": "depthError", "magnitude": "sigmaMagnitude"},  # ISC-GEM
    }
    for place, name in enumerate(names[1:], start=1):
        for role, meaning in after.get(name, {}).items():
            if names[place - 1] in ROLES[role].replace("|", " ").split():
                table.headers[place] = meaning
        if name == "m" and names[place - 1] == "mag":  # SCEDC
            table.headers[place] = "magnitudeType"
    _name_initials(table, names)
    _name_arc_parts(table, [p for r in schema.marks for p in schema.candidates(r, table.headers)])


def _name_initials(table: Table, names: list[str]) -> None:
    """In a run such as y, m, d, h, m, s, each letter is a part of the time."""
    for start in range(len(names)):
        run = []
        for role, name in zip(_TIME_PARTS, names[start:], strict=False):
            if name != role[0] and name not in ROLES[role].replace("|", " ").split():
                break
            run.append(role)
        if len(run) == 4:  # an h with no minute after it may be the depth
            run.pop()
        for place, role in enumerate(run if len(run) >= 3 else (), start):
            if names[place] == role[0]:
                table.headers[place] = role


def _name_arc_parts(table: Table, places: list[int]) -> None:
    """Where both coordinates are whole degrees, with minutes after them and perhaps seconds."""
    headers = table.headers
    for step, part in enumerate(("m|min|minutes", "s|sec|seconds"), start=1):
        for place in places:
            name = "".join(words_of("".join(headers[place + step : place + step + 1])))
            if not re.fullmatch(f"(l[ao][a-z]*?)?({part})", name):
                return
            if any(re.search(r"[.,]\d*[1-9]", text) for text in table.text(place + step - 1)):
                return
        for place in places:
            headers[place + step] = headers[place] + ARC_PARTS[step - 1]


def find_column(
    table: Table, schema: Schema, role: str, places: list[int] | None = None
) -> int | None:
    """As ``Schema.find``, but of columns that never disagree it takes the fullest."""
    found = schema.candidates(role, table.headers) if places is None else places
    if not found:
        return schema.find(role, table.headers, table.name) if places is None else None
    filled = {place: table.has_digits(place) for place in found if found[1:]}
    best = max(found, key=lambda place: filled[place].sum() if filled else 0)
    if any((table.text(p) != table.text(best))[rows].any() for p, rows in filled.items()):
        raise undecided(table.name, role, [label_of(table.headers, place) for place in found])
    return best


def required_column(table: Table, schema: Schema, role: str) -> int:
    found = find_column(table, schema, role)
    return schema.require(role, table.headers, table.name) if found is None else found
