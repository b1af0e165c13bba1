"""A logic tree as a job for the engine, with a source model for each branch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from oq_sources._io.included_copies import Edits, Mfd
from oq_sources._io.included_files import count_included
from oq_sources._io.included_source import IncludedSource, read_included
from oq_sources._io.write_job import JobSummary, save_job
from oq_sources._model.engine_facts import POINT_REACH_FACTOR
from oq_sources._model.fault_variants import variants_of
from oq_sources._model.groups import written_rates
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.logic_tree import (
    LogicTree,
    branch_labels,
    branch_weights,
    check_layers,
    common_factors,
    layer_branches,
    map_factors,
    source_paths,
)
from oq_sources._model.magnitudes import bin_centres
from oq_sources._model.make_job import make_job
from oq_sources._model.polygon import locate
from oq_sources._model.rates import Branch, Layer, PointRates, layers_of
from oq_sources._model.reach import nearest_site_km, reach_km
from oq_sources._model.rounding import significant
from oq_sources._model.sites import Sites
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray

_DIGITS = 4  # of a branch's rates, since a tree has many large files


def write_tree(
    folder: str | PathLike[str],
    rates: PointRates | Sequence[Layer],
    tree: LogicTree,
    sites: Sites,
    sources: SourceSettings,
    hazard: HazardSettings,
    description: str = "Logic tree of gridded seismicity",
) -> JobSummary:
    """Write a whole logic tree as a job for the engine, with a source model for each branch.

    This is for running the tree with ``oq engine``; ``run_job`` takes a ``LogicTree`` directly. The
    files have multipoint sources, with rates rounded to four significant digits.

    Parameters
    ----------
    folder
        Where to write. The source models of an earlier tree in it are deleted.
    rates
        The mean rates of the tree, or their layers.
    tree
        The factors on those rates. The engine takes up to 183 combinations of their branches.
    sites
        Where the hazard is computed.
    sources
        How the rates become sources, as for ``write_job``.
    hazard
        The ground-motion models, and the curves and maps to compute. The job takes its quantiles
        from the tree, and always averages rates of exceedance.
    description
        The job's title in ``job.ini``.

    Returns
    -------
    JobSummary
        What was written, for all branches together.
    """
    layers = layers_of(rates, sources)
    layer_names = [layer.name for layer in layers]
    check_layers(tree, layer_names, count_included(hazard.source_files, hazard.left_out_sources))
    names = _branch_names(tree)
    weights = branch_weights(tree)
    by_layer = [
        _alternatives(_as_sources(layer, sites, hazard), tree, list(names)) for layer in layers
    ]
    branches = []
    for (index, name), alternative in zip(names.items(), zip(*by_layer, strict=True), strict=True):
        branch_rates = alternative[0].rates if isinstance(rates, PointRates) else alternative
        branches.append(Branch(name, weights[index], branch_rates))

    hazard = replace(hazard, only_in_reach=False, quantiles=tree.quantiles, use_rates=True)
    job = make_job(branches, sites, _compact(sources), hazard, description)
    edits = _fault_edits(tree, layer_names, hazard)
    with_faults = [
        replace(branch, fault_edits=edits[index])
        for index, branch in zip(names, job.branches, strict=True)
    ]
    return save_job(replace(job, branches=tuple(with_faults)), folder)


def _fault_edits(tree: LogicTree, layers: Sequence[str], hazard: HazardSettings) -> list[Edits]:
    """For each source branch, how its included sources differ from their files."""
    sources = read_included(hazard)
    variants = variants_of(tree, layers, np.ones(len(sources), dtype=bool))
    by_variant: dict[int, dict[str, float | Mfd]] = {int(taken): {} for taken in variants.taken}
    for place, source in enumerate(sources):
        factors = variants.at(place, source.magnitudes)
        for variant, edits in by_variant.items():
            edits[source.id] = _edit(source, factors[variant])
    return [by_variant[taken] for taken in variants.taken]


def _edit(source: IncludedSource, factors: FloatArray) -> float | Mfd:
    """From the factors on its mean rates, at each of its magnitudes."""
    if not factors.size:
        return 1.0
    if np.ptp(factors) <= 1e-6 * factors[0]:
        share = sum(source.models.values()) or 1.0
        return float(f"{share * factors[0]:.{_DIGITS}g}")
    rates = significant(source.rates * factors, _DIGITS)
    return Mfd(tuple(source.magnitudes[rates > 0].tolist()), tuple(rates[rates > 0].tolist()))


def _compact(sources: SourceSettings) -> SourceSettings:
    """The form of sources that takes any rates, in the least room."""
    return replace(sources, kind="multipoint", mfd="incremental")


def _as_sources(layer: Layer, sites: Sites, hazard: HazardSettings) -> Layer:
    """The layer's mean rates in the sources' bins, at the points that are to be written."""
    mean = written_rates(layer.rates, layer.sources)
    if hazard.only_in_reach:
        keep = nearest_site_km(mean, sites) <= POINT_REACH_FACTOR * reach_km(layer.sources, hazard)
        keep[mean.rates[:, 0].argmax()] = True  # an empty layer or zone would be refused
        for zone in layer.sources.zones:
            covered, _ = locate(zone.rings, mean.lon, mean.lat)
            keep[covered.argmax()] = True
        depth_km = None if mean.depth_km is None else mean.depth_km[keep]
        mean = replace(
            mean, lon=mean.lon[keep], lat=mean.lat[keep], rates=mean.rates[keep], depth_km=depth_km
        )
    return Layer(layer.name, mean, _compact(layer.sources))


def _alternatives(layer: Layer, tree: LogicTree, branches: Sequence[int]) -> Iterator[Layer]:
    """The layer as it is in each of these source branches."""
    mean = layer.rates
    mags = bin_centres(mean.mag_edges)
    maps = map_factors(tree, layer.name, mean.lon, mean.lat, mags)
    scalings = common_factors(tree, layer.name, mags)
    for branch in layer_branches(tree, layer.name)[list(branches)]:
        map_index, scaling_index = divmod(branch, scalings.shape[1])
        rates = mean.rates * maps[:, :, map_index] * scalings[:, scaling_index]
        yield replace(layer, rates=replace(mean, rates=significant(rates, _DIGITS)))


def _branch_names(tree: LogicTree) -> dict[int, str]:
    """A name for each source branch, by its number and in the order of writing.

    The first set's branches come first, each with the likeliest of the other sets. A name tells
    the branch of the first set, and those of the others that are not the likeliest.
    """
    if not tree.sets:
        return {0: "mean"}
    labels = branch_labels(tree)
    paths, _ = source_paths(tree)
    is_unusual = paths != [branch_set.weights.argmax() for branch_set in tree.sets]
    names: dict[int, str] = {}
    for index in np.argsort(is_unusual[:, 1:].any(axis=1), kind="stable").tolist():
        words = []
        for place, branch_set in enumerate(tree.sets):
            if place == 0 or is_unusual[index, place]:
                of_set = (labels[quantity][index] for quantity in branch_set.labels)
                words.append("+".join(filter(None, of_set)))
        name = ", ".join(words)
        names[index] = f"{name} ({index + 1})" if name in names.values() else name
    return names
