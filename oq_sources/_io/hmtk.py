"""What the numbers in the table of HMTK's ``SmoothedSeismicity`` mean."""

import math
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.validate import FloatArray

_HEADER = "Longitude,Latitude,Depth,Observed Count,Smoothed Rate"
_STEP_COLUMN = "Magnitude Step"


def read_table(
    table: ArrayLike | str | PathLike[str],
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Longitude, latitude, depth and the smoothed column."""
    values = _read_csv(Path(table)) if isinstance(table, str | PathLike) else table
    data = validate.array("the HMTK table", values, ndim=2)
    if data.shape[1] != 5:
        raise SourceError(
            f"the HMTK table has {data.shape[1]} columns; pass what run_analysis returns: "
            "longitude, latitude, depth, observed, smoothed"
        )
    return data[:, 0], data[:, 1], data[:, 2], data[:, 4]


def _read_csv(path: Path) -> FloatArray:
    try:
        lines = path.read_text(encoding="utf-8-sig").strip().splitlines()
    except (OSError, UnicodeError) as error:
        raise SourceError(f"cannot read {path}: {error}") from None
    if len(lines) < 2 or not lines[0].startswith(_HEADER):
        raise SourceError(
            f"{path} must hold the header {_HEADER!r} and at least one row, as written by "
            "HMTK's write_to_csv"
        )
    try:
        return np.loadtxt(lines[1:], delimiter=",", usecols=range(5), ndmin=2)
    except ValueError as error:
        raise SourceError(f"{path}, below the header: {error}") from None


def step_of(
    table: object, config: Mapping[str, object], given: float | None, from_plugin: bool
) -> Any:
    """The rounding of the magnitudes. What a table of hmtk-ext records of it comes first."""
    if isinstance(table, str | PathLike):
        with Path(table).open(encoding="utf-8-sig") as file:
            header = file.readline().strip().split(",")
            first = file.readline().strip().split(",")
        recorded = float(first[header.index(_STEP_COLUMN)]) if _STEP_COLUMN in header else None
    else:
        recorded = getattr(table, "magnitude_step", None)
        if from_plugin and recorded is given is config.get("magnitude_step") is None:
            warnings.warn(
                "this copy of the table no longer says how the magnitudes were rounded, so 0.1 is "
                "assumed; pass magnitude_step, or the table as run_analysis returned it",
                stacklevel=3,
            )
    steps = (recorded, given, config.get("magnitude_step"), 0.1)
    return next(step for step in steps if step is not None)


def read_completeness(table: ArrayLike) -> FloatArray:
    """A table in HMTK's form: rows of year and rising magnitude."""
    data = validate.array("completeness_table", table, ndim=2)
    if data.shape[1] != 2 or data[:, 1].max() > 10 or (np.diff(data[:, 1]) <= 0).any():
        raise SourceError(
            "completeness_table must be rows of [year, magnitude] with rising magnitudes, as "
            f"HMTK takes it; got {data.tolist()}"
        )
    return data


def first_complete_mag(completeness: FloatArray, step: float) -> float:
    """The smallest rounded magnitude at or above the lowest completeness magnitude."""
    threshold = float(completeness[0, 1])
    return round(math.ceil(threshold / step - 1e-6) * step, 9) if step else threshold


def years_counted(completeness: FloatArray, end_year: float | None) -> float:
    """What HMTK's numbers must be divided by to become annual rates."""
    if len(completeness) > 1:
        return 1.0
    if end_year is None:
        raise SourceError(
            "with a one-row completeness table HMTK gives counts, not annual rates: pass "
            "end_year, the last year of the catalogue (or from_plugin=True if the table comes "
            "from a smoother of hmtk-ext)"
        )
    start_year = float(completeness[0, 0])
    if validate.number("end_year", end_year) < start_year:
        raise SourceError(f"end_year {end_year:g} must not be before {start_year:g}")
    return end_year - start_year + 1


def refuse_incomplete_events(
    completeness: FloatArray, step: float, smallest_mag: float | None
) -> None:
    """Refuse a table that may count events below the completeness magnitude.

    Given several rows, HMTK finds an event's bin with ``int((mag - lowest) / 0.1)``. That rounds
    towards zero, so it counts events up to 0.1 too small. Whether those exactly 0.1 too small
    get in is decided by floating point: M4.4 passes for 4.5, M2.9 does not pass for 3.0.
    """
    if len(completeness) == 1:
        return
    first = first_complete_mag(completeness, step)
    lowest = math.floor(10 * completeness[0, 1]) / 10
    if int((round(first - step, 9) - lowest) / 0.1) < 0:
        return
    if smallest_mag is None or validate.number("smallest_mag", smallest_mag) < first - 1e-6:
        raise SourceError(
            f"with this completeness table HMTK also counts events just below M{first:g}, which "
            f"inflates the rates. Smooth a catalogue that has none below M{first:g}, and confirm "
            f"it by passing smallest_mag=catalogue.data['magnitude'].min() (got {smallest_mag})"
        )
