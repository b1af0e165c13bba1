"""QuakeML: each event's preferred origin and magnitude."""

import io
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from hmtk_ext.catalogue.table import Table, from_records
from hmtk_ext.core.errors import InputError

_FIELDS = {
    "origin": {
        "time": "time/value",
        "longitude": "longitude/value",
        "latitude": "latitude/value",
        "depth (m)": "depth/value",
        "depthError (m)": "depth/uncertainty",
        "Agency": "creationInfo/agencyID",
    },
    "magnitude": {
        "magnitude": "mag/value",
        "sigmaMagnitude": "mag/uncertainty",
        "magnitudeType": "type",
    },
}


def xml_elements(content: bytes, name: str, tag: str) -> Any:
    """Each element with this tag, without namespaces, freed once it has been used."""
    # The text is UTF-8 by now, whatever its declaration says.
    content = re.sub(rb"^\s*<\?xml[^>]*\?>", b"", content, count=1)
    try:
        for _, element in iterparse(io.BytesIO(content)):
            element.tag = element.tag.rpartition("}")[2]
            if element.tag == tag:
                yield element
                element.clear()
    except DefusedXmlException:
        raise InputError(f"{name} defines XML entities, which are refused as unsafe") from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML, or is cut short: {error}") from None


def read_quakeml(content: bytes, name: str) -> Table:
    if re.search(rb"<html|<!doctype html", content[:2000], re.IGNORECASE):
        raise InputError(f"{name} is a web page, not a catalogue; save the data file itself")
    records, unmarked = [], 0
    for event in xml_elements(content, name, "event"):
        record = {
            "eventID": event.get("publicID"),
            "type": event.findtext("type"),
            "place": event.findtext("description/text"),
        }
        for part, paths in _FIELDS.items():
            chosen, guessed = _preferred(event, part)
            unmarked += guessed
            record |= {key: chosen.findtext(path) for key, path in paths.items()}
        records.append(record)
    table = from_records(records, name, "QuakeML")
    if unmarked:
        table.notes.append(f"took the first of several origins or magnitudes {unmarked:,} times")
    return table


def _preferred(event: Element, part: str) -> tuple[Element, bool]:
    """The preferred origin or magnitude, and whether the first of several had to do."""
    options = event.findall(part)
    wanted = (event.findtext(f"preferred{part.title()}ID") or "").strip()
    for option in options:
        if option.get("publicID", "").strip() == wanted:
            return option, False
    return (options[0] if options else Element(part)), len(options) > 1
