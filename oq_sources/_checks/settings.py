"""Check against hazardlib what the settings cannot check on their own."""

import itertools
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from oq_sources._checks.gmpe_advice import advice, check_periods, site_advice
from oq_sources._checks.out_of_reach import unfelt_sources
from oq_sources._errors import CannotServe, SourceError
from oq_sources._io.gmpe_tree import build_gmpe
from oq_sources._io.included_files import unstated_times
from oq_sources._io.included_source import IncludedSource, read_included
from oq_sources._model import validate
from oq_sources._model.engine_facts import HIGHEST_MAG, LOWEST_MAG
from oq_sources._model.hazard_settings import HazardSettings, max_distance_in, model_names
from oq_sources._model.magnitudes import lowest_source_mag
from oq_sources._model.region_gmpes import gmpes_for
from oq_sources._model.site_parameters import DEFAULTS, needing_depths
from oq_sources._model.sites import Sites, all_soil_columns
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray

# Models are tried on so many of the sites' soils, at these places around a source, and at this
# magnitude if the sources' own are unknown.
_TRIAL_SOILS = 6
_TRIAL_OFFSETS_KM = np.array([[1.0, 1.0], [-20.0, 5.0], [60.0, -40.0]])
_TRIAL_MAG = 6.5


class _Trial(NamedTuple):
    """Sources to try the ground-motion models of their region on."""

    settings: SourceSettings
    mags: FloatArray
    are_points: bool  # only the engine knows the ruptures of the others


def check_settings(
    sources: SourceSettings,
    hazard: HazardSettings,
    sites: Sites | None = None,
    mag_range: tuple[float, float] | None = None,
    *,
    layers: Sequence[tuple[SourceSettings, tuple[float, float] | None]] = (),
) -> tuple[str, ...]:
    """Check that the engine can run these settings, before time is spent on the rates.

    Each ground-motion model is tried on ruptures of the sources' own kind. This imports
    hazardlib, which takes seconds, and over a minute the very first time.

    Parameters
    ----------
    sources, hazard
        The settings that the job will be written with.
    sites
        Needed if the sites carry their own Vs30 or other site parameters, and to find included
        sources that reach none of them.
    mag_range
        The first and last magnitude edge of the rates, if ``sources`` does not set them.
    layers
        For a job of layers, each layer's settings and range of magnitudes.

    Returns
    -------
    tuple of str
        Warnings about models that will run but do not suit the job: a model was made for another
        tectonic setting, the magnitudes, distances or Vs30 leave its range, or Vs30 is set and no
        model uses it. Also about included sources that reach no site.

    Raises
    ------
    SourceError
        If hazardlib does not know a model, an intensity measure or a scaling relation. Also if a
        model lacks an intensity measure or a period, needs a site parameter that the sites lack or
        a distance that point sources lack, fails at the sources' magnitudes or the sites' Vs30, or
        cannot be reloaded by the engine, as with ``AvgPoeGMPE`` in engine 3.25.

    Notes
    -----
    A period beyond a model's coefficients is refused even where hazardlib would run it:
    ``ToroEtAl2002`` ends at 2 s, and hazardlib reuses those coefficients for longer periods.

    hazardlib records no ranges. This package knows those of about a dozen common models, and the
    magnitudes of table models. For the rest it warns above M 8.5, or above M 9.5 on a subduction
    interface, and outside a Vs30 of 100 to 3,000 m/s. It warns of ``max_distance_km`` beyond
    both 300 km and one and a half times a model's range.
    """
    by_region = gmpes_for(sources, hazard, [settings for settings, _ in layers])
    all_soils = all_soil_columns(sites or Sites(np.zeros(1), np.zeros(1)), hazard)
    soils = _trial_soils(all_soils)
    notes: list[str] = []
    site_parameters: set[str] = set()
    with warnings.catch_warnings():
        # The engine repeats its remarks on a model when it runs, and run_job passes them on.
        warnings.simplefilter("ignore")
        for imt in hazard.imts:
            _check_imt(imt)
        included = read_included(hazard)
        for settings, mags, are_points in _trials(layers or [(sources, mag_range)], included):
            _check_scaling_relation(settings.scaling_relation)
            max_distance_km = max_distance_in(hazard, settings.tectonic_region)
            for name, _ in by_region[settings.tectonic_region]:
                gmpe = built_gmpe(name)
                _check_reloading(name, gmpe)
                check_periods(name, gmpe, hazard.imts)
                for imt in hazard.imts:
                    check_support(name, gmpe, imt)
                if are_points:
                    site_parameters |= _try(name, gmpe, settings, mags, hazard, soils)
                else:
                    site_parameters |= set(gmpe.REQUIRES_SITES_PARAMETERS)
                notes += advice(name, gmpe, settings.tectonic_region, mags[0], mags[-1])
                notes += site_advice(name, gmpe, all_soils, max_distance_km)
    is_vs30_set = any(soil["vs30"] != HazardSettings.vs30_m_s for soil in soils)
    if is_vs30_set and "vs30" not in site_parameters:
        notes.append(
            "Vs30 is set, but no ground-motion model uses it: each gives the motion on its own "
            "reference rock"
        )
    notes += _borrowed_depths(sites, hazard, site_parameters)
    notes += unstated_times(
        hazard.source_files, hazard.left_out_sources, hazard.investigation_years
    )
    if sites and included:
        notes += unfelt_sources(included, sites, hazard)
    return tuple(dict.fromkeys(notes))


