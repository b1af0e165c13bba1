"""Intensity measures: their names, and the levels that their curves usually span."""

import re

from oq_sources._errors import SourceError
from oq_sources._model import validate

# In the engine's units: g, cm/s, cm, m/s and g·s.
LEVEL_RANGES = {
    "PGA": (1e-4, 5.0),
    "SA": (1e-4, 10.0),
    "AvgSA": (1e-4, 10.0),
    "PGV": (1e-2, 500.0),
    "PGD": (1e-3, 500.0),
    "IA": (1e-6, 50.0),
    "CAV": (1e-4, 20.0),
}


def imt_name(value: object) -> str:
    """The engine's spelling of an intensity measure: ``SA(1)`` is ``SA(1.0)``."""
    name = validate.text("an intensity measure", value).replace(" ", "")
    with_period = re.fullmatch(r"(SA|AvgSA)\((\d+\.?\d*|\.\d+)\)", name)
    if with_period:
        period_s = validate.positive(f"the period of {name}", float(with_period[2]))
        return f"{with_period[1]}({period_s})"
    if name.startswith("SA") or not re.fullmatch(r"\w+(\([\d.,]+\))?", name):
        raise SourceError(f"{value!r} is not an intensity measure; write PGA, PGV or SA(0.2)")
    return name


def spectral_imt(period_s: float) -> str:
    """The intensity measure of one period of a spectrum."""
    return f"SA({float(period_s)})" if period_s else "PGA"


def default_level_range(imt: str) -> tuple[float, float] | None:
    """The lowest and the highest level, if the measure is a usual one."""
    return LEVEL_RANGES.get(imt.partition("(")[0])
