"""From a study's events to each model's logic tree of rates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.declustering.clusters import Clusters, run_declusterer
from hmtk_ext.declustering.nearest_neighbour import NearestNeighbour
from hmtk_ext.recurrence.checks.counts import RateCheck, rate_check_for
from hmtk_ext.recurrence.checks.peaks import Peak, false_peaks, peaks_text
from hmtk_ext.recurrence.checks.residual_aftershocks import (
    ResidualAftershocks,
    residual_aftershocks,
)
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.summary import RecurrenceSummary, summarise
from hmtk_ext.study.alternatives import alternatives, members_of
from hmtk_ext.study.cache import Cache
from hmtk_ext.study.models import Fitted, fit_models
from hmtk_ext.study.settings import Study
from hmtk_ext.study.tree import Tree, questions, tree_of


@dataclass(frozen=True, eq=False)
class Modelled:
    clusters: Clusters
    estimate: RecurrenceSummary
    evidence: RateCheck
    lasting: list[ResidualAftershocks]
    fitted: Fitted
    recommended: str
    trees: dict[str, Tree]
    false_peaks: list[Peak]  # of the recommended model


def model_rates(
    study: Study,
    events: Events,
    surveyed: RecurrenceModel,
    max_mags: Mapping[float, float],
    cache: Cache,
    caution: Callable[[RecurrenceSummary], None],
    first: Modelled | None = None,
) -> Modelled:
    """``caution`` sees the recurrence before the long steps. A layer with the same models as
    the ``first`` takes over its choice among them.
    """
    inputs = events, study.declusterer, surveyed.table
    clusters = cache.step("declustering", inputs, lambda: run_declusterer(*inputs))
    law, background = fit_rates(surveyed, events, clusters.background), clusters.background
    caution(estimate := summarise(law, events, clusters.kept))
    lasting = residual_aftershocks(law, events, background) if study.declusterer else []
    if lasting:
        warn(_told(lasting, study))
    evidence, patterns = rate_check_for(law, events, background), None
    fitted = fit_models(
        study.models, events, law, study.declusterer, background, study.skill, cache, evidence
    )
    if first and first.trees.keys() == fitted.rates.keys():
        recommended = first.recommended
        patterns = questions(first.trees[recommended].sets.values()).get(
            "pattern", {recommended: 1.0}
        )
    else:
        recommended = fitted.recommended(study.models)
    trees = {}
    for name, rates in fitted.rates.items():
        maps = members_of(rates)
        if name == recommended:
            maps = alternatives(name, study, fitted, events, surveyed, cache, patterns)
        trees[name] = tree_of(rates, maps, max_mags, evidence, study)
    peaks = {name: false_peaks(evidence, tree.mean) for name, tree in trees.items()}
    for name in filter(peaks.get, peaks):
        warn(
            f"{name}: {peaks_text(peaks[name])} Aftershocks may have drawn the map there. "
            "Compare the other models before you use those values"
        )
    return Modelled(
        clusters, estimate, evidence, lasting, fitted, recommended, trees, peaks[recommended]
    )


def _told(lasting: list[ResidualAftershocks], study: Study) -> str:
    others = f" It is the worst of {len(lasting)} such places." if lasting[1:] else ""
    remedy = ' Under [declustering], method = "nearest-neighbour" removes more of them.'
    return (
        f"{lasting[0]}.{others} If they are late aftershocks or induced, the map is too high there."
        + remedy * (not isinstance(study.declusterer, NearestNeighbour))
    )
