"""Options that several commands share."""

import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

from hmtk_ext.core.errors import InputError

_F = TypeVar("_F", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class _Listing(click.Option):
    """Its help lists methods, which are imported only when it is shown."""

    def names(self) -> list[str]:
        raise NotImplementedError

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        *others, last = self.names()
        self.help = f"{', '.join(others)} or {last}."
        return super().get_help_record(ctx)


class ListsSmoothers(_Listing):
    def names(self) -> list[str]:
        from hmtk_ext.study.config.models import model_names

        return model_names()


class ListsDeclusterers(_Listing):
    def names(self) -> list[str]:
        from hmtk_ext.study.config.methods import declusterer_names

        return declusterer_names()


def together(*options: Callable[[Any], Any]) -> Callable[[_F], _F]:
    def apply(function: _F) -> _F:
        for option in reversed(options):
            function = option(function)
        return function

    return apply


def region(required: bool = True, about: str = "In degrees.") -> Callable[[_F], _F]:
    return click.option(
        "--region",
        nargs=4,
        type=float,
        required=required,
        metavar="W E S N",
        help=f"{about} 165 -175 ... crosses the date line.",
    )


def settings(flag: str, name: str, of: str) -> Callable[[_F], _F]:
    return click.option(
        flag,
        name,
        multiple=True,
        metavar="KEY=VALUE",
        help=f"Any setting of {of}. Repeatable.",
    )


def split_setting(pair: str) -> tuple[str, str]:
    key, equals, text = pair.partition("=")
    if not equals:
        raise InputError(f"write a setting as KEY=VALUE, got '{pair}'")
    return key.strip(), text.strip()


def check_csv_out(out: Path, inputs: Iterable[str]) -> None:
    if out.suffix.lower() in (".xlsx", ".xml", ".json", ".geojson", ".h5", ".gz"):
        raise InputError(f"the output is CSV, so {out} would be misnamed; end it in .csv")
    check_not_input(out, inputs)


def check_not_input(out: Path, inputs: Iterable[str]) -> None:
    if out.resolve() in (Path(name).resolve() for name in inputs):
        raise InputError(f"{out} is also the input; write to another file")


def parse_settings(pairs: Iterable[str], **flags: Any) -> dict[str, Any]:
    """``KEY=VALUE`` pairs, joined with the flags that were given."""
    values = {key: value for key, value in flags.items() if value not in (None, ())}
    for pair in pairs:
        key, text = split_setting(pair)
        if key in values:
            raise InputError(f"{key} is given twice")
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = text  # a word, whose quotes the shell has taken
    return values


def declustering(default: str) -> Callable[[_F], _F]:
    return together(
        click.option(
            "--decluster",
            default=default,
            show_default=True,
            metavar="NAME|none",
            cls=ListsDeclusterers,
        ),
        click.option("--window", metavar="NAME", help="gardner-knopoff, uhrhammer or gruenthal."),
        settings("--decluster-set", "decluster_settings", "the declusterer"),
    )


def declusterer(given: dict[str, Any]) -> Any:
    """Take the ``declustering`` options out of ``given``, and make their method."""
    from hmtk_ext.study.config.methods import make_declusterer

    chosen = parse_settings(given.pop("decluster_settings"), window=given.pop("window"))
    return make_declusterer(given.pop("decluster"), chosen)


def number_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def numbers(text: str) -> tuple[float, ...]:
    return tuple(float(part) for part in text.split(","))


period = together(
    click.option("--start", required=True, metavar="DATE", help="As 2006 or 2006-01-01."),
    click.option("--end", required=True, metavar="DATE", help="Exclusive."),
)
seed = click.option("--seed", default=0, type=click.IntRange(0), show_default=True)
