"""What each event is worth, once the errors of magnitudes are allowed for.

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

_SIGNS = {"measured": -1, "expected": 1, "unknown": 0}


def error_weights(events: Events, settings: Recurrence, b_value: float) -> FloatArray:
    if settings.magnitude_errors == "nstar":
        nstar = number_column(events, "nstar")
        if bad := np.count_nonzero(~(nstar > 0)):
            raise InputError(f"magnitude_errors is 'nstar', but {bad:,} events have no nstar")
        return nstar
    sign, sigma = _signs(events, settings), _sigmas(events, settings)
    if bad := np.count_nonzero((sign != 0) & ~((sigma >= 0) & (sigma <= 1))):
        raise InputError(
            f"{bad:,} events have no sigmaMagnitude from 0 to 1 to correct their counts with; "
            "give magnitude_sigma for those that lack one"
        )
    return np.asarray(np.exp(sign * _log_factor(np.where(sign != 0, sigma, 0), b_value)))


def describe_errors(events: Events, settings: Recurrence, b_value: float) -> dict[str, Any]:
    """The kinds that were assumed, and how much those of unknown kind could matter."""
    mean = float(error_weights(events, settings, b_value).mean())
    if settings.magnitude_errors == "nstar":
        return {"events": {"nstar": len(events)}, "mean_weight": mean, "open_factor": 1.0}
    sign, sigma = _signs(events, settings), np.nan_to_num(_sigmas(events, settings)).clip(0, 1)
    return {
        "events": {kind: n for kind, s in _SIGNS.items() if (n := np.count_nonzero(sign == s))},
        "mean_weight": mean,
        "open_factor": float(np.exp(_log_factor(sigma * (sign == 0), b_value).mean())),
    }


def _log_factor(sigma: FloatArray, b_value: float) -> FloatArray:
    return np.asarray((b_value * LN10 * sigma) ** 2 / 2)


def _signs(events: Events, settings: Recurrence) -> IntArray:
    sign = np.full(len(events), _SIGNS[settings.magnitude_errors])
    if ERROR_KIND in events.extra:
        kind = text_column(events, ERROR_KIND)
        for name in ("measured", "expected"):
            sign[kind == name] = _SIGNS[name]
    return sign


def _sigmas(events: Events, settings: Recurrence) -> FloatArray:
    usual = np.full(
        len(events), np.nan if settings.magnitude_sigma is None else settings.magnitude_sigma
    )
    own = events.extra.get("sigmaMagnitude", usual)
    return np.where(own >= 0, own, usual) if own.dtype.kind in "iuf" else usual
