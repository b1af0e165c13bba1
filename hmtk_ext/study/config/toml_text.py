"""TOML as people type it, and as we write it."""

import datetime
import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.text import read_text

_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f\u3000−–", '"""\'\'   --', "\u200b")
_HINTS = [
    (r'"[^"]*\\', ". Write a Windows path with / or in 'single quotes'"),
    (r"=\s*-?\d+,\d", ". Write decimals with a point"),
    (r"=\s*(True|False|TRUE|FALSE)", ". Write true and false in lower case"),
    (r"=\s*[^\W\d]", ". Put text in quotation marks"),
]


def parse_toml(text: str, file: Path) -> dict[str, Any]:
    """The tables, with keys in lower case. An error quotes the line, and hints at its cause."""
    try:
        return dict(_lower_keys(tomllib.loads(text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        problem = str(error)
    # A word processor's quotation marks and spaces, which TOML does not know.
    plain = text.translate(_TYPOGRAPHY)
    if plain != text:
        return parse_toml(plain, file)
    place = re.search(r"line (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    raise InputError(
        f"{file} is not valid TOML: {problem}" + (f": {line[:120]}" if line else "") + hint
    )


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {key.strip().lower(): _lower_keys(item) for key, item in value.items()}
    if len(lowered) < len(value):
        raise InputError(
            f"a key is given twice, in different letter case, among {', '.join(value)}"
        )
    return lowered


def read_section(file: Path, name: str) -> dict[str, Any]:
    """One table of a TOML file, whatever else the file holds."""
    section = parse_toml(read_text(file), file).get(name)
    if not isinstance(section, dict):
        raise InputError(f"{file} has no section [{name}]")
    return section


def to_toml(value: Any) -> str:
    """A value as it stands on one line, after its key."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {to_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)
