"""From rates and settings to a job, with every mistake refused on the way."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from oq_sources._errors import SourceError
from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._io.included import INCLUDED_BIN_WIDTH
from oq_sources._io.included_files import alternatives_in, count_included, included_regions
from oq_sources._model import validate
from oq_sources._model.engine_facts import MAX_BRANCHES
from oq_sources._model.groups import PointGroup, group_points
from oq_sources._model.hazard_settings import HazardSettings, levels_of
from oq_sources._model.job import Job, SourceBranch
from oq_sources._model.logic_tree import LogicTree, check_tree
from oq_sources._model.rates import GRIDDED, Branch, Layer, PointRates, are_layers, layers_of
from oq_sources._model.reach import within_reach
from oq_sources._model.region_gmpes import gmpes_for
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.sites import Sites, soil_columns
from oq_sources._model.source_settings import SourceSettings

DEFAULT_SOURCES = SourceSettings()
DEFAULT_HAZARD = HazardSettings()
DEFAULT_DESCRIPTION = "Hazard from gridded seismicity"


def make_job(
    rates: PointRates | Sequence[Layer] | Sequence[Branch],
    sites: Sites,
    sources: SourceSettings = DEFAULT_SOURCES,
    hazard: HazardSettings = DEFAULT_HAZARD,
    description: str = DEFAULT_DESCRIPTION,
    *,
    tree: LogicTree | None = None,
) -> Job:
    """Make a classical hazard job in memory, to write with `save_job` or compute with `Engine`.

    Parameters
    ----------
    rates, sites, sources, hazard, description
        As for `write_job`.
    tree
        Alternatives to the rates, of which those given are the mean. The computed quantiles are
        then those of this whole tree.

    Returns
    -------
    Job
        Its points are sorted into zones and depths, and their rates into the sources' bins.

    Raises
    ------
    SourceError
        If the input has a mistake.

    Examples
    --------
    >>> from oq_sources import PointRates, Sites, make_job
    >>> rates = PointRates([-40.0, -39.5], [-5.0, -5.0], [4.5, 7.0], [[0.05], [0.02]], b_value=0.9)
    >>> make_job(rates, Sites([-39.9], [-5.0]), description="Synthetic")
    Job('Synthetic', 2 points, 1 sites)
    """
    description = validate.text("description", description)
    branches = _as_branches(rates, description)
    layers_by_branch = [layers_of(branch.rates, sources) for branch in branches]
    gmpes = gmpes_for(sources, hazard, [layer.sources for layer in layers_by_branch[0]])
    soil_columns(sites, hazard)  # which refuses sites that lack a parameter
    if tree:
        names = [layer.name for layer in layers_by_branch[0]]
        n_faults = count_included(hazard.source_files, hazard.left_out_sources)
        check_tree(tree, len(branches), names, n_faults, sites.lon.size)
    if alternatives_in(hazard.source_files) and not hazard.use_rates:
        raise SourceError("a logic tree among the source files needs use_rates = true")

    hazard, period_notes = _within_period(hazard, branches)
    n_left_out = 0
    if hazard.only_in_reach:
        for index, layers in enumerate(layers_by_branch):
            layers_by_branch[index], count = within_reach(layers, sites, hazard)
            n_left_out = max(n_left_out, count)

    source_branches = _grouped(branches, layers_by_branch)
    groups = [group for branch in source_branches for group in branch.groups()]
    return Job(
        description=description,
        branches=source_branches,
        sites=rounded_sites(sites),
        hazard=hazard,
        gmpes=gmpes_in_use(gmpes, groups, hazard),
        levels=levels_of(hazard),
        law_bin_width=_law_bin_width(layers_by_branch[0], hazard),
        tree=tree,
        warnings=(*period_notes, *_warnings(layers_by_branch[0], groups, n_left_out)),
    )


def _within_period(
    hazard: HazardSettings, branches: Sequence[Branch]
) -> tuple[HazardSettings, list[str]]:
    """A forecast's rates must not be stretched over more years than they are for."""
    all_rates = [
        rates
        for branch in branches
        for rates in (
            [branch.rates]
            if isinstance(branch.rates, PointRates)
            else [layer.rates for layer in branch.rates]
        )
    ]
    period_years = min(
        (rates.period_years for rates in all_rates if rates.period_years), default=None
    )
    if period_years is None:
        return hazard, []
    notes = [
        "the rates are a forecast's mean, and the job takes them as Poissonian. Aftershocks come "
        "in clusters, so its chances are too high where they are large"
    ]
    if hazard.investigation_years > 1.001 * period_years:
        notes.append(
            f"the rates hold for {365.25 * period_years:,.4g} days, so the job's probabilities are "
            f"for that time, and not for {hazard.investigation_years:g} years"
        )
        hazard = replace(hazard, investigation_years=period_years)
    return hazard, notes


