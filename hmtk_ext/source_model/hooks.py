"""What a study adds to the building of a source model. None of it changes the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from hmtk_ext.source_model.prepared import PreparedLayer
from oq_sources import HazardSettings

_Result = TypeVar("_Result")

# The name of each step that smooths a layer starts with this.
RATES_STEP = "rates of"


class StepCache:
    """Keeps the results of long steps between runs. This one, a script's, keeps nothing."""

    def step(self, name: str, inputs: Any, compute: Callable[[], _Result]) -> _Result:
        """The result of ``compute``, which depends on nothing but the ``inputs``."""
        return compute()

    def of_layer(self, name: str) -> Self:
        """The same cache, for the steps of one layer."""
        return self


NO_CACHE = StepCache()


@dataclass(frozen=True)
class Hooks:
    """A script leaves all of these as they are."""

    cache: StepCache = NO_CACHE
    # May refuse the layers, once their depths and magnitudes are known and before any long step.
    check_layers: Callable[[Sequence[PreparedLayer]], None] | None = None
    # The rate check sees the cells divided into points as they will be for this hazard.
    hazard: HazardSettings = field(default_factory=HazardSettings)