def _borrowed_depths(sites: Sites | None, hazard: HazardSettings, used: set[str]) -> list[str]:
    """A warning if basin depths are California's for want of any others."""
    needy = needing_depths(model_names(hazard))
    by_site = (sites and sites.parameters) or {}
    lacking = [
        name
        for name in sorted(used & {"z1pt0", "z2pt5"})
        if name not in dict(hazard.site_parameters) and None in by_site.get(name, [None])
    ]
    if not (needy and lacking):
        return []
    return [
        f"the ground-motion model {needy[0]!r} cannot estimate basin depths, so all models get "
        f"those of California for the sites' Vs30; give the sites' {' and '.join(lacking)}"
    ]


def _trials(
    layers: Sequence[tuple[SourceSettings, tuple[float, float] | None]],
    included: Sequence[IncludedSource],
) -> list[_Trial]:
    """One for each layer and zone, and one for the included sources of each region."""
    trials = [
        _Trial(local, _trial_mags(local, mag_range), are_points=True)
        for settings, mag_range in layers
        for local in (settings, *map(settings.within, settings.zones))
    ]
    for region in dict.fromkeys(source.tectonic_region for source in included):
        in_region = [source.magnitudes for source in included if source.tectonic_region == region]
        mags = np.unique(np.concatenate(in_region))
        settings = SourceSettings(tectonic_region=region)
        trials.append(_Trial(settings, mags if mags.size else np.array([_TRIAL_MAG]), False))
    return trials


def _trial_mags(settings: SourceSettings, mag_range: tuple[float, float] | None) -> FloatArray:
    """The centres of the first and the last bin."""
    start, end = mag_range or (LOWEST_MAG, _TRIAL_MAG)
    low = lowest_source_mag(settings, start)
    width = settings.bin_width
    n_bins = max(math.ceil((min(settings.max_mag or end, HIGHEST_MAG) - low) / width - 1e-6), 1)
    return np.unique(np.round(low + width * np.array([0.5, n_bins - 0.5]), 6))


