"""What a study adds to the building of a source model. None of it changes the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hmtk_ext.source_model.prepared import PreparedLayer
from hmtk_ext.source_model.step_cache import NO_CACHE, StepCache
from oq_sources import HazardSettings


@dataclass(frozen=True)
class Hooks:
    """A script leaves all of these as they are."""

    cache: StepCache = NO_CACHE
    # May refuse the layers, once their depths and magnitudes are known and before any long step.
    check_layers: Callable[[Sequence[PreparedLayer]], None] | None = None
    # The rate check sees the cells divided into points as they will be for this hazard.
    hazard: HazardSettings = field(default_factory=HazardSettings)
