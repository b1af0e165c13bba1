"""Hazard curves, and the maps that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from oq_sources._errors import SourceError
from oq_sources._model.engine_facts import TINY_POE
from oq_sources._model.measures import default_level_range
from oq_sources._model.site_hazard import SiteHazard
from oq_sources._model.validate import FloatArray

if TYPE_CHECKING:
    import pandas as pd

# By quantile, with the mean under None, and then by intensity measure: [site, level].
Curves = dict[float | None, dict[str, FloatArray]]
# Probability bends over towards 1, so its logarithm is a poor scale for short return periods. Up
# to here it differs from that of the rate by 0.1% at most, and keeps the engine's very digits.
_AS_THE_ENGINE_UP_TO = 0.1


@dataclass(frozen=True)
class EngineCheck:
    """How far hazard from tables lies from the engine's, on a sample of the sites.

    Attributes
    ----------
    n_sites, n_sources
        The size of the sample.
    is_whole
        Whether those sources are all that reach the sites. If not, both sides took the same part.
    map_difference
        The largest, as a fraction, in the mean maps above 50 times the lowest level (0.005 g).
    curve_difference
        The largest, as a fraction, in the mean curves above a probability of 0.0001.
    """

    n_sites: int
    n_sources: int
    is_whole: bool
    map_difference: float
    curve_difference: float

    @property
    def passes(self) -> bool:
        """Whether the maps agree within 1%, and the curves within 2%."""
        return self.map_difference <= 0.01 and self.curve_difference <= 0.02


@dataclass(frozen=True, eq=False, repr=False)
class HazardResult:
    """Hazard curves and maps at a job's sites. PGA and SA are in g, and PGV in cm/s.

    Attributes
    ----------
    lon, lat, names
        The sites, in the order given. Longitudes are in degrees from -180 to 180.
    investigation_years, poes
        The maps' probabilities of exceedance, and the time that they are for.
    maps
        ``maps[imt][site, i]`` is the ground motion that is exceeded with probability ``poes[i]``,
        for the mean of the logic tree. PGA is the first key, if it was asked for.
    levels, curves
        ``curves[imt][site, j]`` is the mean probability of exceeding ``levels[imt][j]``.
    quantile_maps, quantile_curves
        The same for each quantile of the logic tree.
    warnings
        What may make the result wrong, such as a map that is clipped at the highest level.
    calculator
        ``"engine"`` or ``"tables"``, whichever gave the curves.
    check
        The comparison of the tables with the engine, if one was made.
    details
        Spectra and disaggregations, at the sites that a `LogicTree` asked for.
    shares
        For layers and included sources computed from tables, each one's part of the rate of
        exceeding the first map's value.
    covered
        That of the job's `Sites`: false where the sources miss what would govern the site.
    """

    lon: FloatArray
    lat: FloatArray
    names: tuple[str, ...] | None
    investigation_years: float
    poes: tuple[float, ...]
    maps: dict[str, FloatArray]
    levels: dict[str, FloatArray]
    curves: dict[str, FloatArray]
    quantile_maps: dict[float, dict[str, FloatArray]] = field(default_factory=dict)
    quantile_curves: dict[float, dict[str, FloatArray]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    calculator: str = "engine"
    check: EngineCheck | None = None
    details: tuple[SiteHazard, ...] = ()
    shares: dict[str, FloatArray] = field(default_factory=dict)
    covered: NDArray[np.bool_] | None = None

    def __repr__(self) -> str:
        lines = [f"HazardResult({len(self.lon):,} sites)"]
        for imt, values in self.maps.items():
            for poe, column in zip(self.poes, values.T, strict=True):
                site = column.argmax()
                chance = f"{100 * poe:.3g}% in {self.investigation_years:g}"
                place = f"{self.lon[site]:g}, {self.lat[site]:g}"
                lines.append(f"{imt}, {chance} years: at most {column[site]:.3g}, at {place}")
        if self.quantile_maps:
            lines.append("Quantiles: " + ", ".join(map(str, self.quantile_maps)))
        if self.check:
            lines.append(f"Maps within {self.check.map_difference:.2%} of the engine's on a sample")
        return "\n  ".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def to_frame(self, curves: str | None = None, quantile: float | None = None) -> "pd.DataFrame":
        """The maps, or one intensity measure's curves, as a table with a row for each site.

        Parameters
        ----------
        curves
            An intensity measure, such as ``"PGA"``, to get its curves instead of the maps.
        quantile
            To get that quantile's curves instead of the mean ones.

        Returns
        -------
        pandas.DataFrame
            The columns of ``hazard_map.csv``, or those of ``hazard_curves_<imt>.csv``: the
            probability of exceeding each level, as ``poe-<level>``.
        """
        import pandas as pd

        return pd.DataFrame(site_table(self, curves, quantile))

    def map_columns(self) -> dict[str, FloatArray]:
        """Every map, under its name in ``hazard_map.csv``."""
        by_suffix = {"": self.maps}
        by_suffix |= {f"_q{quantile!r}": maps for quantile, maps in self.quantile_maps.items()}
        columns = {}
        for suffix, maps in by_suffix.items():
            for index, poe in enumerate(self.poes):
                of_poe = f"_poe{poe!r}" if index else ""
                for imt, values in maps.items():
                    columns[f"{imt}{of_poe}{suffix}"] = values[:, index]
        return columns


def site_table(
    result: HazardResult, imt: str | None = None, quantile: float | None = None
) -> dict[str, Any]:
    """The columns of the maps, or of one measure's curves."""
    if imt is None:
        if quantile is not None:
            raise SourceError("quantile picks curves; the table of maps has all quantiles")
        covered = {} if result.covered is None else {"covered": 1 * result.covered}
        return beside_sites(result, result.map_columns() | covered)
    curves: Curves = dict([(None, result.curves), *result.quantile_curves.items()])
    if imt not in result.curves or quantile not in curves:
        raise SourceError(
            f"the result has curves of {', '.join(result.curves)}, for the mean and the quantiles "
            f"{list(result.quantile_curves)}; got {imt!r} and the quantile {quantile}"
        )
    names = level_names(result, imt)
    return beside_sites(result, dict(zip(names, curves[quantile][imt].T, strict=True)))


