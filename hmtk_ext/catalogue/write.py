"""Catalogues as CSV."""

import pandas as pd

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.events import EventsLike, as_events, hmtk_columns
from hmtk_ext.tables.write import write_csv


def write_catalogue(events: EventsLike, path: PathLike) -> None:
    """Save a catalogue as a CSV file that both HMTK and ``read_catalogue`` read.

    HMTK's own columns come first, and any others follow. HMTK accepts only whole numbers in a
    column named ``flag``, so one that holds anything else is written as ``flag_text``.

    Parameters
    ----------
    events
        The earthquakes.
    path
        The file to write. An existing file is replaced.
    """
    columns = hmtk_columns(as_events(events))
    if "flag" in columns:  # HMTK's parser takes only whole numbers and blanks under this name
        given = pd.Series(columns["flag"]).replace("", None)
        numbers = pd.to_numeric(given, errors="coerce")
        if (given.isna() | (numbers % 1 == 0)).all():
            columns["flag"] = numbers.astype("Int64").array
        else:
            columns = {"flag_text" if name == "flag" else name: v for name, v in columns.items()}
    write_csv(columns, path)
