"""Tables as CSV."""

from collections.abc import Mapping

import pandas as pd
from numpy.typing import ArrayLike

from hmtk_ext.core.atomic import PathLike, replacing

# Text that a spreadsheet would run. Readers undo the apostrophe that stops it.
FORMULA = r"'*(?:[=@\t\r]|[+-](?![\d.]*$))"


def write_csv(columns: Mapping[str, ArrayLike], path: PathLike) -> None:
    """Write columns so that text stays text in a spreadsheet."""
    with replacing(path) as scratch:
        _safe_table(columns).to_csv(scratch, index=False, lineterminator="\n")


def csv_text(columns: Mapping[str, ArrayLike]) -> str:
    """What `write_csv` would write."""
    return str(_safe_table(columns).to_csv(index=False, lineterminator="\n"))


def _safe_table(columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    table = pd.DataFrame(dict(columns))
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = _defused(table[name].fillna("").astype(str))
    table.columns = _defused(pd.Series(table.columns, dtype=str))
    return table


def _defused(text: pd.Series) -> pd.Series:
    return text.mask(text.str.match(FORMULA), "'" + text)
