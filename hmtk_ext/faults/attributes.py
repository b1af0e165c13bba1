"""A fault's numbers, under the names and in the notations of the usual databases."""

import math
import re
import statistics
from collections.abc import Mapping
from typing import Any

import numpy as np

from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.headers import spellings, unit_of

# Those of GEM's Global Active Faults, as a shapefile cuts them too; EFSM20's; and plain ones.
_NAMES = {
    "name": "name faultname fzname idfs id",
    "catalogue": "catalogname catalogna",
    "dip": "dip averagedip averagedi dipavg",
    "dip direction": "dipdir dipdirection",
    "strike": "strike strikeavg",
    "rake": "rake averagerake averagera rakeavg",
    "style": "sliptype faulttype style",
    "upper depth": "upperdepth upperseisdepth upperseis mindepth",
    "lower depth": "lowerdepth lowerseisdepth lowerseis maxdepth",
    "slip rate": "sliprate netsliprate netslipr sramean",
    "least slip rate": "slipratemin minsliprate srmin",
    "greatest slip rate": "slipratemax maxsliprate srmax",
    "error of the slip rate": "sliprateerror slipratesd slipratesigma",
    "strike-slip rate": "strikesliprate strikesli",
    "dip-slip rate": "dipsliprate dipslipr",
    "vertical rate": "vertsliprate vertslip vertseprate",
    "shortening rate": "shorteningrate shortening",
    "aseismic share": "aseismicshare aseismic",
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
_RATE_IN_MM_A_YEAR = {
    **dict.fromkeys(["", "mmyr", "mmy", "mma", "mmyear", "mkyr", "mka"], 1.0),
    **dict.fromkeys(["cmyr", "cmy", "cma", "cmyear"], 10.0),
    **dict.fromkeys(["myr", "my", "ma", "myear"], 1000.0),
}
_FACTORS = {"rate": _RATE_IN_MM_A_YEAR, "depth": {"": 1.0, "km": 1.0, "m": 0.001}}
_RAKES_DEG = {
    **dict.fromkeys(["normal", "n"], -90.0),
    **dict.fromkeys(["reverse", "thrust", "r"], 90.0),
    **dict.fromkeys(["dextral", "right", "rl"], 180.0),
    **dict.fromkeys(["sinistral", "left", "ll", "strike", "ss"], 0.0),
}
_SLIP_RATES = ("slip rate", "strike-slip rate", "dip-slip rate", "vertical rate", "shortening rate")
# A range is taken to hold the truth evenly, which makes it this many standard deviations wide.
_RANGE_SIGMAS = math.sqrt(12)
_WIDEST_LOG_SD = 0.8  # of a range from zero, say
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905


def role_of(key: str) -> str | None:
    """What a property of this name holds."""
    return _ROLE_OF.get(spellings(key)[1])


class Attributes:
    """The properties of one feature, by their role. Its methods raise ``InputError``."""

    def __init__(self, properties: Mapping[str, Any]) -> None:
        self._by_role: dict[str, tuple[str, str]] = {}
        order = list(_ROLE_OF)
        for key in sorted(
            filter(role_of, properties), key=lambda key: order.index(spellings(key)[1])
        ):
            text = "" if properties[key] is None else str(properties[key]).strip()
            if text.strip("()[], ").lower() not in ("", "nan", "none", "null"):
                self._by_role.setdefault(_ROLE_OF[spellings(key)[1]], (key, text))

    def text(self, role: str) -> str:
        return self._by_role.get(role, ("", ""))[1]

    def number(self, role: str) -> float | None:
        """In km, degrees, or mm a year.

        Of a value with its range, as in ``(0.6,0.1,1.0)``, the databases put the best one first or
        last. It is the middle one in size either way. A range alone gives its middle.
        """
        values = self._values(role)
        return statistics.median(values) if values else None

    def _values(self, role: str) -> list[float]:
        if role not in self._by_role:
            return []
        key, text = self._by_role[role]
        try:
            parts = text.strip("()[]").split(",") if text[0] in "([" else [text]
            values = [float(part) for part in parts if part.strip()]
        except ValueError:
            raise InputError(f"its {key} is '{text}', which is no number") from None
        if role == "rake":  # whose range may cross ±180
            values = [values[0] + (value - values[0] + 180) % 360 - 180 for value in values]
        factors = _FACTORS.get(role.split()[-1])
        if factors and unit_of(key) not in factors:
            raise InputError(f"the unit of '{key}' is not known; use km, and mm/yr")
        return [value * (factors[unit_of(key)] if factors else 1.0) for value in values]

    def rake_of_style_deg(self) -> float | None:
        """A style of two words, such as Dextral-Normal, lies between them."""
        words = re.split(r"[\W_]+", self.text("style").lower())
        rakes = [math.radians(_RAKES_DEG[word]) for word in words if word in _RAKES_DEG]
        if not rakes:
            return None
        return round(math.degrees(math.atan2(sum(map(math.sin, rakes)), sum(map(math.cos, rakes)))))

    def dip_direction_deg(self) -> float | None:
        """From a point of the compass, an azimuth, or the strike."""
        point = self.text("dip direction").lower()
        if point in _COMPASS:
            return 22.5 * _COMPASS.index(point)
        if point:
            return self.number("dip direction")
        strike_deg = self.number("strike")
        return None if strike_deg is None else strike_deg + 90

    def slip_mm_a_year(self, dip_deg: float) -> float | None:
        """The net slip rate, or else that of its parts along the strike and the dip."""
        net = self.number("slip rate")
        if net is not None:
            return abs(net)
        dip = math.radians(dip_deg)
        projections = {"dip-slip rate": 1.0, "vertical rate": math.sin(dip)}
        if dip_deg < 80:  # a steeper plane would magnify its error beyond use
            projections["shortening rate"] = math.cos(dip)
        given = [role for role in projections if role in self._by_role]
        along_strike = self.number("strike-slip rate")
        if not given and along_strike is None:
            return None
        along_dip = (self.number(given[0]) or 0.0) / projections[given[0]] if given else 0.0
        return math.hypot(along_strike or 0.0, along_dip)

    def slip_log_sd(self) -> float | None:
        """From the stated error or range of the slip rate, or else of its largest part."""
        by_role = [np.abs(self._values(role)) for role in _SLIP_RATES if role in self._by_role]
        values = max(by_role, key=statistics.median).tolist()
        error = self.number("error of the slip rate")
        if error is not None:
            return min(
                math.sqrt(math.log1p((error / statistics.median(values)) ** 2)), _WIDEST_LOG_SD
            )
        values += map(abs, self._values("least slip rate") + self._values("greatest slip rate"))
        if len(values) < 2:
            return None
        return min(math.log(max(values) / max(min(values), 1e-9)) / _RANGE_SIGMAS, _WIDEST_LOG_SD)
