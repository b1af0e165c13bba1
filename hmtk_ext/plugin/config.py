"""HMTK's configs and arguments, of which nothing may be passed over in silence."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events, EventsLike, as_events


def warn_of_unused(names: Iterable[str], reason: str) -> None:
    """Of keys that are accepted so that an existing script runs, but that change nothing."""
    listed = list(names)
    if listed:
        verb = "is" if len(listed) == 1 else "are"
        warn(f"{' and '.join(listed)} {verb} not used: {reason}")


def rename_key(config: dict[str, Any], theirs: str, ours: str) -> None:
    """Give one of HMTK's keys our name for it. If the config has both, HMTK's is taken."""
    if theirs not in config:
        return
    value = config.pop(theirs)
    if config.get(ours, value) != value:
        warn_of_unused([ours], f"{theirs} takes its place")
    config[ours] = value


def events_of(catalogue: EventsLike) -> Events:
    """The events of a catalogue, which must have some."""
    events = as_events(catalogue)
    if not len(events):
        raise InputError("the catalogue holds no events")
    return events


def completeness_rows(table: Any) -> Any:
    """HMTK also takes a single row for a table."""
    is_one_row = isinstance(table, list | tuple | np.ndarray) and all(map(np.isscalar, table))
    return [table] if is_one_row else table


def recurrence_settings(
    catalogue: EventsLike, config: Mapping[str, Any], keys: Iterable[str]
) -> dict[str, Any]:
    """Those keys of the config, and the end of an HMTK catalogue: that of its last year."""
    settings = {key: config[key] for key in keys if key in config}
    end_year = getattr(catalogue, "end_year", None)
    if end_year is not None:
        settings.setdefault("end", float(end_year) + 1)
    return settings
