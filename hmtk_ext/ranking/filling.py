"""Records made fit for the models: what is missing is estimated, or the record is left out.

A distance comes from the other distances or from the coordinates, Vs30 from ESM's estimate by the
slope of the ground, and the rake from the style of faulting or else as strike-slip. The dip, width
and top of the rupture follow from the rake, the magnitude and the depth (Kaklamanos et al. 2011;
Wells and Coppersmith 1994). Without ``rx``, the station is put on the footwall.
"""

from collections.abc import Set
from dataclasses import replace

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import rupture_length_km
from hmtk_ext.core.sphere import arc_km, cartesian_km
from hmtk_ext.ranking.records import Records
from hmtk_ext.tables.table import map_distinct

_LIMITS = {
    "mag": (1, 10),
    "hypo_depth": (-10, 800),
    "rake": (-180, 360),
    "dip": (0, 90),
    "vs30": (50, 4000),
    **dict.fromkeys(("repi", "rhypo", "rjb", "rrup"), (0, 3000)),
}
_DEEPEST_SENSOR_M = 10.0
# ESM's codes, eGSIM's words and the numbers of the NGA projects.
_RAKES = {"ss": 0, "nf": -90, "tf": 90, "ns": -45, "ts": 45, "strike-slip": 0, "normal": -90}
_RAKES |= {"reverse": 90, "thrust": 90, "0": 0, "1": -90, "2": 90, "3": 45, "4": -45}
_USUAL_DEPTH_KM = 10.0
# A rupture is a point if it is no longer than this, or than this share of the distance.
_POINT_KM = 10.0
_POINT_SHARE = 0.5
_OPTIONAL = ("z1pt0", "z2pt5", "geology")  # the models have their own marks for these
_ZERO_BY_DEFAULT = ("vs30measured", "backarc", "rvolc", "region")


def made_fit(records: Records, inputs: Set[str]) -> Records:
    """For models that take these inputs, all of which are then scored on the same records."""
    records = _screened(records)
    estimated = _with_distances(_with_ruptures(records))
    for role in _ZERO_BY_DEFAULT:
        estimated = estimated.filling(role, 0.0, "as 0")
    # What no model takes needs no mention, unless another value may rest on it.
    needed = {*inputs, *(["hypo_depth"] if inputs & {"rrup", "rhypo", "ztor"} else [])}
    filled = {how: rows for how, rows in estimated.filled.items() if how.split()[0] in needed}
    records = replace(estimated, filled=filled)
    for role in sorted((inputs & records.columns.keys()) - set(_OPTIONAL)):
        records = records.without(np.isnan(records.get(role)), f"with no {role}")
    return records


def _screened(records: Records) -> Records:
    has_vs30 = np.isfinite(records.get("vs30"))
    if "other_vs30" in records.columns:  # ESM's own column holds only measured ones
        records = replace(records, columns={"vs30measured": 1.0 * has_vs30} | records.columns)
    records = records.filling("mag", records.get("other_mag"), "from EMEC")
    records = records.filling("vs30", records.get("other_vs30"), "from the slope of the ground")
    records = records.without(records.event == "", "with no event")
    for role, (low, high) in _LIMITS.items():
        is_outside = (records.get(role) < low) | (records.get(role) > high)
        records = records.without(is_outside, f"with {role} outside {low} to {high}: a wrong unit?")
    records = records.without(records.get("late") == 1, "triggered late")
    records = records.without(records.get("sensor_depth") > _DEEPEST_SENSOR_M, "from a borehole")
    same = {role: records.get(role) for role in ("repi", "rhypo", "rjb", "rrup")}
    keys = pd.DataFrame({"event": records.event, "station": records.station, **same})
    is_named = records.is_used & (records.station != "")
    is_repeat = keys[is_named].duplicated().reindex(keys.index, fill_value=False).to_numpy()
    return records.without(is_repeat, "as a second record of its event at its station")


def _with_ruptures(records: Records) -> Records:
    if "style" in records.columns:
        rake = map_distinct(
            records.columns["style"], lambda s: _RAKES.get(s.lower(), np.nan), float
        )
        records = records.filling("rake", rake, "from the style of faulting")
    records = records.filling("rake", 0.0, "as 0")
    rake = records.get("rake")
    rake = np.where(rake > 180, rake - 360, rake)
    records = replace(records, columns=records.columns | {"rake": rake})
    # The dips and the top of the rupture are those of Kaklamanos et al. (2011).
    is_dip_slip = np.abs(np.abs(rake) - 90) < 60
    usual_dip = np.select([~is_dip_slip, rake < 0], [90.0, 50.0], 40.0)
    records = records.filling("dip", usual_dip, "from the rake")
    records = records.filling("hypo_depth", _USUAL_DEPTH_KM, f"as {_USUAL_DEPTH_KM:g} km")
    # Wells and Coppersmith (1994), for all styles.
    records = records.filling(
        "width", 10 ** (0.32 * records.get("mag") - 1.01), "from the magnitude"
    )
    height_km = records.get("width") * np.sin(np.radians(records.get("dip")))
    top_km = np.maximum(records.get("hypo_depth") - 0.6 * height_km, 0)
    return records.filling("ztor", top_km, "from the depth and the width")


def _with_distances(records: Records) -> Records:
    depth_km = records.get("hypo_depth")
    top_km = records.get("ztor")
    station_km = cartesian_km(records.get("lon"), records.get("lat"))
    epicentre_km = cartesian_km(records.get("hypo_lon"), records.get("hypo_lat"))
    apart_km = arc_km(np.linalg.norm(station_km - epicentre_km, axis=1))
    records = records.filling("repi", apart_km, "from the coordinates")
    records = records.filling("repi", _leg_km(records.get("rhypo"), depth_km), "from rhypo")
    records = records.filling("rrup", np.hypot(records.get("rjb"), top_km), "from rjb")
    records = records.filling("rjb", _leg_km(records.get("rrup"), top_km), "from rrup")

    length_km = rupture_length_km(records.get("mag"))

    def if_point(distance_km: FloatArray) -> FloatArray:
        is_point = length_km <= np.maximum(_POINT_KM, _POINT_SHARE * distance_km)
        return np.where(is_point, distance_km, np.nan)

    records = records.filling("rjb", if_point(records.get("repi")), "as repi")
    records = records.filling("repi", if_point(records.get("rjb")), "as rjb")
    records = records.filling("rhypo", np.hypot(records.get("repi"), depth_km), "from repi")
    records = records.filling("rrup", if_point(records.get("rhypo")), "as rhypo")
    records = records.filling("rx", -records.get("rjb"), "as on the footwall")
    return records.filling("ry0", 0.0, "as 0")


def _leg_km(slant_km: FloatArray, depth_km: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.maximum(slant_km**2 - depth_km**2, 0)))


def distance_km(records: Records) -> FloatArray:
    """To the rupture's projection where that is known, for limits and for figures."""
    return np.where(np.isnan(records.get("rjb")), records.get("repi"), records.get("rjb"))
