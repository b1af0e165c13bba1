"""The errors and the one warning that users see."""

import difflib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A file, a setting or an argument is invalid.

    The message names the value at fault and, where it can, says how to correct it.
    """


class TaskError(RuntimeError):
    """A task failed on a worker of a process pool or a cluster.

    The message gives the worker's host, the cause and the traceback.
    """


class ModelWarning(UserWarning):
    """A result was computed, but a modeller should check it before relying on it.

    An example is a completeness table that starts before the catalogue does. Python's
    ``warnings`` module can silence these warnings or turn them into errors.
    """


def warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=3)


@contextmanager
def noting_warnings(show: bool = True) -> Iterator[list[str]]:
    """Collect each model warning once. Unless ``show`` is false, it is still shown."""
    noted: list[str] = []
    outer = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, ModelWarning):
            if str(message) in noted:
                return
            noted.append(str(message))
        if show:
            outer(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = note
        yield noted


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return "Choose from: " + ", ".join(by_lower.values()) + "."


def check_choice(name: str, value: str, choices: Iterable[str]) -> None:
    known = list(choices)
    if value not in known:
        raise InputError(f"unknown {name} '{value}'. {suggest(str(value), known)}")


def check_range(name: str, value: float, low: float, high: float = math.inf) -> None:
    """Require a finite ``low <= value <= high``."""
    if not (low <= value <= high and math.isfinite(value)):  # NaN fails too
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {limits}, got {value}")


def check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be positive, got {value}")


class RowError(InputError):
    """A bad value at a known index, which a file reader turns into a line number."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(f"event {row + 1}: {problem}")
        self.row = row
        self.problem = problem
