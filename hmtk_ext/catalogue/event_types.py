"""Rows that are no earthquakes, or that their agency has withdrawn."""

import re

from hmtk_ext.tables.headers import Schema, squeezed
from hmtk_ext.tables.table import Table, map_distinct

# QuakeML's types, the codes of the SCEDC, NCEDC, ISC and HORUS, and other languages' blasts.
_NOT_EARTHQUAKE = re.compile(
    r"(qb|ex|nt|sn|sh|st|ls|mi|th|bc|rs|km|sm|kx|sx|kn|kh|x)$|.*(blast|explosion|quarry|nuclear|"
    r"boom|thunder|slide|avalanche|collapse|crash|meteor|icequake|notexisting|duplicate|noise|"
    r"roadcut|eruption|atmospheric|acoustic|subnet|calving|debrisflow|lahar|volcanictremor|"
    r"no[nt](an)?earthquake|nonexist|explosao|esplosione|detonac|voladura|cantera|carriere|"
    r"sprengung|patlat|非天然|爆|塌陷)"
)
# Natural Resources Canada has no column of types, and begins the name of the place so.
_BLAST_AT = re.compile(
    r"(?i)((suspected|probable|possible|quarry|mining|construction) )*(blast|explosion),"
)
_PLACES = ("eventlocationname", "place", "location")
_WITHDRAWN = re.compile("delete|reject|cancel|withdrawn|retract|invalid|false.|fake")


def drop_other_events(table: Table, schema: Schema, scales: int | None, keep_blasts: bool) -> None:
    """Blank and unknown words stay. ``scales`` is the column of magnitude types."""
    rules = {"status": (_WITHDRAWN, "withdrawn")}
    rules |= {} if keep_blasts else {"event_type": (_NOT_EARTHQUAKE, "not an earthquake")}
    for role, (pattern, reason) in rules.items():
        if role in schema.chosen:
            schema.find(role, table.headers, table.name)
        for place in schema.candidates(role, table.headers):
            words = set(table.text(place)) if place != scales else ()
            for word in sorted({own for own in map(squeezed, words) if pattern.match(own)}):
                here = map_distinct(table.text(place), squeezed) == word
                table.drop(here, f"{reason} ({table.text(place)[here][0].lower()})")
    if not (keep_blasts or schema.candidates("event_type", table.headers)):
        for place in [p for p, name in enumerate(table.headers) if squeezed(name) in _PLACES]:
            is_blast = map_distinct(table.text(place), _BLAST_AT.match, bool)
            table.drop(is_blast, "not an earthquake (a blast, by the name of its place)")
