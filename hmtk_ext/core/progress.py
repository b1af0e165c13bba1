"""Progress of long loops. Methods report it here; only a command shows it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

_T = TypeVar("_T")

Update = Callable[[float], None]
Display = Callable[[str], AbstractContextManager[Update]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def step(label: str) -> AbstractContextManager[Update]:
    """A named step, giving a function that takes the fraction done."""
    display = _display.get()
    return display(label) if display and label else nullcontext(lambda _: None)


def track(items: Iterable[_T], label: str, total: int) -> Iterator[_T]:
    with step(label) as update:
        for done, item in enumerate(items, start=1):
            yield item
            update(done / total)
