"""Saving many figures. Matplotlib draws on one core, so a second process helps."""

import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

import matplotlib

from hmtk_ext.core import progress
from hmtk_ext.core.atomic import replacing
from hmtk_ext.core.compiled import thread_count
from hmtk_ext.report.figure import Figure, as_png

_WORTH_A_PROCESS = 12
_HELPER = """
import gc, os, pickle, sys
given, out = sys.stdin.buffer, sys.stdout.buffer
sys.stdout = sys.stderr
sys.path[:] = pickle.load(given)
if hasattr(os, "nice"):
    os.nice(10)
gc.set_threshold(50_000)
import matplotlib
from hmtk_ext.report.figure import as_png
matplotlib.rcParams.update(pickle.load(given))
png = None
while True:
    pickle.dump(png, out)
    out.flush()
    png = as_png(pickle.load(given))
"""


class Painter:
    """Draws figures from the time that they are added, whenever a core is idle."""

    def __init__(self) -> None:
        self._added: set[Figure] = set()
        self._waiting: deque[Figure] = deque()
        self._pngs: dict[Figure, bytes] = {}
        self._helper: subprocess.Popen[bytes] | None = None
        self._feeder: threading.Thread | None = None
        self._is_ready = False  # the helper, which takes a second to load

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._helper:
            self._helper.kill()
            self._wait_for_the_helper()
            with suppress(OSError), self._helper:  # which closes its pipes
                pass

    def add(self, figures: Iterable[Figure]) -> None:
        """They must not be changed afterwards."""
        new = [figure for figure in dict.fromkeys(figures) if figure not in self._added]
        self._added.update(new)
        self._waiting.extend(new)
        if not self._helper and len(self._waiting) >= _WORTH_A_PROCESS and thread_count() > 1:
            self._helper = subprocess.Popen(
                [sys.executable, "-P", "-c", _HELPER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        if self._helper and not (self._feeder and self._feeder.is_alive()):
            self._feeder = threading.Thread(target=self._feed, args=(self._helper,), daemon=True)
            self._feeder.start()

    def save_all(self, figures: Mapping[Path, Figure]) -> None:
        """What the helper has not drawn is drawn here, where the cause of a failure also shows."""
        self.add(figures.values())
        with progress.step("Drawing") as update:
            n_left = len(self._waiting)
            for figure in iter(self._take_last, None):
                self._pngs[figure] = as_png(figure)
                update(1 - len(self._waiting) / n_left)
        self._wait_for_the_helper()
        for path, figure in figures.items():
            with replacing(path) as scratch:
                scratch.write_bytes(self._pngs.get(figure) or as_png(figure))

    def _take_last(self) -> Figure | None:
        with suppress(IndexError):
            return self._waiting.pop()
        return None

    def _wait_for_the_helper(self) -> None:
        if self._feeder:
            self._feeder.join()

    def _feed(self, helper: "subprocess.Popen[bytes]") -> None:
        """Until no figure waits, or the helper fails."""

        def ask(*messages: object) -> bytes:
            assert helper.stdin and helper.stdout
            helper.stdin.write(b"".join(map(pickle.dumps, messages)))
            helper.stdin.flush()
            return pickle.load(helper.stdout)  # type: ignore[no-any-return]

        with suppress(Exception):
            if not self._is_ready:
                settings = dict(dict.items(matplotlib.rcParams))
                del settings["backend"]
                ask(sys.path, settings)
                self._is_ready = True
            while True:
                figure = self._waiting.popleft()
                self._pngs[figure] = ask(figure)
