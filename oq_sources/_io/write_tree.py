"""A logic tree as a job for the engine, with a source model for each branch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from oq_sources._io.write_job import JobSummary, write_job
from oq_sources._model.engine_facts import POINT_REACH_FACTOR
from oq_sources._model.groups import written_rates
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.logic_tree import (
    LogicTree,
    branch_labels,
    branch_weights,
    check_layers,
    common_factors,
    map_factors,
)
from oq_sources._model.polygon import locate
from oq_sources._model.rates import Branch, Layer, PointRates, layers_of
from oq_sources._model.reach import nearest_site_km
from oq_sources._model.rounding import significant
from oq_sources._model.sites import Sites
from oq_sources._model.source_settings import SourceSettings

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
    check_layers(tree, [layer.name for layer in layers])
    names, weights = _named(tree), branch_weights(tree)
    by_layer = [
        _alternatives(_written(layer, sites, hazard), tree, list(names)) for layer in layers
    ]
    branches = [
        Branch(name, weights[index], own[0].rates if isinstance(rates, PointRates) else own)
        for (index, name), own in zip(names.items(), zip(*by_layer, strict=True), strict=True)
    ]
    summary = write_job(
        Path(folder),
        branches,
        sites,
        replace(sources, kind="multipoint", mfd="incremental"),
        replace(hazard, only_in_reach=False, quantiles=tree.quantiles, use_rates=True),
        description,
    )
    for file in list(Path(folder).glob("source_model_[0-9]*_*.xml")):  # of an earlier tree
        if file.name not in summary.source_files:
            file.unlink()
    return summary


def _written(layer: Layer, sites: Sites, hazard: HazardSettings) -> Layer:
    mean = written_rates(layer.rates, layer.sources)
    if hazard.only_in_reach:
        keep = nearest_site_km(mean, sites) <= POINT_REACH_FACTOR * hazard.max_distance_km
        keep[mean.rates[:, 0].argmax()] = True  # an empty layer or zone would be refused
        for zone in layer.sources.zones:
            keep[locate(zone.polygon, mean.lon, mean.lat)[0].argmax()] = True
        depth_km = None if mean.depth_km is None else mean.depth_km[keep]
        mean = replace(
            mean, lon=mean.lon[keep], lat=mean.lat[keep], rates=mean.rates[keep], depth_km=depth_km
        )
    return Layer(layer.name, mean, replace(layer.sources, kind="multipoint", mfd="incremental"))


def _alternatives(layer: Layer, tree: LogicTree, branches: Sequence[int]) -> Iterator[Layer]:
    mean = layer.rates
    mags = (mean.mag_edges[1:] + mean.mag_edges[:-1]) / 2
    maps = map_factors(tree, layer.name, mean.lon, mean.lat, mags)
    scalings = common_factors(tree, layer.name, mags)
    for branch in branches:
        which, scaling = divmod(branch, scalings.shape[1])
        own = significant(mean.rates * maps[:, :, which] * scalings[:, scaling], _DIGITS)
        yield replace(layer, rates=replace(mean, rates=own))


def _named(tree: LogicTree) -> dict[int, str]:
    """The first set's branches come first, each with the likeliest of the other sets."""
    if not tree.sets:
        return {0: "mean"}
    shape, labels = [own.weights.size for own in tree.sets], branch_labels(tree)
    choices = np.transpose(np.unravel_index(np.arange(np.prod(shape)), shape))
    differs = choices != [own.weights.argmax() for own in tree.sets]
    names = {}
    for index in np.argsort(differs[:, 1:].any(axis=1), kind="stable").tolist():
        names[index] = ", ".join(
            "+".join(filter(None, (labels[question][index] for question in own.labels)))
            for place, own in enumerate(tree.sets)
            if not place or differs[index, place]
        )
    return names