def _trial_soils(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The parameters of a few sites, from the softest to the hardest."""
    ranks = np.unique(np.linspace(0, len(columns["vs30"]) - 1, _TRIAL_SOILS).astype(int))
    picks = np.argsort(columns["vs30"])[ranks]
    return [DEFAULTS | {name: values[site] for name, values in columns.items()} for site in picks]


def _try(
    name: str,
    gmpe: Any,
    settings: SourceSettings,
    mags: FloatArray,
    hazard: HazardSettings,
    soils: list[dict[str, Any]],
) -> set[str]:
    """Run the model on the sources' own ruptures, and return the site parameters that it takes."""
    from oq_sources._tables.ruptures import Motion, Ruptures

    motions = [Motion(gmpe, imt, hazard.truncation_level, mags) for imt in hazard.imts]
    needed = motions[0].site_parameters - {"lon", "lat"}
    missing = sorted(needed - set(soils[0]))
    if missing:
        raise SourceError(
            f"the ground-motion model {name!r} needs the site parameters {', '.join(missing)}; "
            f"give them for each site, or for all as site_parameters = {{ {missing[0]} = ... }}"
        )
    try:
        contexts = list(
            Ruptures(settings, mags, [gmpe], 1000.0, 1000.0).contexts(_TRIAL_OFFSETS_KM)
        )
    except CannotServe as failure:
        raise SourceError(f"cannot use the ground-motion model {name!r}: {failure}") from None
    for motion, soil in itertools.product(motions, soils):
        try:
            for _, context in contexts:
                motion.normals(context, {key: soil[key] for key in needed})
        except CannotServe as failure:
            cause = str(failure.__cause__ or failure)
            # Models that wrap others, or read tables from files, show their periods only in use.
            if motion.imt.startswith("SA") and (motion.imt in cause or "period" in cause.lower()):
                raise SourceError(
                    f"{motion.imt} is outside the periods of the ground-motion model {name!r} "
                    f"({cause}); change imts or the model"
                ) from None
            if not motion.depends_on_place:  # such a model may know nothing of the equator
                raise SourceError(
                    f"the ground-motion model {name!r} fails for {motion.imt} at M {mags[0]:g} to "
                    f"{mags[-1]:g} and a Vs30 of {soil['vs30']:g} m/s ({cause}); change the "
                    "sources' magnitudes, the sites, or the model or its arguments"
                ) from None
    return needed


def _check_scaling_relation(name: str) -> None:
    """hazardlib must know it, and it must give a rupture's area."""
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


def built_gmpe(name: str) -> Any:
    """hazardlib's model of this name, or an error that suggests the nearest names."""
    from openquake.hazardlib.gsim.base import gsim_aliases, registry

    known = {*registry, *gsim_aliases}
    bare = _bare_name(name)
    if name not in known and bare not in known:
        raise SourceError(
            f"unknown ground-motion model {bare!r}."
            + (validate.suggestion(bare, known) or " `oq info gsims` lists them all.")
        )
    try:
        return build_gmpe(name)
    except Exception as error:  # each model refuses its arguments in its own way
        raise SourceError(
            f"cannot set up the ground-motion model {name!r}: {type(error).__name__}: {error}. "
            f"Arguments are written as TOML: a line [{bare}], then a line `key = value` for each"
        ) from None


def _check_reloading(name: str, gmpe: Any) -> None:
    """The engine stores a model as text and builds it again, after it has read the sources."""
    try:
        build_gmpe(str(gmpe))
    except OSError:
        pass  # the text names a file without its folder, and the engine keeps a copy
    except Exception as error:
        raise SourceError(
            f"this version of the engine cannot run the ground-motion model {name!r}: it fails to "
            f"reload it ({error!r}). Choose another model"
        ) from None


def check_support(name: str, gmpe: Any, imt: str) -> None:
    """The model must give this intensity measure, and have coefficients for its period."""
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


def _bare_name(text: str) -> str:
    """The class name in ``Name``, ``Name.key=value`` or ``[Name]`` followed by arguments."""
    first_word = re.match(r"\[?\s*(\w+)", text)
    return first_word[1] if first_word else text
