"""Named columns with their line numbers, and numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.write import FORMULA

MAX_COLUMNS = 1000
BLANKS = frozenset(
    ["", "-", "--", "---", "–", "—", "?", ".", "*", "na", "n/a", "n.a.", "nd", "n.d.", "nan", "nat"]
) | {"null", "none", "unknown", "unk", "#n/a", "<na>", "\\n", "-.-", "-,-", "不明"}
_DIGIT = re.compile(r"\d")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ".,"}
_SEXAGESIMAL = re.compile(
    r"(?P<before>[-+NSEW]?) *(?P<degrees>\d{1,3})(?P<gap>[ °:度]*)(?P<middle>[NSEW]?) *"
    r"(?P<minutes>\d\d?(?:\.\d*)?)(?:[ '′’:分]+(?P<seconds>\d\d?(?:\.\d*)?))?"
    r"[ '′’\"”分秒]*(?P<after>[NSEW]?)"
)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "°": None, "º": None, " ": None})


class NoRows(InputError):
    """A source has none, which is no mistake in one answer among several."""


@dataclass
class Table:
    """Columns of numbers or of trimmed text. ``line`` is where each row stands in its source."""

    name: str
    format: str
    headers: list[str]
    columns: list[AnyArray]
    line: IntArray
    decimal_mark: str = "."
    line_word: str = "line"
    skipped: dict[str, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    titles: str = ""  # the text above the header

    def __len__(self) -> int:
        return len(self.line)

    def keep(self, rows: BoolArray) -> None:
        if not rows.all():
            self.columns, self.line = [column[rows] for column in self.columns], self.line[rows]

    def drop(self, rows: BoolArray, reason: str) -> None:
        if rows.any():
            self.skipped.setdefault(reason, []).extend(self.line[rows].tolist())
            self.keep(~rows)

    def drop_empty_rows(self) -> None:
        empty = np.ones(len(self), dtype=bool)
        for column in self.columns:
            if not empty.any():
                return
            empty &= column == "" if column.dtype == object else np.isnan(column)
        self.keep(~empty)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, {self.line_word} {self.line[row]}: {problem}")

    def text(self, index: int) -> AnyArray:
        column = self.columns[index]
        return column if column.dtype == object else map_distinct(column, as_text)

    def has_digits(self, index: int) -> BoolArray:
        column = self.columns[index]
        if column.dtype != object:
            return np.asarray(~np.isnan(column))
        return np.fromiter(map(bool, map(_DIGIT.search, column)), bool, len(column))

    def numbers(self, index: int, signs: str = "", cells: AnyArray | None = None) -> FloatArray:
        """A column's numbers, with NaN for blanks. ``signs`` are letters such as "SN".

        ``cells`` stands in for the column's own, where those hold more than the number.
        """
        column, header = self.columns[index] if cells is None else cells, self.headers[index]
        if column.dtype == object:
            codes, distinct = pd.factorize(column)
            # A dot can group thousands only where this very column has decimal commas.
            mark = "," if self.decimal_mark == "," and any("," in t for t in distinct) else "."
            values = np.empty(len(distinct))
            for place, text in enumerate(distinct):
                try:
                    values[place] = parse_number(text, mark, signs)
                except ValueError as error:
                    row = int(np.argmax(codes == place))
                    raise self.error(row, f"{header} '{text[:60]}' {error}") from None
            column = values[codes]
        if np.isinf(column).any():
            raise self.error(int(np.argmax(np.isinf(column))), f"{header} is infinite")
        return column.astype(float)


def parse_number(text: str, decimal_mark: str = ".", signs: str = "") -> float:
    bare = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip().removeprefix("'")
    if bare.lower() in BLANKS:
        return math.nan
    if signs and (degrees := _sexagesimal(text, signs)) is not None:
        return degrees
    if re.search(r"[\d.] +(?!\d{3}(?!\d))\d", text):  # a space may only group thousands
        raise ValueError("is not one number; correct it or leave it blank")
    bare, sign = bare.replace(" ", ""), 1.0
    if signs and (letter := re.fullmatch(rf"([{signs}]?)([\d.,]+)([{signs}]?)", bare.upper())):
        bare, sign = letter[2], -1.0 if signs[0] in letter[1] + letter[3] else 1.0
    other = "." if decimal_mark == "," else ","
    if _GROUPED[other].fullmatch(bare):
        if decimal_mark not in bare and bare.count(other) == 1:
            raise ValueError(
                f"could be {bare.replace(other, '')} or {bare.replace(',', '.')}, since other "
                f"numbers have '{decimal_mark}' as their decimal mark; write it the same way"
            )
        bare = bare.replace(other, "")
    bare = bare.replace(",", ".")
    if not _NUMBER.fullmatch(bare):
        raise ValueError("is not a number; correct it or leave it blank")
    return sign * float(bare)


def is_number(text: str) -> bool:
    """A blank counts as one."""
    try:
        parse_number(text.replace(",", "."))
    except ValueError:
        return False
    return True


def blank_if_words(text: str) -> str:
    """A cell with no digit, such as "pending", gives no value."""
    return text if any(map(str.isdigit, text)) else ""


def _sexagesimal(text: str, signs: str) -> float | None:
    """Degrees with minutes and perhaps seconds, as 33°15.0′N, -33 15 00 or 33S15.0."""
    plain = text.replace("º", "°").replace("−", "-").replace("–", "-").replace(",", ".").upper()
    found = _SEXAGESIMAL.fullmatch(unicodedata.normalize("NFKC", plain).strip())
    if not (found and (found["gap"] or found["middle"])):
        return None
    minutes, seconds = float(found["minutes"]), float(found["seconds"] or 0)
    letters = found["before"] + found["middle"] + found["after"]
    if max(minutes, seconds) > 60 or letters not in ("", "-", "+", *signs):
        raise ValueError(f"is not degrees and minutes {' or '.join(signs)}")
    value = int(found["degrees"]) + minutes / 60 + seconds / 3600
    return -value if letters in ("-", signs[0]) else value


def map_distinct(values: AnyArray, change: Callable[[Any], Any], dtype: type = object) -> AnyArray:
    """Apply a Python function once for each distinct value."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return np.asarray(np.fromiter(map(change, distinct), dtype, len(distinct))[codes])


