"""What every command does with its result, its progress, its warnings and its errors."""

import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click

from hmtk_ext.core import progress
from hmtk_ext.core.errors import InputError, TaskError, noting_warnings

Result = tuple[dict[str, Any], list[str]]
_BAR = "{desc} {percentage:3.0f}%|{bar:25}| {elapsed}, {remaining} left"
_LOG_EVERY_S = 5.0


def reporting(function: Callable[..., Result]) -> Callable[..., None]:
    """Turn a function that returns a summary and lines of text into a command with ``--json``."""

    @click.option(
        "--json", "as_json", is_flag=True, help="Print one JSON summary and nothing else."
    )
    @functools.wraps(function)
    def command(as_json: bool, **arguments: Any) -> None:
        from oq_sources import EngineError, SourceError

        try:
            # HMTK prints as it works, which would spoil the JSON.
            with (
                _showing_warnings() as noted,
                progress.shown_by(functools.partial(_bar, seen=set()), _print),
                redirect_stdout(sys.stderr),
            ):
                summary, lines = function(**arguments)
        except (InputError, SourceError, OSError, EngineError, TaskError, MemoryError) as error:
            click.echo(f"error: {_message(error)}", err=True)
            sys.exit(1 if isinstance(error, EngineError | TaskError | MemoryError) else 2)
        from hmtk_ext.core.json_text import to_json

        click.echo(to_json({**summary, "warnings": noted}) if as_json else "\n".join(lines))

    return command


def _message(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory; use a wider spacing or fewer events. {error}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def _print(line: str) -> None:
    """Above any bar."""
    from tqdm import tqdm

    tqdm.write(line, file=sys.stderr)


@contextmanager
def _showing_warnings() -> Iterator[list[str]]:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        _print(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        with noting_warnings() as noted:
            yield noted


def _logged(label: str, seen: set[str]) -> progress.Update:
    """A log gets a line when a step first starts, and a few more whenever it is long."""
    if label not in seen:
        seen.add(label)
        click.echo(f"{label} ...", err=True)
    start_s = last_s = time.monotonic()
    last_done = 0.0

    def update(done: float) -> None:
        nonlocal last_s, last_done
        if time.monotonic() - last_s >= _LOG_EVERY_S and last_done + 0.01 <= done < 1:
            last_s, last_done = time.monotonic(), done
            left = progress.duration_text((last_s - start_s) * (1 - done) / done)
            click.echo(f"{label} {done:.0%}, about {left} left", err=True)

    return update


@contextmanager
def _bar(label: str, seen: set[str]) -> Iterator[progress.Update]:
    if not sys.stderr.isatty():
        yield _logged(label, seen)
        return
    from tqdm import tqdm

    # Without smoothing, the time left follows the whole step's pace and not its last moments'.
    style: dict[str, Any] = {"bar_format": _BAR, "leave": None, "smoothing": 0}
    with tqdm(desc=label, total=1.0, file=sys.stderr, **style) as bar:
        yield lambda done: bar.update(min(done, 1.0) - bar.n)
        bar.update(1.0 - bar.n)
