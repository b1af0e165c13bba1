"""Pins every public name, signature and flag.

A line of public_interface.txt may gain optional arguments, and may never lose anything. After an
addition, write it again with ``python -m tests.product.test_public_interface``.
"""

import dataclasses
import functools
import importlib
import inspect
from pathlib import Path

import click

from hmtk_ext.cli import main

PINNED = Path(__file__).with_name("public_interface.txt")
MODULES = [
    "hmtk_ext",
    *(
        f"hmtk_ext.{name}"
        for name in ("plot", "plugin", "etas", "potential", "influence", "screening")
    ),
    "oq_sources",
]


def signature(function):
    parameters = [
        each.replace(
            annotation=each.empty,
            default=...
            if len(repr(each.default)) > 60 or " at 0x" in repr(each.default)
            else each.default,
        )
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def is_ours(item):
    return getattr(item, "__module__", "").startswith(("hmtk_ext", "oq_sources"))


def python_lines(name, item):
    is_error = isinstance(item, type) and issubclass(item, Exception)
    yield f"{name}: {item.__base__.__name__}" if is_error else name + signature(item)
    if dataclasses.is_dataclass(item):
        yield f"{name} holds {', '.join(f.name for f in dataclasses.fields(item) if f.name[0] != '_')}"
    members = {
        key
        for kind in getattr(item, "__mro__", ())
        if is_ours(kind)
        for key in vars(kind)
        if key[0] != "_"
    }
    for key in sorted(members):
        member = getattr(item, key)
        if isinstance(member, property | functools.cached_property):
            yield f"{name}.{key}"
        elif inspect.isroutine(member):
            yield f"{name}.{key}{signature(member)}"


def command_lines(name, command):
    for option in command.params:
        default = (
            option.default
            if isinstance(option.default, str | int | float) and option.default is not False
            else ""
        )
        yield f"{name} {option.opts[0]} takes {option.nargs}{' required' * option.required} {default}".rstrip()
    for key, inner in command.commands.items() if isinstance(command, click.Group) else ():
        yield from command_lines(f"{name} {key}", inner)


def interface():
    lines = list(command_lines("hmtk-ext", main))
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            lines += python_lines(f"{module.__name__}.{name}", getattr(module, name))
    return lines


def test_the_public_interface_is_as_pinned():
    assert interface() == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
