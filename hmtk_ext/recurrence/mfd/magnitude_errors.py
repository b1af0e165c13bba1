"""What each event counts for, once the errors of magnitudes are allowed for.

Small events outnumber large ones, so errors carry more of them up past a threshold than down. With
``f = exp(β²σ²/2)``, measured magnitudes count ``f`` times too many (Tinti and Mulargia 1985). A
least-squares conversion gives an expected value, without that scatter, and counts ``f`` too few.
"""

from typing import Any

import numpy as np

from hmtk_ext.catalogue.magnitudes import ERROR_KIND, number_column, text_column
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.recurrence.settings import Recurrence

# The power of f that an event counts for, by the kind of its magnitude.
_SIGNS = {"measured": -1, "expected": 1, "unknown": 0}


def error_weights(events: Events, settings: Recurrence, b_value: float) -> FloatArray:
    """What each event adds to a count."""
    if settings.magnitude_errors == "nstar":
        nstar = number_column(events, "nstar")
        n_lacking = np.count_nonzero(~(nstar > 0))
        if n_lacking:
            raise InputError(f"magnitude_errors is 'nstar', but {n_lacking:,} events have no nstar")
        return nstar
    sign = _signs(events, settings)
    sigma = _sigmas(events, settings)
    n_lacking = np.count_nonzero((sign != 0) & ~((sigma >= 0) & (sigma <= 1)))
    if n_lacking:
        raise InputError(
            f"{n_lacking:,} events have no sigmaMagnitude from 0 to 1 to correct their counts "
            "with; give magnitude_sigma for those that lack one"
        )
    return np.asarray(np.exp(sign * _log_factor(np.where(sign != 0, sigma, 0), b_value)))


def describe_errors(events: Events, settings: Recurrence, b_value: float) -> dict[str, Any]:
    """The kinds that were assumed, and how much those of unknown kind could matter."""
    mean = float(error_weights(events, settings, b_value).mean())
    if settings.magnitude_errors == "nstar":
        return {"events": {"nstar": len(events)}, "mean_weight": mean, "open_factor": 1.0}
    sign = _signs(events, settings)
    sigma = np.nan_to_num(_sigmas(events, settings)).clip(0, 1)
    by_kind = {kind: np.count_nonzero(sign == power) for kind, power in _SIGNS.items()}
    return {
        "events": {kind: count for kind, count in by_kind.items() if count},
        "mean_weight": mean,
        "open_factor": float(np.exp(_log_factor(sigma * (sign == 0), b_value).mean())),
    }


def _log_factor(sigma: FloatArray, b_value: float) -> FloatArray:
    """The logarithm of ``f``."""
    return np.asarray((b_value * LN10 * sigma) ** 2 / 2)


def _signs(events: Events, settings: Recurrence) -> IntArray:
    """Each event's power of ``f``. The catalogue's own column comes before the settings."""
    sign = np.full(len(events), _SIGNS[settings.magnitude_errors])
    if ERROR_KIND in events.extra:
        kind = text_column(events, ERROR_KIND)
        for name in ("measured", "expected"):
            sign[kind == name] = _SIGNS[name]
    return sign


def _sigmas(events: Events, settings: Recurrence) -> FloatArray:
    """Each event's error: its own, or else the settings', or else NaN."""
    usual = np.full(
        len(events), np.nan if settings.magnitude_sigma is None else settings.magnitude_sigma
    )
    listed = events.extra.get("sigmaMagnitude", usual)
    return np.where(listed >= 0, listed, usual) if listed.dtype.kind in "iuf" else usual
