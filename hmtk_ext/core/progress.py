"""Progress of long loops. Methods report it here; only a command shows it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

_T = TypeVar("_T")

Update = Callable[[float], None]
Display = Callable[[str], AbstractContextManager[Update]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_printer: ContextVar[Callable[[str], None] | None] = ContextVar("printer", default=None)


@contextmanager
def shown_by(
    display: Display | None, printer: Callable[[str], None] | None = None
) -> Iterator[None]:
    display_token = _display.set(display)
    printer_token = _printer.set(printer)
    try:
        yield
    finally:
        _printer.reset(printer_token)
        _display.reset(display_token)


def say(line: str) -> None:
    """Tell a waiting user something that is no result and no warning."""
    if printer := _printer.get():
        printer(line)


def duration_text(seconds: float) -> str:
    """As roughly as a forecast of it can be."""
    if seconds < 100:
        return f"{max(5 * round(seconds / 5), 5)} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.0f} h"


def step(label: str) -> AbstractContextManager[Update]:
    """A named step, giving a function that takes the fraction done."""
    display = _display.get()
    return display(label) if display and label else nullcontext(lambda _: None)


def track(items: Iterable[_T], label: str, total: int) -> Iterator[_T]:
    with step(label) as update:
        for done, item in enumerate(items, start=1):
            yield item
            update(done / total)