def rounded_sites(sites: Sites) -> Sites:
    """A copy with the engine's coordinates. It has no names if all are blank."""
    rounded = copy.copy(sites)  # which spares checking a million sites again
    lon, lat = as_engine_reads(sites.lon, sites.lat)
    names = sites.names if any(sites.names or ()) else None
    validate.assign(rounded, lon=lon, lat=lat, names=names)
    return rounded


def gmpes_in_use(
    gmpes: Mapping[str, Gmpes], groups: Iterable[PointGroup], hazard: HazardSettings
) -> dict[str, Gmpes]:
    """Those of the regions that have points or included sources, with weights that sum to 1."""
    regions = [group.settings.tectonic_region for group in groups]
    regions += included_regions(hazard.source_files, hazard.left_out_sources)
    in_use = {}
    for region in regions:
        names, weights = zip(*gmpes[region], strict=True)
        in_use[region] = tuple(zip(names, validate.normalised(weights), strict=True))
    return in_use


def _as_branches(rates: Any, name: str) -> tuple[Branch, ...]:
    """Rates or layers alone are a single branch."""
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


def _grouped(
    branches: Sequence[Branch], layers_by_branch: Sequence[Sequence[Layer]]
) -> tuple[SourceBranch, ...]:
    """Sort the points of every layer into groups, with the same bins in all branches."""
    first_layers = layers_by_branch[0]
    layouts = [[(layer.name, layer.sources) for layer in layers] for layers in layers_by_branch]
    if any(layout != layouts[0] for layout in layouts):
        raise SourceError("the branches must all have the same layers, with the same settings")
    validate.distinct("the names of the layers", (layer.name for layer in first_layers))

    groups_by_branch: list[dict[str, tuple[PointGroup, ...]]] = [{} for _ in branches]
    for place, layer in enumerate(first_layers):
        alternatives = {
            branch.name: layers[place].rates
            for branch, layers in zip(branches, layers_by_branch, strict=True)
        }
        try:
            grouped = group_points(alternatives, layer.sources)
        except SourceError as error:
            if len(first_layers) == 1:
                raise
            raise SourceError(f"layer {layer.name!r}: {error}") from None
        for by_layer, groups in zip(groups_by_branch, grouped, strict=True):
            by_layer[layer.name] = _by_region(groups)

    weights = validate.normalised([branch.weight for branch in branches])
    return tuple(
        SourceBranch(branch.name, weight, by_layer, has_layers=are_layers(branch.rates))
        for branch, weight, by_layer in zip(branches, weights, groups_by_branch, strict=True)
    )


def _by_region(groups: Sequence[PointGroup]) -> tuple[PointGroup, ...]:
    """With those of one tectonic region together, as a source model lists them."""
    regions = [group.settings.tectonic_region for group in groups]
    return tuple(sorted(groups, key=lambda group: regions.index(group.settings.tectonic_region)))


def _law_bin_width(layers: Sequence[Layer], hazard: HazardSettings) -> float:
    """The engine cuts every truncated law in a job into bins of one width."""
    if len({layer.sources.bin_width for layer in layers}) > 1:
        raise SourceError("the layers must all have the same bin_width")
    if hazard.source_files and all(layer.sources.mfd == "incremental" for layer in layers):
        return INCLUDED_BIN_WIDTH
    return layers[0].sources.bin_width


def _warnings(
    layers: Sequence[Layer], groups: Sequence[PointGroup], n_left_out: int
) -> tuple[str, ...]:
    """Notes on settings that could not be followed exactly."""
    notes = []
    for group in groups:
        bins = group.bins
        if bins.edges[-1] - bins.top_mag > 1e-6:
            notes.append(
                f"the rates end at M{bins.top_mag:g}, inside a source bin, so the sources end at "
                f"M{bins.edges[-1]:g} with the same total rate; set max_mag to choose the end"
            )
    # A layer below the default depth must state some other, just to be valid.
    if (
        layers[0].name == GRIDDED
        and layers[0].rates.depth_km is not None
        and any(group.settings.hypo_depths != DEFAULT_SOURCES.hypo_depths for group in groups)
    ):
        notes.append("hypo_depths is not used for rates that give each point its own depth")
    if n_left_out:
        notes.append(
            f"{n_left_out:,} points out of reach are left out, so these sources serve these "
            "sites only"
        )
    return tuple(dict.fromkeys(notes))
