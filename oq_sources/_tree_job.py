"""A logic tree as a job for the engine, with a source model for each branch."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ._files import significant
from ._hazard_settings import HazardSettings
from ._job import JobSummary, write_job
from ._logic_tree import LogicTree, branch_labels, branch_weights, common_factors, map_factors
from ._plan import written_rates
from ._polygon import locate
from ._rates import Branch, PointRates
from ._reach import nearest_site_km
from ._sites import Sites
from ._source_settings import SourceSettings

_DIGITS = 4  # of a branch's rates, since a tree has many large files


def write_tree(
    folder: str | PathLike[str],
    rates: PointRates,
    tree: LogicTree,
    sites: Sites,
    sources: SourceSettings,
    hazard: HazardSettings,
    description: str = "Logic tree of gridded seismicity",
) -> JobSummary:
    """``write_job`` for every branch of a tree around the mean ``rates``.

    The engine takes up to 183 source branches. Their files have multipoint sources.
    """
    mean = written_rates(rates, sources)
    if hazard.only_in_reach:
        # The engine allows a rupture half as much again.
        keep = nearest_site_km(mean, sites) <= 1.5 * hazard.max_distance_km
        for zone in sources.zones:  # an empty one would be refused
            keep[locate(zone.polygon, mean.lon, mean.lat)[0].argmax()] = True
        depth_km = None if mean.depth_km is None else mean.depth_km[keep]
        mean = replace(
            mean, lon=mean.lon[keep], lat=mean.lat[keep], rates=mean.rates[keep], depth_km=depth_km
        )
    mags = (mean.mag_edges[1:] + mean.mag_edges[:-1]) / 2
    maps, scalings = map_factors(tree, mean.lon, mean.lat, mags), common_factors(tree, mags)
    branches, weights = [], branch_weights(tree)
    for index, name in _named(tree).items():
        which, scaling = divmod(index, scalings.shape[1])
        own = significant(mean.rates * maps[:, :, which] * scalings[:, scaling], _DIGITS)
        branches.append(Branch(name, weights[index], replace(mean, rates=own)))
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
