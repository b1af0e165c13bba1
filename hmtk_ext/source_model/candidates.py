"""The smoothers that a layer may take its pattern from, and the test that compares them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.evaluation.ensemble import Ensemble
from hmtk_ext.smoothing.model import Smoother


@dataclass(frozen=True)
class Candidate:
    """A smoother for a layer of a source model, and how it is to be tuned.

    Parameters
    ----------
    settings
        The smoother, or an `Ensemble` of several.
    tune, search
        As for ``ForwardTest.evaluate``: whether to choose the settings by their forecast skill,
        and the values to try for any of them.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> tuned = hx.Candidate(hx.Pooled(), tune=True)
    >>> searched = hx.Candidate(hx.Frankel(), search={"bandwidth_km": (25, 50)})
    """

    settings: Smoother | Ensemble
    tune: bool = False
    search: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Smoother | Ensemble):
            raise InputError(
                f"a smoother is needed, such as Pooled() or Frankel(), got {self.settings!r}"
            )


@dataclass(frozen=True)
class SkillSettings:
    """The forward test that tunes and scores the smoothers of a layer.

    Parameters
    ----------
    splits, target_mag
        As for `ForwardTest`.
    score_all
        Whether to score the smoothers that are not tuned, too.
    """

    splits: int = 5
    target_mag: float | None = None
    score_all: bool = True

    def __post_init__(self) -> None:
        check_range("splits", self.splits, 2, 100)


CandidateLike = Candidate | Smoother | Ensemble
CandidatesLike = CandidateLike | Sequence[CandidateLike] | Mapping[str, CandidateLike]


def as_candidates(given: CandidatesLike) -> dict[str, Candidate]:
    """By name. One that is given none is named after its method."""
    if isinstance(given, Mapping):
        candidates = {name: _as_candidate(item) for name, item in given.items()}
    else:
        items = given if isinstance(given, list | tuple) else [given]
        candidates = {item.settings.method: item for item in map(_as_candidate, items)}
        if len(candidates) < len(items):
            raise InputError("two smoothers have one method; give them as a mapping by name")
    if not candidates:
        raise InputError("a layer needs at least one smoother")
    return candidates


def _as_candidate(item: Any) -> Candidate:
    return item if isinstance(item, Candidate) else Candidate(item)


def needs_forward_test(candidate: Candidate) -> bool:
    """Whether it has settings or weights to choose."""
    return candidate.tune or bool(candidate.search) or isinstance(candidate.settings, Ensemble)


def is_recommended(candidate: Candidate) -> bool:
    """Whether its method is the one to use, where several are compared."""
    return isinstance(candidate.settings, Smoother) and candidate.settings.is_recommended
