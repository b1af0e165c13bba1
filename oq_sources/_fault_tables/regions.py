"""A job's included sources by tectonic region, and by the way to compute them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from oq_sources._fault_tables.distances import DISTANCES
from oq_sources._fault_tables.floating import PARAMETERS, FloatingFault, floating_fault
from oq_sources._io.included import ParsedSource, parsed_sources
from oq_sources._model.fault_variants import Variants, variants_of
from oq_sources._model.hazard_settings import max_distance_in
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import LogicTree
from oq_sources._model.validate import FloatArray
from oq_sources._tables.motions import motions_of


@dataclass(frozen=True, eq=False)
class FaultRegion:
    """Its sources go by their place among all the included ones."""

    name: str
    max_distance_km: float
    sources: Mapping[int, ParsedSource]
    floating: Mapping[int, FloatingFault]  # the others are left to hazardlib
    variants: Variants

    @property
    def others(self) -> list[int]:
        return [place for place in self.sources if place not in self.floating]

    @property
    def floating_mags(self) -> FloatArray:
        return np.concatenate([np.zeros(0), *(fault.mags for fault in self.floating.values())])

    def factors(self, place: int, mags: FloatArray) -> FloatArray:
        """``[magnitude, variant]`` on the rates in a source's file. The mean comes first."""
        on_mean = np.vstack([np.ones(mags.size), self.variants.at(place, mags)])
        return np.asarray(self.sources[place].file.share * on_mean.T)


def fault_regions(job: Job, tree: LogicTree | None) -> list[FaultRegion]:
    """Raises ``CannotServe``."""
    parsed = parsed_sources(job.hazard, job.law_bin_width)
    if not parsed:
        return []
    motions = motions_of(job, job.levels)
    region_of = np.array([item.source.tectonic_region_type for item in parsed])
    regions = []
    for name in dict.fromkeys(region_of.tolist()):
        sources = {place: parsed[place] for place in np.flatnonzero(region_of == name).tolist()}
        inputs = [motion.inputs for key, motion in motions.items() if key.region == name]
        floating = {}
        if all(names <= DISTANCES | PARAMETERS for names in inputs):
            laid_out = {place: floating_fault(item) for place, item in sources.items()}
            floating = {place: fault for place, fault in laid_out.items() if fault}
        variants = variants_of(tree, job.branches[0].layers, region_of == name)
        max_distance_km = max_distance_in(job.hazard, name)
        regions.append(FaultRegion(name, max_distance_km, sources, floating, variants))
    return regions
