"""What a ground-motion model may want to know of a site, under the engine's names."""

import functools
import math
import re
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.engine_facts import UNKNOWN_BASIN_DEPTH
from oq_sources._model.validate import FloatArray

_TEXT = {"siteclass": 1, "ec8": 1, "ec8_p18": 2, "geology": 20}  # the engine cuts them this short
_WHOLE = {"vs30measured": 1, "bas": 1, "backarc": 2, "region": 2**31, "soiltype": 2**31}  # highest
_NUMBERS = (
    "z1pt0", "z1pt4", "z2pt5", "z_sed", "xvf", "slope", "kappa0", "f0", "h800", "THV", "PHV",
    "amplfactor", "ch_ampl03", "ch_ampl06", "ch_phis2s03", "ch_phis2s06", "ch_phiss03",
    "ch_phiss06", "freeface_ratio", "T_15", "D50_15", "F_15",
)  # fmt: skip
SITE_PARAMETERS = (*_NUMBERS, *_WHOLE, *_TEXT)
# Sites that do not say have these.
DEFAULTS = {"vs30measured": 0, "backarc": 0}
# Far beyond the softest lake beds, the hardest rock and the deepest basins.
_SLOWEST_M_S = 10
_FASTEST_M_S = 10_000
_DEEPEST_Z2PT5_KM = 30


def z1pt0_m(vs30_m_s: FloatArray) -> FloatArray:
    """Depth to a shear-wave speed of 1 km/s (Chiou and Youngs 2014, California)."""
    return np.exp(-7.15 / 4 * np.log((vs30_m_s**4 + 571.0**4) / (1360.0**4 + 571.0**4)))


def z2pt5_km(vs30_m_s: FloatArray) -> FloatArray:
    """Depth to a shear-wave speed of 2.5 km/s (Campbell and Bozorgnia 2014, California)."""
    return np.exp(7.089 - 1.144 * np.log(vs30_m_s))


IN_CALIFORNIA = {"z1pt0": z1pt0_m, "z2pt5": z2pt5_km}
# These have no relation of their own between Vs30 and the depths, and refuse unknown ones.
_NEEDS_DEPTHS = re.compile(r"SandikkayaDinsever2018|M9BasinTerm|(?s:ModifiableGMPE.*m9_basin_term)")


def needing_depths(gmpes: Iterable[str]) -> list[str]:
    """The models that cannot estimate basin depths by themselves."""
    return [name for name in gmpes if _NEEDS_DEPTHS.search(name) or _is_old_engine()]


def default_depths(vs30_m_s: FloatArray, gmpes: Iterable[str]) -> dict[str, FloatArray]:
    """Unknown, so that each model takes its own region's. If one cannot, all get California's."""
    if needing_depths(gmpes):
        return {name: estimate(vs30_m_s) for name, estimate in IN_CALIFORNIA.items()}
    return {name: np.full(vs30_m_s.size, float(UNKNOWN_BASIN_DEPTH)) for name in IN_CALIFORNIA}


@functools.cache
def _is_old_engine() -> bool:
    """Whether it lacks the mark for an unknown depth."""
    try:
        return metadata.version("openquake.engine").startswith(("3.22.", "3.23."))
    except metadata.PackageNotFoundError:  # a job can be written without it
        return False


def by_name(given: Any) -> dict[str, Any]:
    """From a mapping or rows of name and value, with the names in the engine's letter case."""
    rows = given.items() if isinstance(given, Mapping) else given
    spellings = {name.lower(): name for name in SITE_PARAMETERS}
    named = []
    for key, value in validate.rows("the site parameters", rows, ("name", "value")):
        if key == "vs30":
            raise SourceError(
                f"unknown site parameter {key!r}. Vs30 has a setting of its own, vs30_m_s."
            )
        if str(key).lower() not in spellings:
            hint = validate.suggestion(str(key), SITE_PARAMETERS)
            hint = hint or f" Known: {', '.join(SITE_PARAMETERS)}."
            raise SourceError(f"unknown site parameter {key!r}.{hint}")
        named.append((spellings[str(key).lower()], value))
    validate.distinct("the site parameters", (name for name, _ in named))
    return dict(named)


def checked_vs30(name: str, value: Any) -> float:
    """A speed that no ground has is in another unit."""
    vs30_m_s = validate.positive(name, value)
    if not _SLOWEST_M_S <= vs30_m_s <= _FASTEST_M_S:
        unit = "km/s" if vs30_m_s < _SLOWEST_M_S else "cm/s"
        raise SourceError(
            f"{name} must be a Vs30 in m/s, from {_SLOWEST_M_S} to {_FASTEST_M_S:,}, got "
            f"{vs30_m_s:g}; is it in {unit}?"
        )
    return vs30_m_s


def checked(name: str, value: Any) -> float | str | None:
    """One value as the engine takes it, or ``None`` if it is blank."""
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        return None
    if name in _TEXT:
        text = str(value).strip()
        if not (text.isascii() and text.isprintable() and 0 < len(text) <= _TEXT[name]):
            raise SourceError(
                f"{name} must be at most {_TEXT[name]} plain characters, got {value!r}"
            )
        return text
    if isinstance(value, bool | np.bool_):
        value = int(value)
    number = validate.number(name, value)
    if name in _WHOLE and not (number.is_integer() and 0 <= number <= _WHOLE[name]):
        limit = f" to {_WHOLE[name]}" if _WHOLE[name] < 10 else ""
        raise SourceError(f"{name} must be a whole number from 0{limit}, got {number:g}")
    if name in IN_CALIFORNIA and number < 0 and number != UNKNOWN_BASIN_DEPTH:
        raise SourceError(f"{name} must not be negative, got {number:g}")
    if name == "z2pt5" and number > _DEEPEST_Z2PT5_KM:
        raise SourceError(f"z2pt5 must be in km, and no basin is {number:g} km deep; is it in m?")
    return number
