"""The records of a flatfile, with what became of each."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import warn

_MOST_LINES = 5


@dataclass(frozen=True, eq=False)
class Records:
    """Each array has a value for each row of the file. Unknown numbers are NaN."""

    name: str
    layout: str
    line: IntArray
    event: AnyArray
    station: AnyArray
    columns: dict[str, AnyArray]  # by role
    amplitudes: dict[tuple[str, str], FloatArray]  # by measure and component, in g or cm/s
    is_unit_stated: bool
    unused_columns: tuple[str, ...]
    left_out: AnyArray  # the first reason, or nothing
    filled: dict[str, BoolArray] = field(default_factory=dict)  # by what was done

    def __len__(self) -> int:
        return len(self.line)

    @property
    def is_used(self) -> BoolArray:
        return np.asarray(self.left_out == "")

    def get(self, role: str) -> FloatArray:
        """NaN throughout, if the file has no such column."""
        return self.columns.get(role, np.full(len(self), np.nan))

    def without(self, is_unfit: BoolArray | np.bool_, reason: str) -> "Records":
        return replace(self, left_out=np.where(is_unfit & self.is_used, reason, self.left_out))

    def noting(self, is_filled: BoolArray, how: str) -> "Records":
        return replace(self, filled=self.filled | {how: is_filled | self.filled.get(how, False)})

    def filling(self, role: str, values: FloatArray | float, how: str) -> "Records":
        """With these values where the role has none."""
        known = self.get(role)
        is_filled = np.isnan(known) & np.isfinite(values)
        columns = self.columns | {role: np.where(is_filled, values, known)}
        return replace(self.noting(is_filled, f"{role} {how}"), columns=columns)

    def describe(self) -> dict[str, Any]:
        """The account, for ``summary.json``."""
        filled = {how: int((rows & self.is_used).sum()) for how, rows in self.filled.items()}
        return {
            "file": self.name,
            "layout": self.layout,
            "rows": len(self),
            "records": int(self.is_used.sum()),
            "events": len(set(self.event[self.is_used])),
            "left_out": dict(Counter(self.left_out[~self.is_used].tolist())),
            "filled": {how: count for how, count in filled.items() if count},
            "unused_columns": list(self.unused_columns),
        }

    def lines_text(self, is_meant: BoolArray) -> str:
        """The first few, for a message."""
        lines = self.line[is_meant].tolist()
        more = " and more" * (len(lines) > _MOST_LINES)
        return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_MOST_LINES]))}{more}"

    def warn_of_changes(self) -> None:
        """Of the records that are left out, and of the values that are filled in."""
        account = self.describe()
        for reason, count in account["left_out"].items():
            where = self.lines_text(self.left_out == reason)
            warn(f"{self.name}: {count:,} left out, {reason} ({where})")
        filled = [
            f"{how} for {count:,} ({self.lines_text(self.filled[how] & self.is_used)})"
            for how, count in account["filled"].items()
        ]
        if filled:
            warn(f"{self.name}: filled in are " + "; ".join(filled))
