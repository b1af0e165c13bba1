"""Each model's residuals, in its own component, on the records that are sound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.units import ACCELERATION_UNITS, to_engine_unit
from hmtk_ext.ranking.layouts import GEOMETRIC_MEAN
from hmtk_ext.ranking.records import Records
from oq_sources import Predictor

# A spectrum can be used up to this share of the period of its high-pass filter.
_USABLE_SHARE = 0.8
_HIGHEST = {"PGA": 5.0, "PGV": 600.0}  # beyond any that was ever recorded
# No model misses a whole file by so much, while the least mistake of a unit is 9.8.
_WRONG_FILE = math.log(6)
_WRONG_RECORD = math.log(40)
_ODD_SIGMAS = 4.0
_ODD_EVENT = math.log(7)
_LEAST_OF_EVENT = 3


class NothingLeft(InputError):
    """Every record was left out."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """Each array is ``[model, imt, row]``, with NaN for what is not scored."""

    records: Records
    residual: FloatArray  # ln observed less ln predicted
    sigma: FloatArray
    tau: FloatArray
    phi: FloatArray


def residuals_of(records: Records, models: Sequence[Predictor], imts: Sequence[str]) -> Residuals:
    """Records with an amplitude that cannot be right are left out."""
    observed = np.empty((len(models), len(imts), len(records)))
    for (row, model), (column, imt) in ((m, i) for m in enumerate(models) for i in enumerate(imts)):
        observed[row, column], is_converted = _observed(records, model, imt)
        records = records.noting(is_converted, f"{model.component} from another component")
    is_usable = np.array([_is_usable(records, imt) for imt in imts])
    records = records.without((observed <= 0).any(axis=(0, 1)), "with a zero or negative amplitude")
    is_known = ~np.isnan(observed).any(axis=0)
    records = records.without(~is_known.any(axis=0), "with no amplitude")
    records = records.without(~(is_known & is_usable).any(axis=0), "beyond its usable period")
    _require_records(records)

    rows = records.is_used
    predicted = np.full((4, *observed.shape), np.nan)
    columns = {role: values[rows] for role, values in records.columns.items()}
    for row, model in enumerate(models):
        predicted[:, row][..., rows] = model.predict(imts, columns)
        is_lacking = ~np.isfinite(predicted[:2, row]).all(axis=(0, 1))
        records = records.without(is_lacking, f"for which {model.name} gives no value")
    _require_records(records)
    is_scored = is_known & is_usable & records.is_used
    residual = np.log(np.where(is_scored, observed, np.nan)) - predicted[0]
    for column, imt in enumerate(imts):
        if not is_scored[column].any():
            raise InputError(f"{records.name} has no usable record of {imt}")
        _check_unit(records, residual[:, column], imt)
        records = _without_wrong_units(records, residual[:, column], observed[0, column], imt)
        _warn_of_odd_records(records, residual[:, column], predicted[1, :, column], imt)
    _require_records(records)
    return Residuals(records, np.where(records.is_used, residual, np.nan), *predicted[1:])


def _require_records(records: Records) -> None:
    if not records.is_used.any():
        counts = records.describe()["left_out"]
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
        raise NothingLeft(f"no record of {records.name} is left: {reasons}")


def _observed(records: Records, model: Predictor, imt: str) -> tuple[FloatArray, BoolArray]:
    """In the model's component; and where that came from another by its usual ratio."""
    by_component = {
        name: values for (its, name), values in records.amplitudes.items() if its == imt
    }
    ratio = Predictor.over_geometric_mean(model.component, imt)
    is_average = model.component in ("RotD50", GEOMETRIC_MEAN) or ratio == 1
    same = [model.component, "" if is_average else None, GEOMETRIC_MEAN if ratio == 1 else None]
    direct = next((by_component[name] for name in same if name in by_component), None)
    if direct is None and math.isnan(ratio):
        raise InputError(
            f"{model.name} gives the component {model.component}, which {records.name} lacks and "
            "which cannot be had from another"
        )
    values = np.full(len(records), np.nan) if direct is None else direct
    is_lacking = np.isnan(values)
    for name in sorted(by_component):
        converted = by_component[name] * ratio / Predictor.over_geometric_mean(name, imt)
        values = np.where(np.isnan(values), converted, values)
    return values, is_lacking & ~np.isnan(values)


def _is_usable(records: Records, imt: str) -> BoolArray:
    """Beyond its longest period, a spectrum shows the filter."""
    period_s = float(imt[3:-1]) if imt.startswith("SA") else 0.0
    high_pass_hz = np.fmax(records.get("high_pass_u"), records.get("high_pass_v"))
    is_beyond = period_s * high_pass_hz > _USABLE_SHARE
    is_beyond |= period_s * records.get("lowest_frequency") > 1
    return np.asarray(~(is_beyond | (period_s > records.get("longest_period"))))


def _check_unit(records: Records, residual: FloatArray, imt: str) -> None:
    """By the model that is nearest."""
    offset = min(np.nanmedian(residual, axis=1), key=abs)
    if abs(offset) < _WRONG_FILE:
        return
    problem = f"{imt} in {records.name} is {math.exp(offset):.3g} times what the models give"
    if records.is_unit_stated:
        warn(f"{problem}; check its unit, and that the models suit these earthquakes")
    elif imt == "PGV":
        raise InputError(f"{problem}. If it is not in cm/s, head its column as 'PGV (m/s)'")
    else:
        likely = min(
            ACCELERATION_UNITS, key=lambda u: abs(offset + math.log(to_engine_unit(imt, u)))
        )
        raise InputError(
            f"{problem}, so its unit may be {likely}. State the unit in the header, as "
            f"'{imt} ({likely})' or '{imt} (g)', or with the option --unit of rank"
        )


def _from_nearest(residual: FloatArray) -> FloatArray:
    """Each record's distance from the model that is nearest, once the models' biases are out."""
    return np.asarray(np.abs(residual - np.nanmedian(residual, axis=1, keepdims=True)).min(axis=0))


def _without_wrong_units(
    records: Records, residual: FloatArray, observed: FloatArray, imt: str
) -> Records:
    is_wrong = (_from_nearest(residual) > _WRONG_RECORD) | (observed > _HIGHEST.get(imt, 15.0))
    return records.without(is_wrong, f"with {imt} far from every model: a wrong unit?")


def _warn_of_odd_records(
    records: Records, residual: FloatArray, sigma: FloatArray, imt: str
) -> None:
    """A factor of ten may be a wrong unit or a true extreme, so those are scored and named."""
    is_odd = _from_nearest(residual / sigma) > _ODD_SIGMAS
    is_scored = records.is_used & np.isfinite(residual[0])
    _, event, counts = np.unique(records.event[is_scored], return_inverse=True, return_counts=True)
    means = np.array([np.bincount(event, values[is_scored]) / counts for values in residual])
    if counts.size:
        is_odd[is_scored] |= ((_from_nearest(means) > _ODD_EVENT) & (counts >= _LEAST_OF_EVENT))[
            event
        ]
    is_odd &= is_scored
    if is_odd.any():
        warn(
            f"{records.name}: {is_odd.sum():,} values of {imt} are scored though they, or their "
            f"events, lie far from every model; check their unit ({records.lines_text(is_odd)})"
        )