def as_text(value: Any) -> str:
    if type(value) is str:
        text = value.strip()
        return text[1:] if text[:1] == "'" and re.match(FORMULA, text) else text
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return str(value.isoformat() if hasattr(value, "isoformat") else value).strip()


def tidy(values: pd.Series) -> AnyArray:
    """Numbers as they are, and anything else as trimmed text."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        numbers = values.to_numpy()
        # Through text, so that single-precision 4.1 is 4.1 and not 4.0999999.
        return np.asarray(numbers.astype(str).astype(float) if numbers.dtype == "f4" else numbers)
    return map_distinct(values.to_numpy(dtype=object), as_text)


def from_frame(frame: pd.DataFrame, name: str, kind: str, line_word: str) -> Table:
    """A table from cells that may already have types, numbered from 1."""
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis("time").reset_index(allow_duplicates=True)
    columns = [tidy(frame.iloc[:, place].infer_objects()) for place in range(frame.shape[1])]
    table = Table(name, kind, list(map(as_text, frame)), columns, np.arange(len(frame)) + 1)
    table.line_word = line_word
    table.decimal_mark = decimal_mark([t for c in columns if c.dtype == object for t in c[:200]])
    return table


def from_records(records: Sequence[Mapping[str, Any]], name: str, kind: str) -> Table:
    if not records:
        raise NoRows(f"{name} holds no events")
    return from_frame(pd.DataFrame(list(records), dtype=object), name, kind, "event")


def decimal_mark(fields: Sequence[str]) -> str:
    commas, dots = (
        sum(re.fullmatch(rf"\W*\d*{mark}\d+\D?\D?", text) is not None for text in fields)
        for mark in (",", r"\.")
    )
    return "," if commas > dots else "."
