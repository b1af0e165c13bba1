"""Check against hazardlib the names that the settings cannot check on their own."""

import re
import warnings
from typing import Any

from . import _validate as validate
from ._errors import SourceError
from ._hazard_settings import HazardSettings, gmpes_for
from ._source_settings import SourceSettings

# The engine itself sets backarc to false.
_SITE_PARAMETERS = {"lon", "lat", "vs30", "vs30measured", "z1pt0", "z2pt5", "backarc"}

# An ordinary earthquake and site, to try a ground-motion model on.
_TRIAL = {
    **dict.fromkeys(("rrup", "rjb", "rhypo", "repi", "rx", "ry0"), 50.0),
    "mag": 6.5,
    "dip": 60.0,
    "width": 10.0,
    "ztor": 5.0,
    "zbot": 15.0,
    "hypo_depth": 10.0,
    "vs30": 760.0,
    "z1pt0": 40.0,
    "z2pt5": 0.6,
}


def check_settings(sources: SourceSettings, hazard: HazardSettings) -> None:
    """Raise ``SourceError`` for what would otherwise stop the engine after a long step.

    This imports hazardlib, which takes seconds, and over a minute the very first time.
    """
    by_region = gmpes_for(sources, hazard)
    with warnings.catch_warnings():
        # The engine repeats its remarks on a model when it runs, and run_job passes them on.
        warnings.simplefilter("ignore")
        for settings in (sources, *(sources.within(zone) for zone in sources.zones)):
            _check_scaling_relation(settings.scaling_relation)
        for imt in hazard.imts:
            _check_imt(imt)
        for gmpes in by_region.values():
            for name, _ in gmpes:
                gmpe = _build_gmpe(name)
                _check_site_parameters(name, gmpe)
                for imt in hazard.imts:
                    _check_support(name, gmpe, imt)


def _check_scaling_relation(name: str) -> None:
    from openquake.hazardlib import valid

    try:
        relation = valid.mag_scale_rel(name)
    except (TypeError, ValueError, AttributeError) as error:
        bare = _bare_name(name)
        if bare in valid.SCALEREL:
            raise SourceError(f"cannot set up the scaling relation {name!r}: {error}") from None
        raise SourceError(
            f"unknown scaling relation {name!r}."
            + (validate.suggestion(bare, valid.SCALEREL) or " WC1994 is the usual one.")
        ) from None
    if not hasattr(relation, "get_median_area"):
        raise SourceError(f"the scaling relation {name!r} gives no rupture area; use another")


def _check_imt(imt: str) -> None:
    from openquake.hazardlib.imt import from_string

    try:
        from_string(imt)
    except (KeyError, NameError, TypeError, ValueError):
        raise SourceError(f"unknown intensity measure {imt!r}; try PGA, PGV or SA(0.2)") from None


def _build_gmpe(name: str) -> Any:
    from openquake.hazardlib import valid
    from openquake.hazardlib.gsim.base import gsim_aliases, registry

    known = {*registry, *gsim_aliases}
    bare = _bare_name(name)
    if name not in known and bare not in known:
        raise SourceError(
            f"unknown ground-motion model {bare!r}."
            + (validate.suggestion(bare, known) or " `oq info gsims` lists them all.")
        )
    try:
        return valid.gsim(name)
    except Exception as error:  # each model refuses its arguments in its own way
        raise SourceError(
            f"cannot set up the ground-motion model {name!r}: {type(error).__name__}: {error}. "
            f"Arguments are written as TOML: a line [{bare}], then a line `key = value` for each"
        ) from None


def _check_site_parameters(name: str, gmpe: Any) -> None:
    if missing := sorted(set(gmpe.REQUIRES_SITES_PARAMETERS) - _SITE_PARAMETERS):
        raise SourceError(
            f"the ground-motion model {name!r} needs the site parameters {', '.join(missing)}, "
            "but only Vs30 and the basin depths are written; choose another model"
        )


def _check_support(name: str, gmpe: Any, imt: str) -> None:
    from openquake.hazardlib.gsim.base import CoeffsTable
    from openquake.hazardlib.imt import from_string

    families = sorted(family.__name__ for family in gmpe.DEFINED_FOR_INTENSITY_MEASURE_TYPES or ())
    if families and imt.partition("(")[0] not in families:
        raise SourceError(
            f"the ground-motion model {name!r} does not give {imt}, only {', '.join(families)}; "
            "change imts or the model"
        )
    if not imt.startswith("SA("):
        return
    for table in (getattr(gmpe, attribute, None) for attribute in dir(gmpe)):
        if isinstance(table, CoeffsTable):
            try:
                table[from_string(imt)]
            except (KeyError, ValueError):
                periods = [key.period for key in table.sa_coeffs]
                span = f"{min(periods):g} to {max(periods):g} s" if periods else "it has none"
                raise SourceError(
                    f"{imt} is outside the periods of the ground-motion model {name!r} "
                    f"({span}); change imts or the model"
                ) from None
    _try_period(name, gmpe, imt)


def _try_period(name: str, gmpe: Any, imt: str) -> None:
    """Models that wrap others, or read tables from files, show their periods only when used."""
    from openquake.hazardlib.contexts import simple_cmaker

    try:
        maker = simple_cmaker([gmpe], [imt], mags=[f"{_TRIAL['mag']:.2f}"])
        context = maker.new_ctx(1)
        for parameter in _TRIAL.keys() & set(context.dtype.names):
            context[parameter] = _TRIAL[parameter]
        maker.get_mean_stds([context])
    except Exception as error:
        # Any other failure may be the fault of the made-up earthquake; the engine will judge.
        if imt in str(error) or "period" in str(error).lower():
            raise SourceError(
                f"{imt} is outside the periods of the ground-motion model {name!r} ({error}); "
                "change imts or the model"
            ) from None


def _bare_name(text: str) -> str:
    """The class name in ``Name``, ``Name.key=value`` or ``[Name]`` followed by arguments."""
    found = re.match(r"\[?\s*(\w+)", text)
    return found[1] if found else text
