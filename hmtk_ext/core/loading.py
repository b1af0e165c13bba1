"""Telling the user why hazardlib keeps them waiting."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

from hmtk_ext.core import progress

_FIRST_TIME = "Compiling OpenQuake (this first time takes about 90 s)"


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    """numba reports a function that it compiles, and none that it finds in its cache."""

    def __init__(self, steps: ExitStack) -> None:
        self._steps, self._told = steps, False

    def on_start(self, started: Any) -> None:
        # The few functions without a cache are compiled at every import, and quickly.
        if not self._told and started.data["dispatcher"].stats.cache_path:
            self._told = True
            self._steps.enter_context(progress.step(_FIRST_TIME))

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def loading_hazardlib() -> Iterator[None]:
    """Put this around the first use of hazardlib."""
    with ExitStack() as steps:
        if "openquake.hazardlib" not in sys.modules:
            steps.enter_context(progress.step("Loading OpenQuake"))
            steps.enter_context(event.install_listener("numba:compile", _FirstCompilation(steps)))
        yield
