"""Entering classes in HMTK's registries."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any


def defaults_of(settings: type) -> dict[str, Any]:
    return {field.name: field.default for field in dataclasses.fields(settings)}


def register(
    registry: Any,
    name: str,
    model: object,
    run: Callable[..., Any],
    fields: dict[str, Any],
    completeness: bool = False,
) -> None:
    """Make the entry that ``registry.add`` would, without its changing the caller's config."""
    entry: Any = functools.update_wrapper(functools.partial(run), run)
    entry.fields, entry.model, entry.completeness = fields, model, completeness
    registry[name] = entry
