"""The names of a job's files, and writing them whole or not at all."""

import itertools
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from oq_sources._errors import SourceError
from oq_sources._model.rounding import significant
from oq_sources._model.validate import FloatArray

JOB = "job.ini"
SOURCE_TREE = "source_model_logic_tree.xml"
GMPE_TREE = "gmpe_logic_tree.xml"
SITES = "sites.csv"
SITE_NAMES = "site_names.csv"
HAZARD_MAP = "hazard_map.csv"
ENGINE_LOG = "engine.log"
INCLUDED = "included_"  # begins the names of source models from elsewhere
SHARES = "hazard_shares.csv"
SPECTRA, RANKING = "hazard_spectra.csv", "uncertainty_ranking.csv"
DISAGGREGATION, SCENARIOS = "disaggregation.csv", "disaggregation_summary.csv"
RESULTS = (
    HAZARD_MAP, "hazard_curves_*.csv", "branch_curves_*.csv", SPECTRA, RANKING, DISAGGREGATION,
    SCENARIOS, SHARES,
)  # fmt: skip

_CHUNK_ROWS = 10_000
# Text that a spreadsheet would run. An apostrophe before it stops that.
_FORMULA = re.compile(r"'*(?:[=@\t\r]|[+-](?![\d.]*$))")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def write_files(
    folder: Path, contents: Mapping[str, Iterable[str] | Path], outdated: Iterable[str] = ()
) -> None:
    """Write every file under a temporary name, and only then move them into place, in order.

    A path stands for a copy of that file. Files matching the ``outdated`` patterns are deleted
    between the two steps.
    """
    staged = {name: folder / f".{uuid.uuid4().hex}.part" for name in contents}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, pieces in contents.items():
                if isinstance(pieces, Path):
                    shutil.copyfile(pieces, staged[name])
                    continue
                with staged[name].open("x", encoding="utf-8", newline="") as file:
                    file.writelines(pieces)
            for pattern in outdated:
                for path in list(folder.glob(pattern)):
                    path.unlink(missing_ok=True)
            for name, path in staged.items():
                path.replace(folder / name)
        finally:
            for path in staged.values():
                path.unlink(missing_ok=True)
    except OSError as error:
        raise SourceError(f"cannot write in {folder}: {error}") from error


def csv_lines(columns: Mapping[str, Any]) -> Iterator[str]:
    """A header, then a line for each row. Numbers keep eight digits: five decimals of a degree."""
    yield ",".join(map(_quoted, columns)) + "\n"
    for start in range(0, len(next(iter(columns.values()))), _CHUNK_ROWS):
        chunk = (values[start : start + _CHUNK_ROWS] for values in columns.values())
        cells: list[Iterable[str]] = []
        for are_floats, run in itertools.groupby(chunk, lambda part: isinstance(part[0], float)):
            if are_floats:
                cells.append(number_rows(np.column_stack(list(run)), ","))
            else:
                cells += [map(_cell, part) for part in run]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def number_rows(table: FloatArray, separator: str, digits: int = 8) -> list[str]:
    """A JSON encoder writes numbers several times as fast as Python's own formatting does."""
    text = orjson.dumps(significant(table, digits), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text[2:-2].replace(",", separator).split(f"]{separator}[")


def _cell(value: Any) -> str:
    return _quoted(value) if isinstance(value, str) else f"{value:.8g}"


def as_written(cell: str) -> str:
    """Without the apostrophe that ``csv_lines`` puts before a formula."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _quoted(text: str) -> str:
    text = "'" + text if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
