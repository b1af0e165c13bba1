"""The weights that ``init`` proposes for the ground-motion models, given records."""

from collections.abc import Sequence
from pathlib import Path

from hmtk_ext.core.errors import warn
from hmtk_ext.ranking.by_kind import Candidates, proposed_weights, rank_by_kind
from hmtk_ext.ranking.flatfile import read_flatfile
from hmtk_ext.ranking.rank import Ranking
from hmtk_ext.study.propose.usual import USUAL, Usual

_IMTS = ("PGA",)


def weighed_by_records(file: Path, kinds: Sequence[str]) -> dict[str, Usual]:
    """The settings of those kinds that the records speak for."""
    candidates = {
        kind: Candidates([row[0] for row in USUAL[kind].gmpes], USUAL[kind].max_distance_km[0])
        for kind in kinds
    }
    rankings = rank_by_kind(read_flatfile(file, _IMTS), candidates, _IMTS)
    weighed = {
        kind: _weighed(USUAL[kind], item) for kind, item in rankings.items() if item.can_rank
    }
    if not weighed:
        warn(f"{file} has too few earthquakes of any layer, so the models keep their usual weights")
    return weighed


def _weighed(usual: Usual, ranking: Ranking) -> Usual:
    weights = proposed_weights(ranking, {name: weight for name, weight, _ in usual.gmpes})
    scores = ranking.models.set_index("name")
    return usual._replace(
        gmpes=tuple(
            (
                name,
                weights[name],
                f"{data}; {weight:g} before the records, on which it has LLH "
                f"{scores.llh[name]:.2f} and a bias of {scores.bias[name]:+.2f}",
            )
            for name, weight, data in usual.gmpes
        )
    )
