"""QuakeML: each event's preferred origin, magnitude and focal mechanism."""

from xml.etree.ElementTree import Element

from hmtk_ext.catalogue.formats.bulletin import Entry, Magnitude, to_table
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.tables.table import Table
from hmtk_ext.tables.xml import xml_elements

_ORIGIN = {
    "time": "time/value",
    "longitude": "longitude/value",
    "latitude": "latitude/value",
    "depth (m)": "depth/value",
    "depthError (m)": "depth/uncertainty",
    "Agency": "creationInfo/agencyID",
    "status": "evaluationStatus",
}
_MAGNITUDE = ("mag/value", "type", "creationInfo/agencyID", "mag/uncertainty")


def read_quakeml(content: bytes, name: str, preference: Preference) -> Table:
    entries, unmarked = [], 0
    for event in xml_elements(content, name, "event"):
        fields = {
            "eventID": event.get("publicID"),
            "type": event.findtext("type"),
            "place": event.findtext("description/text"),
        }
        (origins, sure), (magnitudes, also) = (_ordered(event, p) for p in ("origin", "magnitude"))
        unmarked += (not sure) + (not also)
        origin = origins[0] if origins else Element("origin")
        fields |= {key: origin.findtext(path) for key, path in _ORIGIN.items()}
        for mechanism in _ordered(event, "focalMechanism")[0][:1]:
            for angle in ("strike", "dip", "rake"):
                fields[angle] = mechanism.findtext(f"nodalPlanes/nodalPlane1/{angle}/value")
        found = [
            Magnitude(*((own.findtext(path) or "").strip() for path in _MAGNITUDE))
            for own in magnitudes
            if not _is_rejected(own)
        ]
        entries.append(Entry(0, fields, found))
    table = to_table(entries, name, "QuakeML", preference)
    if unmarked:
        table.notes.append(f"took the first of several origins or magnitudes {unmarked:,} times")
    return table


def _is_rejected(part: Element) -> bool:
    return (part.findtext("evaluationStatus") or "").strip() == "rejected"


def _ordered(event: Element, part: str) -> tuple[list[Element], bool]:
    """The preferred one first and rejected ones last; and whether the first is beyond doubt."""
    wanted = (event.findtext(f"preferred{part[0].upper()}{part[1:]}ID") or "").strip()
    marked = [(own.get("publicID", "").strip() == wanted, own) for own in event.findall(part)]
    marked.sort(key=lambda row: (not row[0], _is_rejected(row[1])))
    return [own for _, own in marked], len(marked) < 2 or marked[0][0]
