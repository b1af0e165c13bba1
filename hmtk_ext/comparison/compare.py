"""How a hazard map of ours stands to another."""

import math
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hmtk_ext.comparison.computed import SAME_PERIOD, Computed, SiteValues, read_computed
from hmtk_ext.comparison.matching import matched, select
from hmtk_ext.comparison.published import read_published
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.core.units import to_engine_unit
from oq_sources import HazardResult, HazardSettings

_CLOSE_FACTOR = 1.5
_TOP_SHARE = 0.1
# No published map is above this in g, or typically so many times ours. The next unit is 9.8 times.
_HIGHEST_G = 4.0
_WRONG_UNIT_FACTOR = 5.0
_SAME_SOIL = 0.1


@dataclass(frozen=True, kw_only=True)
class MapSettings:
    """What the other map holds, where its file does not say."""

    column: str | None = None
    imt: str | None = None
    unit: str | None = None
    return_period_years: float | None = None
    vs30_m_s: float | None = None

    def __post_init__(self) -> None:
        if self.return_period_years is not None:
            check_range("return_period_years", self.return_period_years, 1, 1e9)
        if self.vs30_m_s is not None:
            check_range("vs30_m_s", self.vs30_m_s, 50, 5000)
        if self.imt is not None:
            object.__setattr__(self, "imt", HazardSettings(imts=(self.imt,)).imts[0])


@dataclass(frozen=True, eq=False)
class MapComparison:
    """What `compare_map` returns. Ratios are of our value over theirs.

    Attributes
    ----------
    imt, return_period_years
        Of both maps.
    median_ratio
        Over all sites that are compared.
    share_within
        The share of them whose ratio is within a factor of 1.5.
    ratio_at_top_tenth
        The median ratio at the tenth of the sites where their value is highest.
    share_in_band
        The share at which their value lies in our band, or ``None`` if we have none.
    band
        The quantiles at its ends.
    sites
        A row for each: ``lon``, ``lat``, ``ours``, ``theirs`` and ``ratio``; and where they are
        known the band's ``low`` and ``high``, our ``vs30_m_s``, and ``covered``.
    """

    imt: str
    return_period_years: float
    median_ratio: float
    share_within: float
    ratio_at_top_tenth: float
    share_in_band: float | None
    band: tuple[float, ...]
    sites: pd.DataFrame = field(repr=False)


def compare_map(
    ours: PathLike | HazardResult,
    theirs: PathLike,
    *,
    column: str | None = None,
    imt: str | None = None,
    unit: str | None = None,
    return_period_years: float | None = None,
    vs30_m_s: float | None = None,
) -> MapComparison:
    """Set a hazard map beside a published one, as ``hmtk-ext compare`` does.

    The maps are compared at the sites of the coarser one. What the other map holds is read from
    its header, its description or its file's name. The keywords say it where those do not.

    Parameters
    ----------
    ours
        The folder of a study or of a job, or a result in memory. Only a folder knows its Vs30.
    theirs
        A table or a GIS file of points, a raster, or the folder of another study.
    column
        Which of its columns, or which band of a raster.
    imt
        Its intensity measure. By default it is our first.
    unit
        ``"g"``, ``"%g"``, ``"cm/s2"`` or ``"m/s2"``; for PGV, ``"cm/s"`` or ``"m/s"``. Without one,
        values are taken as g if they could be.
    return_period_years
        Its return period, which must be known. Ours comes from the curves, if we have no such map.
    vs30_m_s
        The Vs30 that it is for. A warning says if that is unknown, or differs from ours.

    Returns
    -------
    MapComparison
        The figures, and the values at each site.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> hx.compare_map("out", "national_map.tif", return_period_years=475)  # doctest: +SKIP
    """
    settings = MapSettings(
        column=column,
        imt=imt,
        unit=unit,
        return_period_years=return_period_years,
        vs30_m_s=vs30_m_s,
    )
    computed = (
        Computed("our map", ours) if isinstance(ours, HazardResult) else read_computed(Path(ours))
    )
    first_imt = next(iter(computed.result.maps))
    other = other_map(Path(theirs), settings, first_imt, computed.return_periods_years[0])
    return compare_with(computed, other)


@dataclass(frozen=True, eq=False)
class OtherMap:
    """In the engine's unit, if it has stated its own."""

    name: str
    sites: SiteValues
    imt: str
    return_period_years: float
    is_unit_known: bool


def other_map(path: Path, settings: MapSettings, our_imt: str, our_years: float) -> OtherMap:
    """By default its map of our first measure and return period."""
    imt = settings.imt or our_imt
    wanted_years = settings.return_period_years or our_years
    if (
        path.name == "hazard_map.csv"
        and path.with_name("job.ini").is_file()
        and not settings.column
    ):
        path = path.parent
    if path.is_dir():
        if settings.column or settings.unit or settings.vs30_m_s:
            raise InputError(f"{path} is a study, which knows its unit and Vs30 and has no columns")
        sites = read_computed(path).at(imt, wanted_years)
        return OtherMap(str(path), _with_values(sites, path), imt, wanted_years, True)

    published = read_published(path, settings.column, imt, wanted_years)
    label = published.label
    name = f"{path}, column {published.column}" if published.column else str(path)
    years = settings.return_period_years or label.return_period_years
    if years is None:
        raise InputError(
            f"{name} does not say its return period; give it, as --return-period 475 for 10% in 50 "
            "years (`return_period_years` in a study file)"
        )
    if not math.isclose(label.return_period_years or years, years, rel_tol=SAME_PERIOD):
        raise InputError(f"{name} is for {label.return_period_years:,.0f} years, not {years:,.0f}")
    if settings.imt and label.imt not in (None, settings.imt):
        raise InputError(f"{name} holds {label.imt}, not {settings.imt}")
    if not (settings.imt or label.imt):
        warn(f"{name} does not name its measure, and is taken as {imt}; --imt states it")
    imt = label.imt or imt
    unit = settings.unit or label.unit
    sites = published.sites
    sites = replace(sites, values=sites.values * (to_engine_unit(imt, unit) if unit else 1))
    if settings.vs30_m_s:
        sites = replace(sites, vs30_m_s=np.full(len(sites.lon), settings.vs30_m_s))
    return OtherMap(name, _with_values(sites, path), imt, years, bool(unit))


