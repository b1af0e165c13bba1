"""What hazardlib would accept without a word, though the model was not made for it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from oq_sources._errors import SourceError

# hazardlib records no range of magnitudes. These are the ranges of the USGS's nshmp-haz (Toro) and
# of pyGMM (the rest), by the name of a model or of its base class.
_MAGNITUDES = {
    "AbrahamsonEtAl2014": (3.0, 8.5),
    "AkkarEtAlRjb2014": (4.0, 8.0),
    "BooreEtAl2014": (3.0, 8.5),
    "Campbell2003": (5.0, 8.2),
    "CampbellBozorgnia2014": (3.3, 8.5),
    "ChiouYoungs2014": (3.5, 8.5),
    "DerrasEtAl2014": (4.0, 7.0),
    "PezeshkEtAl2011": (5.0, 8.0),
    "TavakoliPezeshk2005": (5.0, 8.2),
    "ToroEtAl1997MblgNSHMP2008": (4.0, 8.0),
    "ToroEtAl2002": (4.0, 8.0),
}
# Those of pyGMM too, and for Cauzzi's and Parker's models those of their papers.
_VS30_M_S = {
    "AbrahamsonEtAl2014": (180, 1000),
    "AbrahamsonEtAl2015SInter": (150, 1500),
    "AkkarEtAlRjb2014": (150, 1200),
    "BooreEtAl2014": (150, 1500),
    "CampbellBozorgnia2014": (150, 1500),
    "ChiouYoungs2014": (180, 1500),
    "DerrasEtAl2014": (200, 800),
    "Idriss2014": (450, 1200),
    "ParkerEtAl2020SInter": (150, 2000),
}
_FARTHEST_KM = {
    "AbrahamsonEtAl2014": 300,
    "AkkarEtAlRjb2014": 200,
    "BooreEtAl2014": 300,
    "Campbell2003": 1000,
    "CampbellBozorgnia2014": 300,
    "CauzziEtAl2014": 150,
    "ChiouYoungs2014": 300,
    "DerrasEtAl2014": 200,
    "Idriss2014": 150,
    "PezeshkEtAl2011": 1000,
    "TavakoliPezeshk2005": 1000,
}
# Hazard studies commonly take any model this far, or this many times its range. Motions are small
# out there.
_USUAL_DISTANCE_KM = 300
_USUAL_EXTRAPOLATION = 1.5
# For any other model, no data of its setting go beyond these.
_LARGEST_BY_SETTING = {"active crust": 8.5, "stable crust": 8.5, "slab": 8.5, "interface": 9.5}
_FARTHEST_BY_SETTING = {"active crust": 550, "stable crust": 1500, "slab": 1000, "interface": 1000}
_ANY_VS30_M_S = (100, 3000)
_SETTINGS = {
    "interface": "interface",
    "slab": "slab",
    "active crust": r"\bactive",
    "stable crust": r"\bstable|^craton",
    "volcanic": "volcan",
    "induced": "induced|geothermal",
}
OTHER_COMPONENTS = {
    "GREATER_OF_TWO_HORIZONTAL": "the larger horizontal component",
    "PEAK_SRSS_HORIZONTAL": "the vector sum of the horizontal components",
    "VECTORIAL": "the vector sum of the horizontal components",
    "RotD100": "the largest motion in any direction",
    "VERTICAL": "the vertical component",
    "VERTICAL_TO_HORIZONTAL_RATIO": "the ratio of vertical to horizontal motion",
}
# hazardlib's coefficients beyond this period are copies of those at it.
_LONGEST_PERIOD_S = {"ToroEtAl2002": 2.0}


def check_periods(name: str, gmpe: Any, imts: Sequence[str]) -> None:
    """Refuse a period beyond the model's coefficients, which hazardlib would run all the same."""
    for part in _parts(gmpe):
        longest_s = _look_up(_LONGEST_PERIOD_S, part)
        for imt in imts if longest_s else ():
            spectral = re.fullmatch(r"SA\((.*)\)", imt)
            if spectral and float(spectral[1]) > longest_s:
                raise SourceError(
                    f"{imt} is outside the periods of the ground-motion model {name!r}: it ends at "
                    f"{longest_s:g} s, and hazardlib reuses that period's coefficients above. "
                    "Change imts or the model"
                )


