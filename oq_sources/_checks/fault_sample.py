"""A few magnitudes of a few faults, on which the engine checks their tables in seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oq_sources._checks.engine_sample import choose_sites, differences
from oq_sources._fault_tables.by_engine import with_only
from oq_sources._fault_tables.floating import FloatingFault
from oq_sources._fault_tables.regions import FaultRegion
from oq_sources._io.included_copies import Mfd
from oq_sources._model.job import Job
from oq_sources._model.result import EngineCheck, HazardResult
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.motions import Rates
from oq_sources._tables.statistics import mean_curves

# Columns of the ruptures' meshes that the engine does in about two seconds.
_COLUMNS = 5_000
_MOST_FAULTS = 12  # of a region
# Each gets this chance of an earthquake, so that slow faults are tried too. Curves are compared
# down to a hundredth of it. Below that, those of single magnitudes plunge to their truncation.
_CHANCE = 0.4
_CURVES_FROM = _CHANCE / 100


@dataclass(frozen=True, eq=False)
class FaultSample:
    """For the tables, and as a ``job`` for the engine."""

    sites: IndexArray
    bins: Mapping[int, int]  # by a source's place, which of its magnitudes is taken
    job: Job

    def factors(self, place: int, fault: FloatingFault) -> FloatArray:
        """On the rate of each of its magnitudes."""
        is_taken = np.arange(fault.mags.size) == self.bins.get(place)
        return np.asarray(is_taken * _rate_in(self.job) / np.bincount(fault.mag_of, fault.rates))

    def compare(self, rates: Rates, engine: HazardResult) -> EngineCheck:
        """``rates`` are the sample's, at all sites of the job."""
        curves = mean_curves(self.job, [{key: item[self.sites] for key, item in rates.items()}])
        in_maps, in_curves = differences(curves, engine, _CURVES_FROM)
        return EngineCheck(self.sites.size, len(self.bins), False, in_maps, in_curves)


def take_fault_sample(job: Job, regions: Sequence[FaultRegion]) -> FaultSample | None:
    """The same job always gives the same sample. There is none if no fault reaches its sites."""
    rng = np.random.default_rng(0)
    faults = [fault for region in regions for fault in region.floating.values()]
    if not faults:
        return None
    middles_km = np.array([fault.surface_km.mean(axis=(0, 1)) for fault in faults])
    rates = np.array([fault.rates.sum() for fault in faults])
    sites = choose_sites(job, middles_km, rates, rng)
    sites_km = cartesian_km(job.sites.lon[sites], job.sites.lat[sites])

    bins: dict[int, int] = {}
    edits = {}
    sampled = []
    for region in regions:
        chosen = _choose_bins(region, sites_km, _COLUMNS / len(regions), rng)
        for place, index in chosen.items():
            mag = float(region.floating[place].mags[index])
            edits[region.sources[place].id] = Mfd((mag,), (_rate_in(job),))
        bins |= chosen
        sampled += [region.name] * bool(chosen)
    small = replace(with_only(job, edits, sampled), sites=job.sites.select(sites.tolist()))
    return FaultSample(sites, bins, small) if bins else None


def _rate_in(job: Job) -> float:
    return float(-np.log1p(-_CHANCE) / job.hazard.investigation_years)


def _choose_bins(
    region: FaultRegion, sites_km: FloatArray, n_columns: float, rng: np.random.Generator
) -> dict[int, int]:
    """The faults nearest to the sites, each with any magnitude that has few enough ruptures."""
    nearest_km = {
        place: np.linalg.norm(fault.nodes_km[:, :, None] - sites_km, axis=-1).min()
        for place, fault in region.floating.items()
    }
    reaching = [place for place, km in nearest_km.items() if km < 0.99 * region.max_distance_km]
    chosen = sorted(reaching, key=nearest_km.__getitem__)[:_MOST_FAULTS]
    bins = {}
    for place in chosen:
        fault = region.floating[place]
        cost = np.bincount(fault.mag_of, fault.windows[:, 3] - fault.windows[:, 2] + 1)
        affordable = np.flatnonzero(cost <= max(n_columns / len(chosen), cost.min()))
        bins[place] = int(rng.choice(affordable))
    return bins
