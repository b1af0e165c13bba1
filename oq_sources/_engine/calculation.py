"""One job's hazard: from tables where they can serve, and from the engine where they cannot.

The tables import hazardlib and numba, so they are imported only when they are needed.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oq_sources._checks.engine_sample import StartSample, with_check
from oq_sources._checks.out_of_reach import unreached_sites
from oq_sources._engine.session import OutOfReach, Progress, Session
from oq_sources._errors import CannotServe
from oq_sources._io import job_files
from oq_sources._io.included_files import alternatives_in
from oq_sources._io.result_files import result_files
from oq_sources._io.site_files import covered_at
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import LogicTree
from oq_sources._model.result import HazardResult
from oq_sources._tables.kept_layers import KeptLayers

if TYPE_CHECKING:
    from oq_sources._tables.mean import Mean

_SHARE_OF_FAULTS = 0.1  # of the progress that is shown
_MEAN_BY_ENGINE = "the engine computed the hazard, because tables cannot: {}"
_TREE_LEFT_OUT = (
    "the branches of rates, the spectra and the disaggregation are left out, because they need "
    "tables: {}"
)


@dataclass
class Calculation:
    """How a job is to be computed. Its results and log go to the folder ``out``, if any."""

    session: Session
    out: Path | None
    cache: Path | None  # keeps the hazard of included sources that the engine computes
    uses_tables: bool  # for the mean; a logic tree always needs them
    check: bool
    map_tasks: Any
    kept_layers: KeptLayers
    progress: Progress
    on_fallback: Callable[[str], None]
    _done: float = 0.0

    def of_job(self, job: Job) -> HazardResult:
        """The hazard of a job in memory."""
        self._begin(job.tree)
        by_engine = partial(self.session.run_job, job, log_folder=self.out)
        result = self._compute(job, by_engine)
        return self._finish(replace(result, covered=job.sites.covered))

    def of_folder(self, folder: Path, tree: LogicTree | None) -> HazardResult:
        """The hazard of a job as its files now are."""
        self._begin(tree)
        result = self._compute_folder(folder, tree)
        return self._finish(replace(result, covered=covered_at(folder, result.lon, result.lat)))

    def _compute_folder(self, folder: Path, tree: LogicTree | None) -> HazardResult:
        by_engine = partial(self.session.run_folder, folder, log_folder=self.out)
        if not (self.uses_tables or tree):
            return self._reached(by_engine(self._tell))

        from oq_sources._io.read_job import read_job

        try:
            job = read_job(folder, tree)
        except CannotServe as reason:
            if self.uses_tables:
                self.on_fallback(str(reason))
            notes = [_MEAN_BY_ENGINE.format(reason)] if self.uses_tables else []
            notes += [_TREE_LEFT_OUT.format(reason)] if tree else []
            result = self._reached(by_engine(self._tell))
            return replace(result, warnings=(*notes, *result.warnings))
        return self._compute(job, by_engine)

    def _begin(self, tree: LogicTree | None) -> None:
        """Clear the old results away, and start the engine if a check will need it."""
        if self.out:
            # This also finds a folder that cannot be written to, before the long step.
            outdated = job_files.written_files(self.out).results
            job_files.write_files(self.out, {job_files.ENGINE_LOG: []}, outdated)
        self._tell(0.0)
        if self.check and (self.uses_tables or tree):
            self.session.start()  # it loads while the tables are made

    def _finish(self, result: HazardResult) -> HazardResult:
        """Write the results."""
        if self.out:
            job_files.write_files(self.out, result_files(result))
        self._tell(1.0)
        return result

    def _compute(self, job: Job, by_engine: Callable[[Progress], HazardResult]) -> HazardResult:
        """The mean, then the logic tree, and last the verdict of the engine, which works beside."""
        with ThreadPoolExecutor(1) as checks:
            run_sample = partial(self.session.run_sample, log_folder=self.out)
            start_sample = partial(checks.submit, run_sample) if self.check else None
            included = cache(partial(self._included_rates, job, start_sample))
            share_of_mean = 0.5 if job.tree else 1.0
            notes = []

            def tell_of_mean(done: float) -> None:
                start = _SHARE_OF_FAULTS if job.hazard.source_files else 0.0
                self._tell(start + (share_of_mean - start) * done)

            mean = None
            if self.uses_tables:
                try:
                    mean = self._mean_from_tables(job, included(), start_sample, tell_of_mean)
                except CannotServe as reason:
                    self.on_fallback(str(reason))
                    notes.append(_MEAN_BY_ENGINE.format(reason))
            result = self._reached(mean.result if mean else by_engine(tell_of_mean), job)
            if job.tree:
                try:
                    by_layer = mean.by_layer if mean else {}
                    result = self._with_tree(job, job.tree, result, by_layer, included())
                except CannotServe as reason:
                    notes.append(_TREE_LEFT_OUT.format(reason))
            if mean:
                try:
                    result = with_check(result, mean.await_check())
                except BaseException:
                    self.kept_layers.faults_checksum = b""  # or their failure would be kept too
                    raise
        return replace(result, warnings=(*notes, *result.warnings))

    def _included_rates(self, job: Job, start_sample: StartSample | None) -> Any:
        """The first step of the tables. Raises ``CannotServe``."""
        from oq_sources._fault_tables.included import FaultCalculation
        from oq_sources._tables.curves import check_job

        check_job(job)
        if alternatives_in(job.hazard.source_files) and job.hazard.quantiles and not job.tree:
            raise CannotServe("the quantiles span a logic tree of included sources")
        run_branches = partial(self.session.run_branches, log_folder=self.out)
        faults = FaultCalculation(job, self.cache, run_branches, start_sample)
        return faults.hazard(self.kept_layers, lambda done: self._tell(_SHARE_OF_FAULTS * done))

    def _mean_from_tables(
        self, job: Job, included: Any, start_sample: StartSample | None, progress: Progress
    ) -> "Mean":
        from oq_sources._tables.mean import hazard_from_tables

        if job.tree and job.hazard.quantiles:  # the tree has its own
            job = replace(job, hazard=replace(job.hazard, quantiles=()))
        return hazard_from_tables(
            job,
            included,
            start_sample=start_sample,
            map_tasks=self._tasks(),
            progress=progress,
            kept=self.kept_layers,
        )

    def _with_tree(
        self,
        job: Job,
        tree: LogicTree,
        mean: HazardResult,
        by_layer: Mapping[str, Any],
        included: Any,
    ) -> HazardResult:
        from oq_sources._tables.tree import with_tree

        return with_tree(
            job,
            tree,
            mean,
            by_layer,
            included,
            map_tasks=self._tasks(),
            progress=lambda done: self._tell(0.5 + 0.49 * done),
        )

    def _tasks(self) -> Any:
        from oq_sources._tables.compiled import on_threads

        return self.map_tasks or on_threads

    def _reached(self, result: HazardResult, job: Job | None = None) -> HazardResult:
        """Name the sites without hazard. If none has any, the engine may call that a success."""
        if not any(curves.any() for curves in result.curves.values()):
            raise OutOfReach.with_log_in(self.out)
        return replace(result, warnings=(*result.warnings, *unreached_sites(result, job)))

    def _tell(self, done: float) -> None:
        """Report progress, which never goes back when a step is done again by the engine."""
        self._done = max(self._done, done)
        self.progress(self._done)
