"""Write a folder that the OpenQuake engine can run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from oq_sources._io import job_files, nrml
from oq_sources._io.csv_text import csv_lines
from oq_sources._io.included_copies import copies, copy_names
from oq_sources._io.included_files import alternatives_in, included_files
from oq_sources._io.job_ini import job_ini
from oq_sources._io.site_files import site_files
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.job import Job
from oq_sources._model.make_job import (
    DEFAULT_DESCRIPTION,
    DEFAULT_HAZARD,
    DEFAULT_SOURCES,
    make_job,
)
from oq_sources._model.rates import Branch, Layer, PointRates
from oq_sources._model.sites import Sites
from oq_sources._model.source_settings import SourceSettings

# Up to these, the work is less than starting workers, each of which imports hazardlib anew.
_SMALL_RUPTURES = 25_000
_SMALL_VALUES = 4e8  # ruptures times the levels of all curves


@dataclass(frozen=True)
class JobSummary:
    """What ``write_job``, ``save_job`` or ``write_tree`` wrote.

    Attributes
    ----------
    n_sources
        The number of points that have any rate, summed over branches and layers. The points of a
        multipoint source count one by one.
    annual_rate
        Events a year in those points, as a weighted mean over the branches. The sources of
        ``HazardSettings.source_files`` are not counted.
    min_mag, max_mag
        The lowest and the highest magnitude edge of those points.
    n_sites
        The number of sites.
    source_files
        The names of the source models in the job's folder.
    warnings
        Notes on settings that could not be followed exactly.
    """

    n_sources: int
    annual_rate: float
    min_mag: float
    max_mag: float
    n_sites: int
    source_files: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def write_job(
    folder: str | PathLike[str],
    rates: PointRates | Sequence[Layer] | Sequence[Branch],
    sites: Sites,
    sources: SourceSettings = DEFAULT_SOURCES,
    hazard: HazardSettings = DEFAULT_HAZARD,
    description: str = DEFAULT_DESCRIPTION,
) -> JobSummary:
    """Write earthquake rates as a classical hazard job for the OpenQuake engine.

    The folder gets the source models, both logic trees, the sites and ``job.ini``. Compute it with
    ``run_job``, or with ``oq engine --run job.ini``. Names that only hazardlib knows, such as those
    of ground-motion models, are not checked here, so call ``check_settings`` first.

    Parameters
    ----------
    folder
        Where to write. The results of an earlier job in it are deleted, since they would pass for
        this job's.
    rates
        The rates of one model; or a list of ``Layer``, whose hazards add up; or a list of up to 183
        ``Branch``, which are the alternatives of a logic tree.
    sites
        Where the hazard is computed.
    sources
        How the rates become sources. Layers carry their own settings, and this then only names the
        tectonic region of ``hazard.gmpes``.
    hazard
        The ground-motion models, and the curves and maps to compute.
    description
        The job's title in ``job.ini``.

    Returns
    -------
    JobSummary
        The number of sources, their total rate, and any warnings.

    Raises
    ------
    SourceError
        If the input has a mistake. Nothing is written then.

    Notes
    -----
    ``job.ini`` departs from the engine's defaults in three ways.

    - ``max_sites_disagg = 1``, because the engine otherwise stores every rupture of a job with ten
      sites or fewer, which is far slower. With a single site only ``run_job`` avoids that, and only
      on engine 3.25.
    - ``pointsource_distance`` lies beyond the maximum distance, unless ``collapse_beyond_km`` is
      set. The engine's default of 100 km would merge the depths and nodal planes of farther
      sources. Keeping them apart costs nothing with one depth and one plane.
    - A small job gets ``concurrent_tasks = 0``, which starts no worker processes.

    Examples
    --------
    Two synthetic points, with rates from M 4.5 to M 7:

    >>> import tempfile
    >>> from oq_sources import PointRates, Sites, write_job
    >>> rates = PointRates([-40.0, -39.5], [-5.0, -5.0], [4.5, 7.0], [[0.05], [0.02]], b_value=0.9)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     summary = write_job(folder, rates, Sites([-39.9], [-5.0]))
    >>> summary.n_sources, round(summary.annual_rate, 3), summary.source_files
    (2, 0.07, ('source_model.xml',))
    """
    return save_job(make_job(rates, sites, sources, hazard, description), folder)


def save_job(job: Job, folder: str | PathLike[str]) -> JobSummary:
    """Write a job as the files that the OpenQuake engine runs.

    The files are those that `write_job` describes. Of a job with a logic tree they hold the mean
    rates; `write_tree` writes its branches.

    Parameters
    ----------
    job
        From `make_job`, or from a source model of hmtk-ext.
    folder
        Where to write. The results of an earlier job in it are deleted, since they would pass for
        this job's.

    Returns
    -------
    JobSummary
        The number of sources, their total rate, and any warnings.
    """
    # job.ini goes first and comes back last, so that a mix of old and new files cannot be run.
    earlier = job_files.written_files(folder)
    inputs = {file.resolve() for file in job.hazard.input_files()}
    outdated = [file for file in (*earlier.job, *earlier.results) if file.resolve() not in inputs]
    contents = job_contents(job, is_serial=_is_small(job))
    job_files.write_files(Path(folder), contents, outdated)

    groups = [group for branch in job.branches for group in branch.groups()]
    source_files = [name for names, _ in _tree_rows(job) for name in names]
    return JobSummary(
        n_sources=sum(group.rows.size for group in groups),
        annual_rate=sum(
            branch.weight * group.annual_rate
            for branch in job.branches
            for group in branch.groups()
        ),
        min_mag=min(float(group.bins.edges[0]) for group in groups),
        max_mag=max(float(group.bins.edges[-1]) for group in groups),
        n_sites=job.sites.lon.size,
        source_files=tuple(dict.fromkeys(source_files)),
        warnings=job.warnings,
    )


def job_contents(job: Job, *, is_serial: bool) -> job_files.Contents:
    """Every file of a job, with ``job.ini`` last. A serial job starts no workers."""
    hazard = job.hazard
    contents: job_files.Contents = {}
    included = included_files(hazard.source_files, hazard.left_out_sources)
    for index, branch in enumerate(job.branches):
        contents |= copies(included, branch.fault_edits or {})
        contents |= _source_models(job, index)
    tree_rows = [(" ".join(names), weight) for names, weight in _tree_rows(job)]
    contents[job_files.SOURCE_TREE] = nrml.source_tree(tree_rows)
    contents |= nrml.gmpe_files(job.gmpes)
    if hazard.gmpes_by_period:
        columns = zip(*hazard.gmpes_by_period, strict=True)
        table = dict(zip(("imt", "region", "gmpe", "weight"), columns, strict=True))
        contents[job_files.GMPES_BY_PERIOD] = csv_lines(table)
    contents |= site_files(job.sites, hazard)
    contents[job_files.JOB] = [job_ini(job, is_serial=is_serial)]
    return contents


def _source_models(job: Job, index: int) -> job_files.Contents:
    """A file for each layer of one branch. Their text is made only as it is written."""
    branch = job.branches[index]
    # The engine merges sources of different branches that share an id and a checksum.
    branch_id = f"b{index + 1}" if len(job.branches) > 1 else ""
    branch_words = [str(index + 1), branch.name] if len(job.branches) > 1 else []
    contents: job_files.Contents = {}
    for place, (layer, groups) in enumerate(branch.layers.items(), start=1):
        if branch.has_layers:
            name = _file_name([*branch_words, str(place), layer])
            contents[name] = nrml.source_model(layer, f"{branch_id}l{place}p", groups)
        else:
            name = _file_name(branch_words)
            contents[name] = nrml.source_model(branch.name, f"{branch_id}p", groups)
    return contents


def _tree_rows(job: Job) -> Iterator[tuple[list[str], float]]:
    """The source models of each of the engine's branches, with its weight."""
    included = included_files(job.hazard.source_files, job.hazard.left_out_sources)
    alternatives = alternatives_in(job.hazard.source_files)
    for index, branch in enumerate(job.branches):
        layers = list(_source_models(job, index))
        named = copy_names(included, branch.fault_edits or {})
        if branch.fault_edits is not None or not alternatives:
            yield [*layers, *named], branch.weight
            continue
        for alternative in alternatives:
            held = [name for name, file in named.items() if file.is_in(alternative)]
            yield [*layers, *held], branch.weight * alternative.weight


def _file_name(words: Sequence[str]) -> str:
    """The numbers among the words keep names apart that differ only in case or punctuation."""
    return "_".join(["source_model", *map(job_files.plain_name, words)]) + ".xml"


def _is_small(job: Job) -> bool:
    """Whether the engine would end before its workers could start."""
    if job.hazard.source_files:
        return False
    n_ruptures = sum(
        group.rows.size
        * (group.bins.edges.size - 1)
        * len(group.settings.nodal_planes)
        * len(group.settings.hypo_depths)
        * len(job.gmpes[group.settings.tectonic_region])
        for branch in job.branches
        for group in branch.groups()
    )
    n_values = job.sites.lon.size * sum(levels.size for levels in job.levels.values())
    return n_ruptures <= _SMALL_RUPTURES and n_ruptures * n_values <= _SMALL_VALUES
