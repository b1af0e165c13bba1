"""Say where in a study file a mistake is: in which section, and on which line."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hmtk_ext.core.errors import InputError


@contextmanager
def in_section(name: str) -> Iterator[None]:
    """Put the section's name, if there is one, before any error that does not start with it."""
    try:
        yield
    except ValueError as error:
        is_named = str(error).startswith(name)
        raise InputError(str(error) if is_named else f"{name}: {error}") from None


def line_of(message: str, text: str) -> int | None:
    """The line that a message is about: that of a key or value it names, within its section."""
    lines = text.splitlines()
    candidates = range(len(lines))
    section = re.match(r"(\w+)(?:\[(\d+)\])?[.:]", message)
    if section:
        of_section = _section_lines(lines, section[1], int(section[2] or 1))
        if of_section:
            candidates = of_section
            message = message[section.end() :]

    quoted = [rf"(?<![\w-]){re.escape(word)}(?![\w-])" for word in re.findall("'(.+?)'", message)]
    keys = [rf"\b{word}\s*=" for word in re.findall(r"[A-Za-z_]\w+", message)]
    for pattern in quoted[:1] + keys:
        for index in candidates:
            if re.search(pattern, lines[index].partition("#")[0]):
                return index + 1
    return candidates.start + 1 if candidates.start else None


def _section_lines(lines: Sequence[str], name: str, number: int) -> range | None:
    """The indices of the lines of a section and its subsections. ``number`` counts from 1."""
    headers = [index for index, line in enumerate(lines) if re.match(r"\s*\[+\s*[A-Za-z]", line)]
    starts = [index for index in headers if re.match(rf"\s*\[+\s*{name}\s*\]", lines[index])]
    if len(starts) < number:
        return None
    start = starts[number - 1]
    later = [index for index in headers if index > start and f"{name}." not in lines[index]]
    return range(start, min(later, default=len(lines)))