def level_names(result: HazardResult, imt: str) -> list[str]:
    """The columns of a table of curves."""
    return [f"poe-{level:.8g}" for level in result.levels[imt].tolist()]


def beside_sites(result: HazardResult, values: Mapping[str, Any]) -> dict[str, Any]:
    """Columns of values, between the sites' coordinates and their names."""
    names = {} if result.names is None else {"name": result.names}
    return {"lon": result.lon, "lat": result.lat, **values, **names}


def make_result(
    lon: FloatArray,
    lat: FloatArray,
    names: tuple[str, ...] | None,
    years: float,
    poes: tuple[float, ...],
    levels: Mapping[str, FloatArray],
    curves: Curves,
    remarks: tuple[str, ...],
) -> HazardResult:
    """From curves: their maps, and warnings of maps that the levels cut off. PGA comes first."""
    levels = dict(sorted(levels.items(), key=lambda item: item[0] != "PGA"))
    maps = {}
    warnings = list(remarks)
    curves = {key: {imt: by_imt[imt] for imt in levels} for key, by_imt in curves.items()}
    for quantile, by_imt in curves.items():
        maps[quantile] = {imt: hazard_map(levels[imt], by_imt[imt], poes) for imt in levels}
        stat = "mean" if quantile is None else f"quantile-{quantile}"
        for imt in levels:
            warnings += _range_warnings(stat, imt, levels[imt], by_imt[imt], poes)
    quantiles = [quantile for quantile in curves if quantile is not None]
    return HazardResult(
        lon=lon,
        lat=lat,
        names=names,
        investigation_years=years,
        poes=poes,
        maps=maps[None],
        levels=levels,
        curves=curves[None],
        quantile_maps={quantile: maps[quantile] for quantile in quantiles},
        quantile_curves={quantile: curves[quantile] for quantile in quantiles},
        warnings=tuple(warnings),
    )


def hazard_map(levels: FloatArray, curves: FloatArray, poes: tuple[float, ...]) -> FloatArray:
    """Interpolate log level against log probability, as the engine does, or else against log rate.

    A value below the lowest level is 0, and one above the highest is clipped to it.
    """
    values = np.zeros((len(curves), len(poes)))
    sites = np.arange(len(curves))
    for column, poe in enumerate(poes):
        above = np.clip((curves > poe).sum(axis=1), 1, levels.size - 1)
        scale = _log_count if poe > _AS_THE_ENGINE_UP_TO else _log_poe
        log_high = scale(curves[sites, above - 1])
        log_low = scale(curves[sites, above])
        share = np.clip((log_high - scale(poe)) / np.maximum(log_high - log_low, 1e-300), 0, 1)
        level = levels[above - 1] ** (1 - share) * levels[above] ** share
        values[:, column] = np.where(curves[:, 0] >= poe, level, 0.0)
    return values


def _log_poe(poes: FloatArray | float) -> FloatArray:
    return np.asarray(np.log(np.maximum(poes, TINY_POE)))


def _log_count(poes: FloatArray | float) -> FloatArray:
    """The logarithm of the number of exceedances that is expected in the investigation time."""
    return np.asarray(np.log(-np.log1p(-np.clip(np.float64(poes), TINY_POE, 1 - 1e-16))))


def _range_warnings(
    stat: str, imt: str, levels: FloatArray, curves: FloatArray, poes: tuple[float, ...]
) -> list[str]:
    """Of the sites whose values lie beyond the levels of one set of curves."""
    notes = []
    usual = default_level_range(imt)
    # Below the default lowest level, zero is a fair value for a map.
    starts_high = usual is None or levels[0] > 1.001 * usual[0]
    for poe in poes:
        what = f"the {stat} {imt} map at probability {poe:g}"
        clipped = int((curves[:, -1] > poe).sum())
        zeroed = int(((curves[:, 0] > 0) & (curves[:, 0] < poe)).sum())
        if clipped:
            notes.append(
                f"{what} is too low at {clipped} of {len(curves)} sites: it is clipped at the "
                f"top level, {levels[-1]:g}. Raise the highest level in level_ranges"
            )
        if starts_high and zeroed:
            notes.append(
                f"{what} is written as 0 at {zeroed} of {len(curves)} sites, where it is below "
                f"the lowest level, {levels[0]:g}. Lower that level in level_ranges"
            )
    return notes
