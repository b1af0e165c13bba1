"""From the hazard of a tree's maps, by magnitude, to that of each of its source branches."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from oq_sources._fault_tables.regions import fault_regions
from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import (
    LogicTree,
    common_factors,
    layer_branches,
    map_weights,
)
from oq_sources._model.validate import IndexArray
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.motions import Key, Rates

# A larger factor on coarse rates would only magnify their noise.
MOST_CORRECTION = 2.0
# By layer and key: [magnitude, site, map, level].
ByMag = dict[tuple[str, Key], Array]
# By layer, region and measure: [site, level], as the mean of all models and branches.
LayerMeans = Mapping[tuple[str, str, str], Array]


class Scalings(NamedTuple):
    """What turns the hazard of the maps and of the faults into that of every source branch."""

    by_layer: Mapping[str, Array]  # [magnitude, scaling]
    taken: Mapping[str, IndexArray]  # [source branch]: which of a layer's maps times scalings
    map_weights: Mapping[str, Array]  # by layer
    fault_variants: Mapping[str, IndexArray]  # by region: that of each source branch

    @classmethod
    def of(cls, job: Job, tree: LogicTree) -> "Scalings":
        layers = job.branches[0].layers
        by_layer = {layer: common_factors(tree, layer, job.mags) for layer in layers}
        taken = {layer: layer_branches(tree, layer) for layer in layers}
        variants = {region.name: region.variants.taken for region in fault_regions(job, tree)}
        of_maps = {layer: map_weights(tree, layer).astype(F32) for layer in layers}
        return cls(by_layer, taken, of_maps, variants)


def by_branch(
    gmpes: Mapping[str, Gmpes],
    imt: str,
    by_mag: ByMag,
    included: Rates,
    scalings: Scalings,
    layer_means: LayerMeans,
) -> dict[str, Array]:
    """``[site, level, model, source branch]``, for each region that has any rates.

    A layer's branches are scaled to its mean, if that is known.
    """
    by_region = {}
    for region, rows in gmpes.items():
        keys = [Key(region, name, imt) for name, _ in rows]
        terms = []
        for layer, factors in scalings.by_layer.items():
            if (layer, keys[0]) in by_mag:
                by_model = [by_mag[layer, key] for key in keys]
                rates = _scaled(by_model, factors, scalings.taken[layer])
                if (layer, region, imt) in layer_means:
                    coarse = _mean_of(by_model, rows, scalings.map_weights[layer])
                    exact = layer_means[layer, region, imt]
                    factor = np.minimum(exact / coarse.clip(1e-30), MOST_CORRECTION)
                    rates *= factor[:, :, None, None]
                terms.append(rates)
        from_faults = [included[key] for key in keys if key in included]
        if from_faults:
            zeros = np.zeros_like(from_faults[0])
            stacked = np.stack([included.get(key, zeros) for key in keys], axis=-1)
            terms.append(np.moveaxis(stacked, 1, -1).take(scalings.fault_variants[region], -1))
        if terms:
            by_region[region] = sum(terms[1:], terms[0])
    return by_region


def _mean_of(by_model: Sequence[Array], gmpes: Gmpes, map_weights: Array) -> Array:
    """``[site, level]``, from a layer's rates by magnitude and map."""
    return sum(
        F32(weight) * (map_weights @ rates.sum(axis=0))
        for rates, (_, weight) in zip(by_model, gmpes, strict=True)
    )


def _scaled(by_model: Sequence[Array], factors: Array, taken: IndexArray) -> Array:
    """One layer's ``[site, level, model, source branch]``, from its rates by magnitude and map."""
    n_mags, n_sites, n_maps, n_levels = by_model[0].shape
    out = np.empty((n_sites, n_levels, len(by_model), taken.size), F32)
    for place, rates in enumerate(by_model):
        scaled = (rates.reshape(n_mags, -1).T @ factors).reshape(n_sites, n_maps, n_levels, -1)
        _take_branches(scaled, *np.divmod(taken.astype(np.uint64), scaled.shape[3]), out, place)
    return out


@jit
def _take_branches(scaled: Array, of_map: Array, scaling: Array, out: Array, place: int) -> None:
    for site in range(len(out)):
        for level in range(out.shape[1]):
            for branch in range(len(of_map)):
                out[site, level, place, branch] = scaled[
                    site, of_map[branch], level, scaling[branch]
                ]
