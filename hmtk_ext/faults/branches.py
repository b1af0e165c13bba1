"""The faults' sets of branches in a logic tree. Their factors are by source and magnitude."""

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.faults.built import BuiltSources, branch_weights
from hmtk_ext.faults.model import FAULTS, Faults
from hmtk_ext.faults.moment_balance import MAG_EDGES
from hmtk_ext.recurrence.uncertainty import normal_branches
from oq_sources import BranchSet

_RATE_BRANCHES = 3
_MOST_NAMED = 3


def fault_sets(faults: Faults) -> list[BranchSet]:
    """For the bins of ``MAG_EDGES``. A branch's factors hold beyond those too."""
    branch_sets = [_built_set(item, faults) for item in faults.built]
    log_sds = np.array([faults.log_sd(source) for source in faults.sources])
    if log_sds.any():
        # Each branch moves every fault by the same number of its own standard deviations.
        sigmas, weights = normal_branches(_RATE_BRANCHES)
        factors = np.exp(np.outer(sigmas, log_sds))
        labels = {"slip rate of faults": [f"{sigma + 0.0:+.2f} σ" for sigma in sigmas]}
        branch_sets.append(BranchSet(labels, weights, _in_every_bin(factors)))
    models = {name: weight for item in faults.sources for name, weight in item.models.items()}
    if len(models) > 1:
        is_held = [[name in (item.models or models) for item in faults.sources] for name in models]
        labels = {"fault model": list(models)}
        weights = np.array(list(models.values()))
        branch_sets.append(BranchSet(labels, weights, _in_every_bin(np.array(is_held, float))))
    return branch_sets


def warn_of_certain_faults(faults: Faults) -> None:
    """Of sources whose rates no branch varies, unless the user has chosen so."""
    names = [repr(item.name) for item in faults.sources if not (item.is_poissonian or item.models)]
    if names and faults.settings.rate_log_sd:
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        warn(
            f"the band lacks the uncertainty of {', '.join(names[:_MOST_NAMED])}{more}, whose "
            "probabilities are the same in every branch, so it is too narrow near them. Give "
            "their alternatives as a logic tree of source models"
        )


def _built_set(built: BuiltSources, faults: Faults) -> BranchSet:
    """The factors are the rates themselves, which a branch set divides by their mean."""
    weights = branch_weights(list(built.weights.values())).ravel()
    factors = np.ones((weights.size, len(faults.sources), MAG_EDGES.size - 1))
    for place, source in enumerate(faults.sources):
        if source.id in built.rates:
            factors[:, place] = built.rates[source.id].reshape(weights.size, -1)
    return BranchSet(built.labels(), weights, {FAULTS: factors})


def _in_every_bin(factors: FloatArray) -> dict[str, FloatArray]:
    return {FAULTS: np.multiply.outer(factors, np.ones(MAG_EDGES.size - 1))}
