"""A layer's events once they are declustered, with the recurrence that they give."""

from dataclasses import dataclass
from functools import cached_property

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.declustering.clusters import Clusters, Declusterer, run_declusterer
from hmtk_ext.recurrence.checks.counts import RateCheck, rate_check_for
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.smoothing.model import Smoother, smooth
from hmtk_ext.source_model.step_cache import NO_CACHE, StepCache


@dataclass(frozen=True, eq=False)
class Declustered:
    """All that a smoother is fitted to."""

    events: Events
    declusterer: Declusterer | None
    clusters: Clusters
    recurrence: RecurrenceModel  # with its b-value and rate fitted to the independent events

    @property
    def background(self) -> FloatArray:
        """Each event's chance of being independent."""
        return self.clusters.background

    @cached_property
    def rate_check(self) -> RateCheck:
        """The complete events, for models to be checked against."""
        return rate_check_for(self.recurrence, self.events, self.background)

    def smoothed(self, smoother: Smoother) -> RateGrid:
        """The smoother's rates, with its settings as they are."""
        grid = self.recurrence.grid
        return smooth(self.events, grid, self.recurrence, smoother, background=self.background)


def decluster_and_fit(
    events: Events,
    declusterer: Declusterer | None,
    recurrence: RecurrenceModel,
    cache: StepCache = NO_CACHE,
) -> Declustered:
    """Find the independent events, and finish a recurrence model whose completeness is known."""
    inputs = (events, declusterer, recurrence.table)
    clusters = cache.step("declustering", inputs, lambda: run_declusterer(*inputs))
    given = recurrence, events, clusters.background
    fitted = cache.step("b-value", given, lambda: fit_rates(*given))
    return Declustered(events, declusterer, clusters, fitted)
