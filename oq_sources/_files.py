"""The names of a job's files, and writing them whole or not at all."""

import csv
import io
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ._errors import SourceError

JOB = "job.ini"
SOURCE_MODEL = "source_model.xml"
SOURCE_TREE = "source_model_logic_tree.xml"
GMPE_TREE = "gmpe_logic_tree.xml"
SITES = "sites.csv"
SITE_NAMES = "site_names.csv"
HAZARD_MAP = "hazard_map.csv"
ENGINE_LOG = "engine.log"
RESULTS = (HAZARD_MAP, "hazard_curves_*.csv")


def write_files(
    folder: Path, contents: Mapping[str, Iterable[str]], outdated: Iterable[str] = ()
) -> None:
    """Write every file under a temporary name, and only then move them into place, in order.

    Files matching the ``outdated`` patterns are deleted between the two steps.
    """
    staged = {name: folder / f".{uuid.uuid4().hex}.part" for name in contents}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, pieces in contents.items():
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


def csv_lines(columns: Mapping[str, Iterable[object]]) -> Iterator[str]:
    """A header, then a line for each row. Numbers keep eight digits: five decimals of a degree."""
    yield _csv_line(columns)
    for row in zip(*columns.values(), strict=True):
        yield _csv_line(value if isinstance(value, str) else f"{value:.8g}" for value in row)


def _csv_line(values: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(values)
    return line.getvalue()
