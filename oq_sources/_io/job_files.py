"""The names of a job's files, and writing them whole or not at all."""

import re
import shutil
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from oq_sources._errors import SourceError

# By a file's name, the pieces of its text or the path of a file to copy.
Contents = dict[str, Iterable[str] | Path]

JOB = "job.ini"
SOURCE_TREE = "source_model_logic_tree.xml"
GMPE_TREE = "gmpe_logic_tree.xml"
GMPES_BY_PERIOD = "gmpes_by_period.csv"  # for spectra, which the engine is not asked for
SITES = "sites.csv"
SITE_NAMES = "site_names.csv"
INCLUDED = "included_"  # begins the names of source models from elsewhere

ENGINE_LOG = "engine.log"
HAZARD_MAP = "hazard_map.csv"
SHARES = "hazard_shares.csv"
SPECTRA = "hazard_spectra.csv"
RANKING = "uncertainty_ranking.csv"
DISAGGREGATION = "disaggregation.csv"
SCENARIOS = "disaggregation_summary.csv"
RESULTS = (
    HAZARD_MAP, "hazard_curves_*.csv", "branch_curves_*.csv", SPECTRA, RANKING, DISAGGREGATION,
    SCENARIOS, SHARES,
)  # fmt: skip


def plain_name(text: str) -> str:
    """Text as a part of a file's name that any system, and the engine, can take."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text)[:60]


def write_files(
    folder: Path, contents: Mapping[str, Iterable[str] | Path], outdated: Iterable[str] = ()
) -> None:
    """Write every file under a temporary name, and only then move them into place, in order.

    Files matching the ``outdated`` patterns are deleted between the two steps.
    """
    staged = {name: folder / f".{uuid.uuid4().hex}.part" for name in contents}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, content in contents.items():
                _write(staged[name], content)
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


def _write(path: Path, content: Iterable[str] | Path) -> None:
    if isinstance(content, Path):
        shutil.copyfile(content, path)
        return
    with path.open("x", encoding="utf-8", newline="") as file:
        file.writelines(content)
