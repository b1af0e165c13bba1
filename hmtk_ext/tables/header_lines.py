"""Headers that run over two lines."""

import re
from collections.abc import Sequence

from hmtk_ext.tables.headers import Schema, unit_of
from hmtk_ext.tables.table import Table, as_text

_UNITS = re.compile(
    r"k?m|(kilo)?met(re|er)s|(deg\w*|[°º])? ?[NSEW]|local( time)?|M[wlbsd]|"
    r"(UTC?|GMT) ?([+-][\d:.]+)?|(?-i:[A-Z]{1,3}[SD]T|WIB)|[dmy]{2,4}([-/.][dmy]{2,4}){2}",
    re.IGNORECASE,
)


def join_header_lines(table: Table, schema: Schema, above: Sequence[str] = ()) -> None:
    """Complete the names from the cells ``above`` them, and from a first row of units or words."""
    if len(above) == len(table.headers):
        pairs = zip(above, table.headers, strict=True)
        table.headers = [_joined(upper, own, schema) or own for upper, own in pairs]
    marks = [place for role in schema.marks for place in schema.candidates(role, table.headers)]
    below = [as_text(column[0]) for column in table.columns] if len(table) else []
    if below and marks and not any(re.search(r"\d", below[place]) for place in marks):
        pairs = zip(table.headers, below, strict=False)
        table.headers = [_joined(own, lower, schema) or own for own, lower in pairs]


def _joined(upper: str, lower: str, schema: Schema) -> str:
    """A name that the schema knows, or nothing."""
    unit = lower.strip("()[] ")
    if not unit:
        name = upper
    elif _UNITS.fullmatch(unit) and schema.knows(upper) and not unit_of(upper):
        name = f"{upper} ({unit})"
    else:
        name = f"{upper} {lower}".strip()
    return name if schema.knows(name) else ""