def advice(name: str, gmpe: Any, region: str, low_mag: float, high_mag: float) -> Iterator[str]:
    """Warnings of a setting, a component or magnitudes that the model was not made for.

    The magnitudes are the centres of the sources' first and last bin.
    """
    for part in _parts(gmpe):
        made_for = _made_for(part)
        model_setting = _setting(made_for)
        if model_setting and _setting(region) not in ("", model_setting):
            yield (
                f"the ground-motion model {name!r} is made for {made_for}, but the sources' "
                f"tectonic_region is {region!r}; check both"
            )
        component = getattr(part.DEFINED_FOR_INTENSITY_MEASURE_COMPONENT, "name", "")
        if component in OTHER_COMPONENTS:
            yield (
                f"the ground-motion model {name!r} gives {OTHER_COMPONENTS[component]}, and not "
                "an average horizontal motion; nothing converts it"
            )
        if "Mblg" in type(part).__name__:
            yield f"the ground-motion model {name!r} takes mbLg, and the sources are in Mw"
        lowest, highest = _magnitude_range(part, model_setting)
        if low_mag < lowest:
            yield (
                f"the ground-motion model {name!r} holds down to M {lowest:g}, but the sources go "
                f"down to M {low_mag:g}"
            )
        if high_mag > highest:
            yield (
                f"the ground-motion model {name!r} holds up to M {highest:g}, but the sources go "
                f"up to M {high_mag:g}"
            )


def site_advice(
    name: str, gmpe: Any, soils: Mapping[str, Any], max_distance_km: float
) -> Iterator[str]:
    """Warnings of distances or soils that the model was not made for."""
    vs30_m_s = np.asarray(soils["vs30"])
    for part in _parts(gmpe):
        ranges = ranges_of(part)
        _, farthest_km = ranges["distance"]
        if max_distance_km > max(_USUAL_DISTANCE_KM, _USUAL_EXTRAPOLATION * farthest_km):
            yield (
                f"the ground-motion model {name!r} holds to a distance of {farthest_km:g} km, but "
                f"max_distance_km is {max_distance_km:g}"
            )
        lowest, highest = ranges["vs30"]
        outside = vs30_m_s[(vs30_m_s < lowest) | (vs30_m_s > highest)]
        if outside.size and "vs30" in part.REQUIRES_SITES_PARAMETERS:
            values = " to ".join(f"{value:g}" for value in np.unique([min(outside), max(outside)]))
            yield (
                f"the ground-motion model {name!r} holds for a Vs30 of {lowest:,} to {highest:,} "
                f"m/s, but {outside.size:,} of {vs30_m_s.size:,} sites have {values}"
            )
        if _misreads_depths(part) and (np.asarray(soils["z2pt5"]) > 0).any():
            yield (
                f"for the ground-motion model {name!r}, hazardlib compares z2pt5 in km with a "
                "depth in m, and so takes every basin for the shallowest; leave z2pt5 out"
            )


def ranges_of(gmpe: Any) -> dict[str, tuple[float, float]]:
    """The magnitudes, distances and soils that a model holds for; of several, the first's."""
    part = _parts(gmpe)[0]
    setting = _setting(_made_for(part))
    farthest_km = _look_up(_FARTHEST_KM, part) or _FARTHEST_BY_SETTING.get(setting, math.inf)
    return {
        "mag": _magnitude_range(part, setting),
        "distance": (0, farthest_km),
        "vs30": _look_up(_VS30_M_S, part) or _ANY_VS30_M_S,
    }


def _misreads_depths(gmpe: Any) -> bool:
    """So it is with the basin term of Parker et al. (2020) in engine 3.25."""
    from openquake.baselib import __version__

    if not any(kind.__name__ == "ParkerEtAl2020SInter" for kind in type(gmpe).__mro__):
        return False
    has_basins = "z2pt5" in gmpe.REQUIRES_SITES_PARAMETERS and gmpe.region in ("JP", "Cascadia")
    return has_basins and __version__.startswith("3.25.")


def _made_for(gmpe: Any) -> str:
    kind = gmpe.DEFINED_FOR_TECTONIC_REGION_TYPE
    return str(getattr(kind, "value", kind))


def _magnitude_range(gmpe: Any, setting: str) -> tuple[float, float]:
    """That of the model's table, or the published one, or that of any data of its setting."""
    tabulated = getattr(gmpe, "m_w", None)
    if tabulated is not None:
        return float(tabulated[0]), float(tabulated[-1])
    published: tuple[float, float] | None = _look_up(_MAGNITUDES, gmpe)
    return published or (-math.inf, _LARGEST_BY_SETTING.get(setting, math.inf))


def _setting(region: str) -> str:
    """The tectonic setting that a region's name tells of, or nothing if it does not say."""
    for setting, pattern in _SETTINGS.items():
        if re.search(pattern, region.lower()):
            return setting
    return ""


def _look_up(table: Mapping[str, Any], gmpe: Any) -> Any:
    """The entry of the model's class, or of its nearest base class that has one."""
    return next(
        (table[kind.__name__] for kind in type(gmpe).__mro__ if kind.__name__ in table), None
    )


def _parts(gmpe: Any) -> list[Any]:
    """The models that this one wraps or averages, or else itself."""
    inner = [*getattr(gmpe, "gsims", ()), getattr(gmpe, "gmpe", None)]
    parts = [part for item in inner if hasattr(item, "compute") for part in _parts(item)]
    return parts or [gmpe]
