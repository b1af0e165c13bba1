"""Screening scores joined to a catalogue by event id."""

from typing import Literal

import numpy as np
import pandas as pd

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_choice, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.read import read_table
from hmtk_ext.tables.table import as_text, from_frame, map_distinct

_SCHEMA = Schema(
    {"event_id": "eventid", "score": "score"}, ("event_id", "score"), text_roles=("event_id",)
)
Action = Literal["keep", "drop"]


def join_scores(
    catalogue: EventsLike,
    scores: PathLike | pd.DataFrame,
    *,
    undecided: Action = "keep",
    unscored: Action = "keep",
) -> tuple[Events, dict[str, int]]:
    """Add the results of P/S screening to a catalogue, matching events by their ids.

    An event with a positive score is ``screened out``: at the chosen significance level, it is
    not an explosion. Any other scored event is ``undecided``, which does not mean that it is an
    explosion. An event without a score is ``unscored``.

    Parameters
    ----------
    catalogue
        The earthquakes, with a column ``eventID``.
    scores
        A file or a DataFrame with the columns ``event_id`` and ``score``, as ``hmtk-ext screen``
        writes them.
    undecided, unscored
        Whether to ``"keep"`` or ``"drop"`` the events of that class. Dropping any gives a
        warning, because many may be earthquakes and the rates will then be too low.

    Returns
    -------
    events : Events
        The events that are kept, with their score in the column ``screening_score`` and their
        class in ``screening``.
    counts : dict
        The number of events in each class, before any were dropped.
    """
    events = as_events(catalogue)
    table = (
        from_frame(scores, "the scores", "DataFrame", "row")
        if isinstance(scores, pd.DataFrame)
        else read_table(scores, _SCHEMA)
    )
    ids, values = (_SCHEMA.require(role, table.headers, table.name) for role in _SCHEMA.marks)
    by_id = pd.Series(table.numbers(values), table.text(ids))
    if (repeated := by_id.index.duplicated()).any():
        raise table.error(int(repeated.argmax()), "this event has a score on an earlier row")
    if "eventID" not in events.extra:
        raise InputError(
            "the catalogue has no event ids to join the scores by; name the column with "
            "--column eventID=NAME"
        )
    own = map_distinct(events.extra["eventID"].astype(object), as_text)
    if len(events) and not by_id.index.isin(own).any():
        raise InputError(
            f"no id of {table.name}, such as '{next(iter(by_id.index), '')}', is among the "
            f"catalogue's, such as '{own[0]}'"
        )
    score = by_id.reindex(own).to_numpy()
    status = np.where(
        score > 0, "screened out", np.where(np.isnan(score), "unscored", "undecided")
    ).astype(object)
    keep = np.ones(len(events), dtype=bool)
    for name, action in [("undecided", undecided), ("unscored", unscored)]:
        check_choice(f"action for {name} events", action, ("keep", "drop"))
        if action == "drop" and (status == name).any():
            keep &= status != name
            warn(
                f"{np.count_nonzero(status == name):,} {name} events are dropped; many may be "
                "earthquakes, so rates will be low"
            )
    extra = {**events.extra, "screening_score": score, "screening": status}
    joined = Events(events.time, events.lon, events.lat, events.magnitude, events.depth_km, extra)
    return joined.select(keep), {
        name: int((status == name).sum()) for name in ("screened out", "undecided", "unscored")
    }
