"""The hazard of a job's included sources: the mean, and that of every variant in its tree."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from oq_sources._checks.engine_sample import AwaitCheck, StartSample
from oq_sources._checks.fault_sample import FaultSample, take_fault_sample
from oq_sources._engine.log import model_warnings
from oq_sources._errors import CannotServe
from oq_sources._fault_tables.by_engine import RunBranches, engine_rates
from oq_sources._fault_tables.regions import FaultRegion, fault_regions
from oq_sources._fault_tables.sums import FaultSums
from oq_sources._fault_tables.variant_rates import VariantRates
from oq_sources._io.included_source import read_included
from oq_sources._model.job import Job
from oq_sources._tables.compiled import F32
from oq_sources._tables.kept_layers import KeptLayers, checksum_of
from oq_sources._tables.motions import Key, Rates, motions_of

Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class FaultHazard:
    """Rates of exceedance, for the keys of the regions that have included sources."""

    mean: Rates = field(default_factory=dict)
    by_variant: Mapping[Key, VariantRates] = field(default_factory=dict)
    await_check: AwaitCheck = lambda: None
    is_checked: bool = False
    remarks: tuple[str, ...] = ()  # of the ground-motion models


@dataclass(frozen=True, eq=False)
class FaultCalculation:
    """Without ``start_sample`` the engine checks nothing."""

    job: Job
    cache: Path | None  # keeps what the engine computes
    run_branches: RunBranches
    start_sample: StartSample | None

    def hazard(self, kept: KeptLayers, progress: Progress) -> FaultHazard:
        """Raises ``CannotServe``. The smoothers of a study all have the same faults."""
        job = self.job
        regions = fault_regions(job, job.tree)
        if not regions:
            return FaultHazard()
        files = [path.read_bytes() for path in job.hazard.input_files()]
        variants = [(region.variants.factors, region.variants.mag_edges) for region in regions]
        checksum = checksum_of(job, files, job.law_bin_width)
        of_variants = checksum_of(job, variants)
        is_kept = checksum == kept.faults_checksum
        is_kept &= of_variants == kept.variants_checksum or not job.tree  # all have the same mean
        if not is_kept or (self.start_sample and not kept.faults.is_checked):
            kept.faults_checksum = b""
            kept.faults = None  # which frees its memory
            kept.faults = self._computed(regions, progress)
            kept.faults_checksum = checksum
            kept.variants_checksum = of_variants
        hazard: FaultHazard = kept.faults
        return hazard

    def _computed(self, regions: Sequence[FaultRegion], progress: Progress) -> FaultHazard:
        job = self.job
        from_engine = [self._others(region, progress) for region in regions]
        sample = take_fault_sample(job, regions) if self.start_sample else None
        from_tables: Rates = {}
        run = self.start_sample(sample.job) if sample and self.start_sample else None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for index, region in enumerate(regions):

                def tell(done: float, index: int = index) -> None:
                    progress((index + done) / len(regions))

                from_tables |= self._floating(region, sample, tell)

        of_sample = {key: rates[:, -1].copy() for key, rates in from_tables.items()}
        if sample:
            from_tables = {key: rates[:, :-1] for key, rates in from_tables.items()}
        total = from_tables
        for key, rates in (item for of_region in from_engine for item in of_region.items()):
            total[key] = total.get(key, 0) + rates
        return FaultHazard(
            mean={key: rates[:, 0].copy() for key, rates in total.items()},
            by_variant={key: VariantRates.of(rates[:, 1:]) for key, rates in total.items()},
            await_check=lambda: sample.compare(of_sample, run.result()) if sample and run else None,
            is_checked=bool(self.start_sample),
            remarks=model_warnings(
                [f"{each.category.__name__}: {each.message}" for each in caught]
            ),
        )

    def _floating(
        self, region: FaultRegion, sample: FaultSample | None, progress: Progress
    ) -> Rates:
        """The sample is a last variant, so that it goes through the very tables of the map."""
        if not region.floating:
            return {}
        factors = []
        for place, fault in region.floating.items():
            in_sample = [sample.factors(place, fault)] if sample else []
            columns = np.column_stack([region.factors(place, fault.mags), *in_sample])
            factors.append(np.ascontiguousarray(columns, F32))
        every_motion = motions_of(self.job, self.job.levels, region.floating_mags)
        motions = {key: motion for key, motion in every_motion.items() if key.region == region.name}
        sums = FaultSums(self.job, list(region.floating.values()), factors, region.max_distance_km)
        return sums.rates(motions, progress)

    def _others(self, region: FaultRegion, progress: Progress) -> Rates:
        """The engine has one run for all the sources whose rates change alike."""
        total: Rates = {}
        for factors, places in _alike(region, self.job).items():
            ids = [region.sources[place].id for place in places]
            rates = engine_rates(
                self.job, region.name, ids, self.cache, self.run_branches, progress
            )
            for key, curves in rates.items():
                total[key] = total.get(key, 0) + curves[:, None] * np.array(factors, F32)[:, None]
        return total


def _alike(region: FaultRegion, job: Job) -> dict[tuple[float, ...], list[int]]:
    """The sources that the engine computes, by their factor in each variant."""
    alike = defaultdict(list)
    by_group: dict[int, tuple[float, ...]] = {}
    described = read_included(job.hazard) if region.others else ()
    for place in region.others:
        mags = described[place].magnitudes
        by_mag = region.factors(place, mags if mags.size else np.zeros(1)).round(6)
        factors = tuple(by_mag[0].tolist())
        parsed = region.sources[place]
        is_split = parsed.group.atomic and by_group.setdefault(id(parsed.group), factors) != factors
        if is_split or (by_mag != factors).any():
            raise CannotServe(
                f"the engine computes the source {parsed.id!r}, so its factors must be the same "
                "at every magnitude and in all its group"
            )
        alike[factors].append(place)
    return alike
