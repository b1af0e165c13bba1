"""What the numbers in the table of HMTK's ``SmoothedSeismicity`` mean."""

import math
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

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


def is_from_plugin(table: object) -> bool:
    """Whether hmtk-ext is known to have made the table. HMTK's own file has only whole counts."""
    if isinstance(table, str | PathLike):
        return bool((_read_csv(Path(table))[:, 3] % 1).any())
    return getattr(table, "magnitude_step", None) is not None


class MagnitudeShares(NamedTuple):
    """The share of each row's rate in each magnitude bin."""

    edges: FloatArray
    shares: FloatArray


def magnitude_shares(
    table: object, lon: FloatArray, lat: FloatArray, b_value: float, max_mag: float
) -> MagnitudeShares | None:
    """Those of a table of hmtk-ext, up to ``max_mag``. ``None`` if all its rows follow one line."""
    if getattr(table, "magnitude_step", None) is None:
        warnings.warn(
            "a file or a plain copy of the table holds only each cell's total, which is spread "
            "along b_value. For Woo's model and the pooled one that loses the map of each "
            "magnitude, and can halve the hazard; call the smoother's job() or source_model()",
            stacklevel=3,
        )
    rate_grid = getattr(table, "rate_grid", None)
    if rate_grid is None:
        return None
    if not math.isclose(b_value, rate_grid.b_value, abs_tol=0.005):
        warnings.warn(
            f"b_value {b_value:g} is used only within the bins: the table has its own rates by "
            f"magnitude, made with b = {rate_grid.b_value:g}",
            stacklevel=3,
        )
    cell = rate_grid.grid.locate(lon, lat)
    if (cell < 0).any():
        raise SourceError("the table has rows outside the grid that it was smoothed on")
    return _ending_at(rate_grid.mag_edges, rate_grid.rates[cell], b_value, max_mag)


def _ending_at(
    edges: FloatArray, rates: FloatArray, b_value: float, max_mag: float
) -> MagnitudeShares:
    """The last bin is cut or extended along the b-value, so that it ends at ``max_mag``."""
    n_bins = int((edges[:-1] < max_mag - 1e-6).sum())
    start, old_end, new_end = 10.0 ** (-b_value * np.r_[edges[n_bins - 1 : n_bins + 1], max_mag])
    shares = rates[:, :n_bins] / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
    shares[:, -1] *= (start - new_end) / (start - old_end)
    return MagnitudeShares(np.r_[edges[:n_bins], max_mag], shares)


def warn_of_overruled(config: Mapping[str, object], **arguments: float) -> None:
    """Of a key in the config that says otherwise than the argument of its name."""
    for name, value in arguments.items():
        stated = config.get(name)
        if isinstance(stated, int | float) and stated != value:
            message = f"the config has {name} = {stated:g}, but the argument's {value:g} is used"
            warnings.warn(message, stacklevel=3)


def warn_of_needless(**arguments: float | None) -> None:
    """Of those that only a table of plain HMTK needs."""
    given = " and ".join(name for name, value in arguments.items() if value is not None)
    if given:
        message = f"{given}: not used, since hmtk-ext's table holds annual rates of complete events"
        warnings.warn(message, stacklevel=3)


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
