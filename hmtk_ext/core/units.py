"""Units of ground motion, as files spell them."""

import re
import unicodedata

from hmtk_ext.core.errors import InputError

_ACCELERATIONS_G = {"g": 1.0, "%g": 0.01, "mg": 0.001, "cm/s2": 1 / 980.665, "m/s2": 1 / 9.80665}
_VELOCITIES_CM_S = {"cm/s": 1.0, "m/s": 100.0, "mm/s": 0.1}
_OTHER_NAMES = {"gal": "cms2", "gals": "cms2", "cmss": "cms2", "mss": "ms2"}
ACCELERATION_UNITS = tuple(_ACCELERATIONS_G)


def unit_named(text: str) -> str:
    """Our spelling of a unit, or nothing."""
    name = _bare(text)
    units = (*_ACCELERATIONS_G, *_VELOCITIES_CM_S)
    return next((unit for unit in units if _bare(unit) == _OTHER_NAMES.get(name, name)), "")


def _bare(text: str) -> str:
    name = re.sub("%|percent", "pct", unicodedata.normalize("NFKD", text).lower())
    return re.sub("[^a-z0-9]", "", name.replace("sec", "s"))


def to_engine_unit(imt: str, unit: str) -> float:
    """The factor to g, or for PGV to cm/s."""
    factors = _VELOCITIES_CM_S if imt == "PGV" else _ACCELERATIONS_G
    if unit_named(unit) not in factors:
        raise InputError(f"{imt} cannot be in '{unit}'; its units are {', '.join(factors)}")
    return factors[unit_named(unit)]
