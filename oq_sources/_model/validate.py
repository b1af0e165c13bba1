"""Checks that the settings and the array types share.

Each takes the name to call a value by in its error. Most return the value in its one form.
"""

import difflib
import math
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oq_sources._errors import SourceError

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.intp]


def number(name: str, value: object) -> float:
    """A finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SourceError(f"{name} must be a finite number, got {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite number above 0."""
    result = number(name, value)
    if result <= 0:
        raise SourceError(f"{name} must be positive, got {value}")
    return result


def text(name: str, value: object) -> str:
    """Text that is not blank and that XML can hold, without spaces around it."""
    if not isinstance(value, str) or not value.strip():
        raise SourceError(f"{name} must be text that is not empty, got {value!r}")
    # XML has no way to write most control characters, escaped or not.
    if not "".join(value.split()).isprintable():
        raise SourceError(f"{name} {value!r} holds a control character; remove it")
    return value.strip()


def items(name: str, value: Any, example: str) -> tuple[Any, ...]:
    """Anything that can be listed, but not a text."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise SourceError(f"{name} must be a list such as {example}, got {value!r}")
    return tuple(value)


def rows(name: str, value: Any, columns: Sequence[str]) -> tuple[tuple[Any, ...], ...]:
    """A list of rows of the given columns, as tuples."""
    example = f"[[{', '.join(columns)}], ...]"
    result = tuple(items(name, row, example) for row in items(name, value, example))
    for row in result:
        if len(row) != len(columns):
            raise SourceError(f"{name} must have the form {example}, but one row is {list(row)}")
    return result


def weights(name: str, values: Iterable[object]) -> None:
    """Weights must be positive and sum to 1."""
    checked = [positive(f"each weight of {name}", value) for value in values]
    if abs(math.fsum(checked) - 1) > 1e-6:
        raise SourceError(
            f"the weights of {name} must sum to 1, but {checked} sum to {math.fsum(checked):.8g}"
        )


def normalised(values: Sequence[float]) -> list[float]:
    """Weights without the slack that ``weights`` allows, which is more than the engine does."""
    total = math.fsum(values)
    return [value / total for value in values]


def normalised_rows(table: Sequence[Sequence[float]]) -> tuple[Any, ...]:
    """Rows that begin with a probability, with those probabilities normalised."""
    probabilities = normalised([row[0] for row in table])
    return tuple((p, *row[1:]) for p, row in zip(probabilities, table, strict=True))


def distinct(name: str, values: Iterable[Hashable]) -> None:
    """No value may come twice."""
    seen = set()
    for value in values:
        if value in seen:
            raise SourceError(f"{value!r} appears twice in {name}; give it once")
        seen.add(value)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known names, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=3)
    return f" Did you mean {' or '.join(by_lower_case[name] for name in near)}?" if near else ""


def array(name: str, value: ArrayLike, ndim: int = 1) -> FloatArray:
    """A read-only view, not a copy: the rates of a million cells take hundreds of megabytes."""
    try:
        result = np.asarray(value, dtype=np.float64).view()
    except (TypeError, ValueError) as error:
        raise SourceError(f"{name} must be an array of numbers: {error}") from None
    if result.ndim != ndim or result.size == 0:
        raise SourceError(f"{name} must be a non-empty {ndim}-D array, got shape {result.shape}")
    if not (np.isfinite(result.min()) and np.isfinite(result.max())):
        where = np.argwhere(~np.isfinite(result))[0]
        raise SourceError(f"{name}{where.tolist()} is {result[tuple(where)]}; it must be finite")
    result.flags.writeable = False
    return result


def one_each(name: str, value: ArrayLike, size: int) -> FloatArray:
    """An array with a value for each of so many places."""
    result = array(name, value)
    if result.size != size:
        raise SourceError(f"{name} has {result.size} values for {size} longitudes; give one each")
    return result


def coordinates(name: str, lon: ArrayLike, lat: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Arrays of longitude and latitude in degrees."""
    lon = array(f"{name} lon", lon)
    lat = one_each(f"{name} lat", lat, lon.size)
    if np.abs(lat).max() > 90:
        raise SourceError(
            f"{name} latitude {lat[np.abs(lat).argmax()]:g} is outside -90 to 90; "
            "are longitude and latitude swapped?"
        )
    if np.abs(lon).max() > 540:
        raise SourceError(f"{name} longitude {lon[np.abs(lon).argmax()]:g} is not in degrees")
    return lon, lat


def assign(frozen: object, **values: object) -> None:
    """Store the checked form of fields from a frozen dataclass's ``__post_init__``."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def probabilities(name: str, values: object) -> tuple[float, ...]:
    """Distinct numbers between 0 and 1."""
    result = tuple(number(name, value) for value in items(name, values, "[0.1]"))
    for value in result:
        if not 0 < value < 1:
            raise SourceError(f"{name} must lie between 0 and 1 (0.1 for 10%), got {value:g}")
    distinct(name, result)
    return result
