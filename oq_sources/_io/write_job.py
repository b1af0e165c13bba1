"""Write a folder that the OpenQuake engine can run."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from oq_sources._errors import SourceError
from oq_sources._io import job_files, nrml
from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._io.included import INCLUDED_BIN_WIDTH, copies, included_regions
from oq_sources._io.job_ini import job_ini
from oq_sources._model import validate
from oq_sources._model.engine_facts import MAX_BRANCHES
from oq_sources._model.groups import Group, plan
from oq_sources._model.hazard_settings import HazardSettings, gmpes_for
from oq_sources._model.rates import GRIDDED, Branch, Layer, PointRates, are_layers, layers_of
from oq_sources._model.reach import within_reach
from oq_sources._model.sites import Sites, site_files
from oq_sources._model.source_settings import SourceSettings

_DEFAULT_SOURCES = SourceSettings()
_DEFAULT_HAZARD = HazardSettings()


@dataclass(frozen=True)
class JobSummary:
    """What ``write_job`` or ``write_tree`` wrote.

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
    sources: SourceSettings = _DEFAULT_SOURCES,
    hazard: HazardSettings = _DEFAULT_HAZARD,
    description: str = "Hazard from gridded seismicity",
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
    description = validate.text("description", description)
    branches = _branches(rates, description)
    models, left_out = [layers_of(branch.rates, sources) for branch in branches], 0
    gmpes = gmpes_for(sources, hazard, [layer.sources for layer in models[0]])
    if hazard.only_in_reach:
        near = [within_reach(layers, sites, hazard.max_distance_km) for layers in models]
        models, left_out = [layers for layers, _ in near], max(count for _, count in near)
    planned = _planned(branches, models)
    groups = [group for model in planned for own in model for group in own]
    weights = validate.normalised([branch.weight for branch in branches])

    included, lists = copies(hazard.source_files, hazard.left_out_sources), []
    contents: dict[str, Iterable[str] | Path] = dict(included)
    for index, (branch, layers, model) in enumerate(zip(branches, models, planned, strict=True), 1):
        # The engine merges sources of different branches that share an id and a checksum.
        words, id_prefix = ([str(index), branch.name], f"b{index}") if branches[1:] else ([], "")
        files, has_layers = (
            [name for name in included if name.endswith(".xml")],
            are_layers(branch.rates),
        )
        for place, (layer, own) in enumerate(zip(layers, model, strict=True), start=1):
            files.insert(
                place - 1, name := _file_name(words + [str(place), layer.name] * has_layers)
            )
            title, prefix = (
                (layer.name, f"{id_prefix}l{place}") if has_layers else (branch.name, id_prefix)
            )
            contents[name] = nrml.source_model(title, f"{prefix}p", layer.rates, own)
        lists.append(files)
    rows = [(" ".join(files), weight) for files, weight in zip(lists, weights, strict=True)]
    contents[job_files.SOURCE_TREE] = nrml.source_tree(rows)
    regions = [group.settings.tectonic_region for group in groups]
    regions += included_regions(hazard.source_files, hazard.left_out_sources)
    contents |= nrml.gmpe_files({region: gmpes[region] for region in regions})
    contents |= site_files(sites, hazard)
    small, width = _is_small(groups, gmpes, sites, hazard), _law_bin_width(models[0], hazard)
    contents[job_files.JOB] = [
        job_ini(description, sites, width, hazard, small=small and not included)
    ]
    # job.ini goes first and comes back last, so that a mix of old and new files cannot be run.
    outdated = (job_files.JOB, job_files.SITE_NAMES, job_files.ENGINE_LOG, *job_files.RESULTS)
    job_files.write_files(Path(folder), contents, outdated)

    return JobSummary(
        n_sources=sum(group.points.size for group in groups),
        annual_rate=sum(
            weight * group.annual_rate
            for weight, model in zip(weights, planned, strict=True)
            for own in model
            for group in own
        ),
        min_mag=min(float(group.bins.edges[0]) for group in groups),
        max_mag=max(float(group.bins.edges[-1]) for group in groups),
        n_sites=sites.lon.size,
        source_files=tuple(dict.fromkeys(name for files in lists for name in files)),
        warnings=_warnings(models[0], groups, left_out),
    )


