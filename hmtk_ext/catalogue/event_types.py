"""Rows that are no earthquakes, or that their agency has withdrawn."""

import re
from collections import Counter

import numpy as np

from hmtk_ext.catalogue.columns import catalogue_schema
from hmtk_ext.catalogue.magnitudes import text_column
from hmtk_ext.catalogue.options import ReadOptions, advice
from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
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
# QuakeML's types again, and the ISC's codes for known and suspected ones.
_INDUCED = re.compile(
    r"(kr|sr|ki|si)$|.*(rockburst|induc|induz|indott|anthropogenic|reservoir|fluid(inj|extr)|"
    r"mining|minetremor|gebirgsschlag|矿震|诱发)"
)
# Natural Resources Canada has no column of types, and begins the name of the place so.
_BLAST_AT = re.compile(
    r"(?i)((suspected|probable|possible|quarry|mining|construction) )*(blast|explosion),"
)
_PLACES = ("eventlocationname", "place", "location")
_WITHDRAWN = re.compile("delete|reject|cancel|withdrawn|retract|invalid|false.|fake")


def drop_other_events(
    table: Table, schema: Schema, scales: int | None, options: ReadOptions
) -> None:
    """Blank and unknown words stay. ``scales`` is the column of magnitude types."""
    keep_blasts = options.keep_blasts
    rules = [("status", _WITHDRAWN, "withdrawn")]
    if not keep_blasts:
        rules.append(("event_type", _NOT_EARTHQUAKE, "not an earthquake"))
    if options.induced == "drop":
        rules.append(("event_type", _INDUCED, "induced"))
    for role, pattern, reason in rules:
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
    if options.induced == "auto":
        _warn_of_induced(table, schema, scales)


def has_man_made_type(events: Events) -> BoolArray:
    """Of the events that were kept: whether a column of types calls it induced or a blast."""
    names = list(events.extra)
    is_man_made = np.zeros(len(events), dtype=bool)
    for place in catalogue_schema({}).candidates("event_type", names):
        words = text_column(events, names[place], squeezed)
        for pattern in (_INDUCED, _NOT_EARTHQUAKE):
            is_man_made |= map_distinct(words, pattern.match, bool)
    return is_man_made


def _warn_of_induced(table: Table, schema: Schema, scales: int | None) -> None:
    """They shake the ground too, so whether they count is for the modeller to say."""
    for place in schema.candidates("event_type", table.headers):
        words = Counter(table.text(place) if place != scales else ())
        induced = {word: count for word, count in words.items() if _INDUCED.match(squeezed(word))}
        if induced:
            warn(
                f"{table.name}: {sum(induced.values()):,} events are rock bursts or induced "
                f"({', '.join(sorted(induced))}), and count as steady natural seismicity. To leave "
                f"them out, use {advice('induced', 'drop')}"
            )