def _with_values(sites: SiteValues, path: Path) -> SiteValues:
    has_value = sites.values > 0
    if not has_value.any():
        raise InputError(f"{path} has no value above zero")
    if not has_value.all():
        warn(f"{np.sum(~has_value):,} sites of {path} have no value above zero, and are left out")
    return select(sites, np.flatnonzero(has_value))


def compare_with(computed: Computed, other: OtherMap) -> MapComparison:
    """`compare_map`, once both are read."""
    all_ours = computed.at(other.imt, other.return_period_years)
    ours, theirs = matched(all_ours, other.sites)
    if not len(ours.lon):
        raise InputError(
            f"{other.name} lies at {_extent(other.sites)}, and reaches none of our sites at "
            f"{_extent(all_ours)}. Check that lon and lat are not swapped; or map its sites, with "
            "`init --sites`"
        )
    if len(ours.lon) < min(len(all_ours.lon), len(other.sites.lon)) / 2:
        warn(f"the two maps overlap at only {len(ours.lon):,} sites")
    ratio = ours.values / theirs.values
    _check_unit(other, float(np.median(ratio)))
    _warn_of_soils(other.name, ours, theirs)

    table = {"lon": ours.lon, "lat": ours.lat, "ours": ours.values, "theirs": theirs.values}
    table["ratio"] = ratio
    share_in_band = None
    if ours.band:
        table["low"], table["high"] = ours.band.values()
        is_in_band = (table["low"] <= theirs.values) & (theirs.values <= table["high"])
        share_in_band = float(is_in_band.mean())
    if ours.vs30_m_s is not None:
        table["vs30_m_s"] = ours.vs30_m_s
    if ours.covered is not None:
        table["covered"] = ours.covered * 1
    is_top = theirs.values >= np.quantile(theirs.values, 1 - _TOP_SHARE)
    return MapComparison(
        imt=other.imt,
        return_period_years=float(f"{other.return_period_years:.4g}"),
        median_ratio=float(np.median(ratio)),
        share_within=float(np.mean((ratio < _CLOSE_FACTOR) & (ratio > 1 / _CLOSE_FACTOR))),
        ratio_at_top_tenth=float(np.median(ratio[is_top])),
        share_in_band=share_in_band,
        band=tuple(ours.band or ()),
        sites=pd.DataFrame(table),
    )


def _extent(sites: SiteValues) -> str:
    lon = f"lon {sites.lon.min():g} to {sites.lon.max():g}"
    return f"{lon}, lat {sites.lat.min():g} to {sites.lat.max():g}"


def _check_unit(other: OtherMap, median_ratio: float) -> None:
    highest = other.sites.values.max()
    is_too_high = other.imt != "PGV" and highest > _HIGHEST_G
    is_suspect = is_too_high or not 1 / _WRONG_UNIT_FACTOR < median_ratio < _WRONG_UNIT_FACTOR
    usual = "cm/s" if other.imt == "PGV" else "g"
    evidence = f"its highest value is {highest:.3g}, and ours is typically {median_ratio:.2g} of it"
    if is_suspect and not other.is_unit_known:
        raise InputError(
            f"{other.name} does not say its unit, and may not be in {usual}: {evidence}. Give it, "
            f"as --unit {usual}, m/s2, cm/s2 or %g (`unit` in a study file)"
        )
    if is_suspect:
        warn(f"check the unit of {other.name}: in {usual} {evidence}")
    elif not other.is_unit_known:
        warn(f"{other.name} does not say its unit, and is taken as {usual}; --unit states it")


def _warn_of_soils(name: str, ours: SiteValues, theirs: SiteValues) -> None:
    if theirs.vs30_m_s is None:
        warn(f"{name} does not say its Vs30, and is taken to be for ours; --vs30 states it")
    elif ours.vs30_m_s is None:
        warn(f"{name} is for a Vs30 of {np.median(theirs.vs30_m_s):g} m/s; check that ours is too")
    elif (differs := np.abs(np.log(ours.vs30_m_s / theirs.vs30_m_s)) > _SAME_SOIL).any():
        warn(
            f"at {differs.mean():.0%} of the sites the maps are for different soils, typically a "
            f"Vs30 of {np.median(ours.vs30_m_s[differs]):g} m/s in ours and "
            f"{np.median(theirs.vs30_m_s[differs]):g} in {name}. Part of the ratio is the soil's"
        )


def describe_comparison(comparison: MapComparison) -> dict[str, Any]:
    """For ``summary.json`` and the command."""
    described = {item.name: getattr(comparison, item.name) for item in fields(comparison)}
    return described | {"sites": len(comparison.sites)}
