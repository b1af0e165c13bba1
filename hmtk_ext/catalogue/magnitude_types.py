"""Which scales a catalogue's magnitudes are on, and when."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np

from hmtk_ext.catalogue.magnitudes import types_of
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import decimal_year

# Only names that surely are another scale: some catalogues use this column for the source of an Mw.
_NOT_MW = re.compile(r"m?(l[a-z]{0,2}|[dch]|b(_?lg|b)?|s(_?(20|bb|z))?)|m[hjnr]|mjma")
_NOTABLE_SHARE, _MOST_TYPES, _MOST_PERIODS = 0.02, 12, 8


def is_other_scale(name: str) -> bool:
    """Whether a type surely is not Mw."""
    return _NOT_MW.fullmatch(name.lower()) is not None


def types_by_period(events: Events) -> list[dict[str, Any]]:
    """A row for each period with events, counting the types as they were read."""
    column = "originalMagnitudeType" if "magnitudeRule" in events.extra else "magnitudeType"
    types, year = types_of(events, column), np.floor(decimal_year(events.time)).astype(int)
    if not types.any():
        return []
    names = [name for name, _ in Counter(types).most_common(_MOST_TYPES)]
    # The early centuries hold few events, and share the first row.
    start = int(np.quantile(year, 0.05))
    length = next(
        n for n in (1, 2, 5, 10, 20, 50, 100, 200, 10**6) if year[-1] - start < n * _MOST_PERIODS
    )
    period, rows = np.maximum(year, start) // length, []
    for index in np.unique(period):
        counts, years = Counter(types[period == index]), year[period == index]
        row: dict[str, Any] = {"years": f"{years[0]} to {years[-1]}"}
        row |= {name or "not given": counts.pop(name, 0) for name in names}
        rows.append(row | ({"others": counts.total()} if len(names) == _MOST_TYPES else {}))
    return rows


def unconverted_types(events: Events) -> dict[str, int]:
    """All the types with their counts, if a notable share is not Mw; else nothing."""
    counts = Counter(types_of(events))
    other = sum(count for name, count in counts.items() if is_other_scale(name))
    notable = other >= math.ceil(_NOTABLE_SHARE * len(events))
    return {name: count for name, count in counts.most_common() if name and notable}


def warn_of_types(events: Events) -> None:
    types = unconverted_types(events)
    listed = ", ".join(f"{name} {count:,}" for name, count in list(types.items())[:5])
    remedy = "Scales differ in level and slope, which biases b and the rates; give conversion rules"
    if len(types) > 1:
        listed += ", ..." * (len(types) > 5)
        warn(f"the catalogue mixes {len(types)} magnitude types ({listed}), taken as Mw. {remedy}")
    elif types:
        warn(f"the magnitudes are of type {next(iter(types))}, and are taken as Mw. {remedy}")
