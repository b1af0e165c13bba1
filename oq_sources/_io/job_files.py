"""The names of a job's files, and writing them whole or not at all."""

import re
import shutil
import uuid
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from oq_sources._errors import SourceError

# By a file's name, the pieces of its text or the path of a file to copy.
Contents = dict[str, Iterable[str] | Path]

JOB = "job.ini"
SOURCE_TREE = "source_model_logic_tree.xml"
GMPE_TREE = "gmpe_logic_tree.xml"
GMPES_BY_PERIOD = "gmpes_by_period.csv"  # for spectra, which the engine is not asked for
SITES = "sites.csv"
SITE_NAMES = "site_names.csv"
SITE_COVERAGE = "site_coverage.csv"
INCLUDED = "included_"  # begins the names of source models from elsewhere

ENGINE_LOG = "engine.log"
HAZARD_MAP = "hazard_map.csv"
SHARES = "hazard_shares.csv"
SPECTRA = "hazard_spectra.csv"
CONDITIONAL = "conditional_spectra.csv"
RANKING = "uncertainty_ranking.csv"
DISAGGREGATION = "disaggregation.csv"
SCENARIOS = "disaggregation_summary.csv"
BY_SOURCE = "disaggregation_by_source.csv"

# The names that we give, exactly, since a user's own files may lie beside them.
_IMT = r"(?:PG[AVD]|IA|CAV|MMI|JMA|ASH|RSD\d+|[A-Za-z_0-9]+\([\d.,]+\)|AvgSA|RotD50)"
_RESULT_BY_MEASURE = re.compile(rf"(?:hazard|branch)_curves_{_IMT}(?:_q[\d.e-]+)?\.csv")
_RESULTS = (
    HAZARD_MAP,
    SPECTRA,
    CONDITIONAL,
    RANKING,
    DISAGGREGATION,
    SCENARIOS,
    BY_SOURCE,
    SHARES,
    ENGINE_LOG,
)
_JOB_FILES = (JOB, SOURCE_TREE, GMPE_TREE, GMPES_BY_PERIOD, SITES, SITE_NAMES, SITE_COVERAGE)
# Files of these names are ours only if a logic tree lists them.
_LISTED = re.compile(
    r"(?<=[\s>\"])(?:(?:source_model|included)(?:_\d+_[\w-]*)?\.xml|gmpe_file_\d+[.\w]*)"
)


class WrittenFiles(NamedTuple):
    """The files in a folder that this package wrote.

    Attributes
    ----------
    job
        Those that the engine reads, with ``job.ini`` first.
    results
        The maps, curves and results at single sites, and the engine's log.
    """

    job: tuple[Path, ...]
    results: tuple[Path, ...]


def written_files(folder: str | PathLike[str]) -> WrittenFiles:
    """Tell a job's files and its results from any others in their folder.

    Parameters
    ----------
    folder
        Where a job was written or run. It need not exist.

    Returns
    -------
    WrittenFiles
        The paths of its ``job`` and of its ``results``.
    """
    folder = Path(folder)
    job = [folder / name for name in _JOB_FILES]
    for tree in (folder / SOURCE_TREE, folder / GMPE_TREE):
        text = tree.read_text(encoding="utf-8", errors="replace") if tree.is_file() else ""
        job += [folder / name for name in dict.fromkeys(_LISTED.findall(text))]
    job += [file.with_suffix(".hdf5") for file in job if file.name.startswith(INCLUDED)]
    results = [folder / name for name in _RESULTS]
    results += sorted(f for f in folder.glob("*.csv") if _RESULT_BY_MEASURE.fullmatch(f.name))
    return WrittenFiles(tuple(filter(Path.is_file, job)), tuple(filter(Path.is_file, results)))


def plain_name(text: str) -> str:
    """Text as a part of a file's name that any system, and the engine, can take."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text)[:60]


def write_files(
    folder: Path, contents: Mapping[str, Iterable[str] | Path], outdated: Iterable[Path] = ()
) -> None:
    """Write every file under a temporary name, and only then move them into place, in order.

    The ``outdated`` files are deleted between the two steps.
    """
    staged = {name: folder / f".{uuid.uuid4().hex}.part" for name in contents}
    name = ""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, content in contents.items():
                _write(staged[name], content)
            for path in outdated:
                path.unlink(missing_ok=True)
            for name, path in staged.items():
                path.replace(folder / name)
        finally:
            for path in staged.values():
                path.unlink(missing_ok=True)
    except OSError as error:
        which = f" ({folder / name})" if name and not error.filename else ""
        raise SourceError(f"cannot write in {folder}: {error}{which}") from error


def _write(path: Path, content: Iterable[str] | Path) -> None:
    if isinstance(content, Path):
        shutil.copyfile(content, path)
        return
    with path.open("x", encoding="utf-8", newline="") as file:
        file.writelines(content)
