"""What flatfiles call their columns. The roles carry hazardlib's names."""

import re
from typing import NamedTuple

from hmtk_ext.core.units import unit_named
from hmtk_ext.tables.headers import Schema, squeezed

GEOMETRIC_MEAN = "GEOMETRIC_MEAN"
LARGER = "GREATER_OF_TWO_HORIZONTAL"
# As users name them. An average of no stated kind is taken for each model's own.
COMPONENTS = {"average": "", "geometric": GEOMETRIC_MEAN, "rotd50": "RotD50", "larger": LARGER}

# The names of a plain table and of eGSIM come first, then ESM's, then those of the NGA projects.
ROLES = {
    "event": "eventid|evtid esmeventid eqid|ngasubeqid earthquakename eventtime|evttime",
    "station": "stationid|staid stationcode stationsequencenumber|ngasubssn|ssn stationname",
    "network": "networkcode",
    "mag": "magnitude|mag mw earthquakemagnitude",
    "other_mag": "emecmw",
    "rake": "rake esrake rakeangle",
    "style": "styleoffaulting fmtypecode mechanismbasedonrakeangle",
    "dip": "dip|faultdip esdip",
    "strike": "strike esstrike",
    "hypo_depth": "eventdepth|evtdepth|hypodepth evdepth hypocenterdepth depth",
    "hypo_lon": "eventlongitude|evtlon|hypolon evlongitude hypocenterlongitude",
    "hypo_lat": "eventlatitude|evtlat|hypolat evlatitude hypocenterlatitude",
    "ztor": "ztor|depthtopofrupture|ruptopdepth ztop|esztop depthtotopoffaultrupturemodel",
    "width": "width|rupturewidth|rupwidth eswidth faultrupturewidth",
    "lon": "stationlongitude|stalon stlongitude",
    "lat": "stationlatitude|stalat stlatitude",
    "repi": "repi epidist epid",
    "rhypo": "rhypo|rhyp hypd",
    "rjb": "rjb jbdist joynerbooredist",
    "rrup": "rrup rupdist clstd",
    "rx": "rx rxdist",
    "ry0": "ry0 ry0dist",
    "rvolc": "rvolc",
    "vs30": "vs30 vs30ms|vs30msec vs30msselectedforanalysis|vs30selectedforanalysisms",
    "other_vs30": "vs30mswa|vs30msecwa",
    "vs30measured": "vs30measured",
    "z1pt0": "z1pt0|z1 northerncasoutherncah11z1",
    "z2pt5": "z2pt5",
    "z2pt5_m": "northerncasoutherncah11z25",
    "backarc": "backarc",
    "region": "region",
    "xvf": "xvf",
    "slope": "slope",
    "geology": "geology",
    "sensor_depth": "sensordepth",
    "late": "latetriggeredevent01|latetriggeredflag01",
    "longest_period": "longestperiod",
    "lowest_frequency": "lowestusablefreqavecomponent",
    "high_pass_u": "uhp",
    "high_pass_v": "vhp",
}
SCHEMA = Schema(ROLES, ("event", "mag"), text_roles=("event", "station"), can_choose=False)

_ESM = re.compile(r"(u|v|rotd50|rotd100)_(?:(pg[av])|t(\d+)_(\d+))")
_NGA = re.compile(r"t(\d+)(?:\.|pt)(\d+)s")
_PLAIN = re.compile(r"(?:(pg[av])|p?sa[ _(]*(\d*\.?\d+)\s*s?\)?)(?:[ _]*[(\[]?([^)\]]*)[)\]]?)")


class Amplitude(NamedTuple):
    """What a column holds. The component is ``u`` or ``v`` for a single horizontal one."""

    imt: str
    component: str
    unit: str  # empty if the file does not say


def amplitude_in(header: str) -> Amplitude | None:
    """``None`` for any other column."""
    name = header.strip().lower()
    if esm := _ESM.fullmatch(name):
        imt = esm[2].upper() if esm[2] else f"SA({float(f'{esm[3]}.{esm[4]}')})"
        return Amplitude(imt, esm[1].replace("rotd", "RotD"), "cm/s" if imt == "PGV" else "cm/s2")
    if nga := _NGA.fullmatch(name):
        return Amplitude(f"SA({float(f'{nga[1]}.{nga[2]}')})", "", "g")
    plain = _PLAIN.fullmatch(name)
    if not plain:
        return None
    imt = plain[1].upper() if plain[1] else f"SA({float(plain[2])})"
    unit = unit_named(plain[3])
    return Amplitude(imt, "", unit) if unit or not plain[3] else None


def layout_of(headers: list[str]) -> str:
    """Its name, for the account."""
    names = set(map(squeezed, headers))
    if "epidist" in names:
        return "ESM"
    if "earthquakemagnitude" in names:
        return "NGA"
    return "eGSIM" if names & {"gmid", "evtid", "depthtopofrupture"} else "plain"
