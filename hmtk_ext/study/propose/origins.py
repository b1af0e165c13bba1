"""Which values of a study file ``init`` proposed. A closing comment holds a short hash of each."""

import hashlib
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hmtk_ext.study.config.toml_text import to_toml

_ABOUT = "# So that `hmtk-ext archive` can tell our values from yours, leave these as they are.\n"
_MARK = "# proposed: "


def flattened(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its whole key, such as ``layers[2].sources.hypo_depths``."""
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            for number, item in enumerate(value, start=1):
                yield from flattened(item, f"{prefix}{key}[{number}].")
        else:
            yield prefix + key, value


def fingerprint(key: str, value: Any) -> str:
    """Without a table's number, which changes if the user adds one before it."""
    text = re.sub(r"\[\d+\]", "", key) + "=" + to_toml(value)
    return hashlib.sha256(text.encode()).hexdigest()[:5]


def with_fingerprints(text: str, given_keys: Sequence[str]) -> str:
    """The ``given_keys`` begin those whose values are the user's."""
    rows = flattened(tomllib.loads(text))
    proposed = {
        fingerprint(key, value) for key, value in rows if not key.startswith(tuple(given_keys))
    }
    lines = textwrap.wrap(" ".join(sorted(proposed)), 100 - len(_MARK))
    return text + "\n" + _ABOUT + "".join(f"{_MARK}{line}\n" for line in lines)


def fingerprints_in(text: str) -> set[str]:
    """None, if the file was written by hand or by an earlier release."""
    return set(" ".join(re.findall(rf"(?m)^{_MARK}(.*)$", text)).split())