def _branches(rates: Any, name: str) -> tuple[Branch, ...]:
    if isinstance(rates, PointRates) or are_layers(rates):
        return (Branch(name, 1.0, rates),)
    if not isinstance(rates, Sequence) or not all(isinstance(item, Branch) for item in rates):
        raise SourceError(
            f"rates must be PointRates or a list of Branch or of Layer, got {type(rates)}"
        )
    if not 1 <= len(rates) <= MAX_BRANCHES:
        raise SourceError(f"the engine takes 1 to {MAX_BRANCHES} branches, got {len(rates)}")
    validate.distinct("the names of the branches", (branch.name for branch in rates))
    validate.weights("the branches", (branch.weight for branch in rates))
    return tuple(rates)


def _planned(branches: Sequence[Branch], models: Sequence[Sequence[Layer]]) -> list[Any]:
    """The groups, by branch and then by layer."""
    kinds = [[(layer.name, layer.sources) for layer in layers] for layers in models]
    if any(own != kinds[0] for own in kinds):
        raise SourceError("the branches must all have the same layers, with the same settings")
    validate.distinct("the names of the layers", (layer.name for layer in models[0]))
    by_layer = []
    for layers in zip(*models, strict=True):
        rates = {branch.name: own.rates for branch, own in zip(branches, layers, strict=True)}
        try:
            by_layer.append(plan(rates, layers[0].sources))
        except SourceError as error:
            if len(models[0]) == 1:
                raise
            raise SourceError(f"layer {layers[0].name!r}: {error}") from None
    return list(zip(*by_layer, strict=True))


def _law_bin_width(layers: Sequence[Layer], hazard: HazardSettings) -> float:
    """The engine cuts every truncated law in a job into bins of one width."""
    if len({layer.sources.bin_width for layer in layers}) > 1:
        raise SourceError("the layers must all have the same bin_width")
    is_free = hazard.source_files and all(own.sources.mfd == "incremental" for own in layers)
    return INCLUDED_BIN_WIDTH if is_free else layers[0].sources.bin_width


def _file_name(words: Sequence[str]) -> str:
    """The numbers among the words keep names apart that differ only in case or punctuation."""
    parts = (re.sub(r"[^A-Za-z0-9]+", "-", word)[:60] for word in words)
    return "_".join(["source_model", *parts]) + ".xml"


def _is_small(
    groups: Sequence[Group], gmpes: dict[str, Gmpes], sites: Sites, hazard: HazardSettings
) -> bool:
    """Whether the work is less than starting workers, each of which imports hazardlib anew."""
    n_ruptures = sum(
        group.points.size
        * (group.bins.edges.size - 1)
        * len(group.settings.nodal_planes)
        * len(group.settings.hypo_depths)
        * len(gmpes[group.settings.tectonic_region])
        for group in groups
    )
    n_curves = sites.lon.size * len(hazard.imts)
    return n_ruptures <= 25_000 and n_ruptures * n_curves * hazard.n_levels <= 4e8


def _warnings(layers: Sequence[Layer], groups: Sequence[Group], left_out: int) -> tuple[str, ...]:
    found = [
        f"the rates end at M{bins.top_mag:g}, inside a source bin, so the sources end at "
        f"M{bins.edges[-1]:g} with the same total rate; set max_mag to choose the end"
        for bins in (group.bins for group in groups)
        if bins.edges[-1] - bins.top_mag > 1e-6
    ]
    # A layer below the default depth must state some other, just to be valid.
    if (
        layers[0].name == GRIDDED
        and layers[0].rates.depth_km is not None
        and any(group.settings.hypo_depths != _DEFAULT_SOURCES.hypo_depths for group in groups)
    ):
        found.append("hypo_depths is not used for rates that give each point its own depth")
    if left_out:
        found.append(
            f"{left_out:,} points out of reach are left out, so these sources serve these "
            "sites only"
        )
    return tuple(dict.fromkeys(found))
