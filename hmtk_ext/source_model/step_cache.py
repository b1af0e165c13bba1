"""The long steps of building a source model, which a study keeps between its runs."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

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
