"""Typed settings from plain mappings: study files, HMTK configs and command options."""

import dataclasses
import datetime
import numbers
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import numpy as np

from hmtk_ext.core.errors import InputError, suggest

_T = TypeVar("_T")
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}


class _Mismatch(InputError):
    """The value has the wrong type; another member of a union may still take it."""


def from_mapping(cls: type[_T], values: Mapping[str, Any], where: str = "") -> _T:
    """Build a settings dataclass. An unknown key is an error that offers the nearest one."""
    prefix = f"{where}: " if where else ""
    hints = typing.get_type_hints(cls)
    fields = {f.name: f for f in dataclasses.fields(typing.cast(Any, cls)) if f.init}
    check_keys(values, list(fields), where)
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{prefix}'{name}' is missing")
    converted = {
        key: _convert(value, hints[key], f"{where}.{key}" if where else key)
        for key, value in values.items()
    }
    try:
        return cls(**converted)
    except ValueError as error:
        raise InputError(f"{prefix}{error}") from None


def check_keys(values: Mapping[str, Any], known: list[str], where: str = "") -> None:
    for key in values:
        if key not in known:
            hint = suggest(str(key), known) if known else "There are no settings here."
            raise InputError(f"{where + ': ' if where else ''}unknown key '{key}'. {hint}")


def _convert(value: Any, hint: Any, where: str) -> Any:
    origin, members = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return value
    if origin in (typing.Union, types.UnionType):
        return _convert_union(value, members, where)
    if origin is Literal:
        value = value.strip().lower() if isinstance(value, str) else value
        if value not in members:
            choices = [str(member) for member in members]
            raise _Mismatch(f"{where}: unknown value '{value}'. {suggest(str(value), choices)}")
        return value
    if origin is tuple:
        return _convert_tuple(value, members, where)
    if origin in (Mapping, dict) and isinstance(value, Mapping):
        return {key: _convert(item, members[1], f"{where}.{key}") for key, item in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint) and isinstance(value, Mapping):
        return from_mapping(hint, value, where)
    if isinstance(value, bool | np.bool_):
        if hint is bool:
            return bool(value)
    elif isinstance(value, numbers.Real) and (
        hint is float or (hint is int and float(value).is_integer())
    ):
        return float(value) if hint is float else int(float(value))
    elif origin is None and isinstance(value, hint):
        return value
    kind = "a date" if hint is datetime.date else _KINDS.get(hint, "a table")
    raise _Mismatch(f"{where} must be {kind}, got {value!r}")


def _convert_union(value: Any, members: tuple[Any, ...], where: str) -> Any:
    if value is None and type(None) in members:
        return None
    errors: list[_Mismatch] = []
    for member in members:
        try:
            return _convert(value, member, where)
        except _Mismatch as error:
            # For a list, the complaint about one of its items says more than "must be text".
            is_list = isinstance(value, list) and typing.get_origin(member) is tuple
            errors.insert(0 if is_list else len(errors), error)
    raise errors[0]


def _convert_tuple(value: Any, members: tuple[Any, ...], where: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple | np.ndarray):
        raise _Mismatch(f"{where} must be a list in square brackets, got {value!r}")
    if members[-1] is Ellipsis:
        members = members[:1] * len(value)
    if len(value) != len(members):
        raise _Mismatch(f"{where} must hold {len(members)} values, got {value!r}")
    return tuple(
        _convert(item, member, f"{where}[{place}]")
        for place, (item, member) in enumerate(zip(value, members, strict=True), start=1)
    )


def check_literals(settings: Any) -> None:
    """Hold a dataclass's ``Literal`` and ``int`` fields to their types, for Python callers."""
    for name, hint in typing.get_type_hints(type(settings)).items():
        if typing.get_origin(hint) is Literal or hint is int:
            object.__setattr__(settings, name, _convert(getattr(settings, name), hint, name))
