"""What the engine is asked to compute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._io.gmpe_tree import (
    OTHER_PERIODS,
    Gmpes,
    files_read_by,
    read_gmpe_tree,
    read_weights_by_period,
)
from oq_sources._io.included_files import alternatives_in, companion_of, included_regions
from oq_sources._model import validate
from oq_sources._model.measures import LEVEL_RANGES, default_level_range, imt_name, spectral_imt
from oq_sources._model.site_parameters import by_name, checked, checked_vs30
from oq_sources._model.source_settings import SourceSettings, region_name
from oq_sources._model.validate import FloatArray


@dataclass(frozen=True)
class HazardSettings:
    """The hazard to compute: ground-motion models, intensity measures and probabilities.

    Parameters
    ----------
    gmpes
        Rows of (name, weight) of the ground-motion models for the ``tectonic_region`` of the
        source settings. The weights sum to 1. A name is one of hazardlib's classes or aliases, or
        TOML text with the model's arguments. Give a file in those arguments as an absolute path;
        it is copied into the job.
    gmpes_by_region
        Rows of (region, name, weight), required for every other tectonic region that a zone, a
        layer or a source file has.
    imts
        Intensity measures, such as ``"PGA"`` or ``"SA(0.2)"``. Results use the engine's spelling,
        in which ``SA(1)`` is ``SA(1.0)``.
    poes
        Probabilities of exceedance in ``investigation_years``. Each gives a map.
    investigation_years
        The time, in years, that all probabilities refer to.
    vs30_m_s
        Vs30 in m/s, for sites without their own.
    truncation_level
        The number of standard deviations at which the distribution of ground motion is cut.
    max_distance_km
        Ruptures farther than this from a site, in km, are ignored.
    n_levels
        The number of intensity levels of a hazard curve, evenly spaced in the logarithm. Maps are
        interpolated between them.
    level_ranges
        Rows of (imt, lowest, highest) that replace the default range of the levels. The defaults
        are 0.0001 to 5 g for PGA, 0.0001 to 10 g for SA and AvgSA, 0.01 to 500 cm/s for PGV,
        0.001 to 500 cm for PGD, 0.000001 to 50 m/s for IA, and 0.0001 to 20 g·s for CAV. Any other
        measure needs a row.
    quantiles
        Quantiles of the logic tree to compute beside the mean, between 0 and 1.
    only_in_reach
        Leave out the sources that are too far from every site. The map is the same, but the source
        model then serves these sites only.
    collapse_beyond_km
        The engine's ``pointsource_distance``: beyond it, in km, a source's depths and nodal planes
        are merged into their average. This changes the map, and is off by default.
    collapse_grid_km
        The engine's ``ps_grid_spacing``: distant sources are merged on a grid of this spacing, in
        km. This changes the map too, and needs ``collapse_beyond_km``.
    site_parameters
        Values for the sites that lack their own, such as ``{"region": 0}``. See ``Sites``.
    use_rates
        Whether the mean of the logic tree is taken over the branches' rates of exceedance.
        Otherwise it is taken over their probabilities.
    source_files
        NRML source models, such as faults, that are added to every branch. One of them may be a
        logic tree of source models, whose branches are alternatives. That needs ``use_rates``.
    mesh_spacing_km
        The spacing, in km, of the rupture mesh of those sources. Area sources are discretised at
        twice this spacing.
    left_out_sources
        The ids of sources in those files that are not wanted. An id that two files share needs its
        file's name, as in ``"faults.xml#12"``.
    gmpes_by_period
        Rows of (imt, region, name, weight) for the periods of spectra at which other models or
        weights hold than in the maps. The imt ``"SA"`` stands for every period without rows of its
        own, and each imt's rows begin with the region of ``gmpes``. ``with_gmpe_tree`` sets them.
    max_distance_by_region
        Rows of (region, km) that replace ``max_distance_km`` for the sources of those tectonic
        regions.
    complex_mesh_spacing_km
        Replaces ``mesh_spacing_km`` for complex faults, such as megathrusts.

    Examples
    --------
    >>> from oq_sources import HazardSettings
    >>> hazard = HazardSettings(
    ...     gmpes=[("BooreEtAl2014", 0.5), ("ChiouYoungs2014", 0.5)],
    ...     imts=["PGA", "SA(1)"],
    ...     poes=[0.1, 0.02],
    ... )
    >>> hazard.imts
    ('PGA', 'SA(1.0)')
    >>> hazard.level_range("PGA")
    (0.0001, 5.0)
    """

    gmpes: tuple[tuple[str, float], ...] = (("ToroEtAl2002", 1.0),)
    gmpes_by_region: tuple[tuple[str, str, float], ...] = ()
    imts: tuple[str, ...] = ("PGA",)
    poes: tuple[float, ...] = (0.1,)
    investigation_years: float = 50.0
    vs30_m_s: float = 760.0
    truncation_level: float = 3.0
    max_distance_km: float = 300.0
    n_levels: int = 40
    level_ranges: tuple[tuple[str, float, float], ...] = ()
    quantiles: tuple[float, ...] = ()
    only_in_reach: bool = False
    collapse_beyond_km: float | None = None
    collapse_grid_km: float | None = None
    site_parameters: Mapping[str, Any] | tuple[tuple[str, Any], ...] = ()
    use_rates: bool = False
    source_files: tuple[str, ...] = ()
    mesh_spacing_km: float = 5.0
    left_out_sources: tuple[str, ...] = ()
    gmpes_by_period: tuple[tuple[str, str, str, float], ...] = ()
    max_distance_by_region: tuple[tuple[str, float], ...] = ()
    complex_mesh_spacing_km: float | None = None

    def __post_init__(self) -> None:
        for name in (
            "investigation_years",
            "truncation_level",
            "max_distance_km",
            "mesh_spacing_km",
        ):
            validate.assign(self, **{name: validate.positive(name, getattr(self, name))})
        validate.assign(
            self,
            vs30_m_s=checked_vs30("vs30_m_s", self.vs30_m_s),
            poes=validate.probabilities("poes", self.poes),
            quantiles=validate.probabilities("quantiles", self.quantiles),
            source_files=tuple(
                map(str, validate.items("source_files", self.source_files, "['faults.xml']"))
            ),
            left_out_sources=tuple(
                map(str, validate.items("left_out_sources", self.left_out_sources, "['12']"))
            ),
            imts=tuple(imt_name(imt) for imt in validate.items("imts", self.imts, "['PGA']")),
        )
        if not (self.imts and self.poes):
            raise SourceError("imts and poes each need at least one value, such as PGA and 0.1")
        validate.distinct("imts", self.imts)
        for name in ("collapse_beyond_km", "collapse_grid_km", "complex_mesh_spacing_km"):
            if getattr(self, name) is not None:
                validate.assign(self, **{name: validate.positive(name, getattr(self, name))})
        if self.collapse_grid_km and not self.collapse_beyond_km:
            raise SourceError("collapse_grid_km acts only beyond collapse_beyond_km; set that too")
        shared = {
            name: checked(name, value) for name, value in by_name(self.site_parameters).items()
        }
        validate.assign(self, site_parameters=tuple(shared.items()))
        self._check_gmpes()
        self._check_gmpes_by_period()
        self._check_distances()
        self._check_levels()

    def level_range(self, imt: str) -> tuple[float, float]:
        """The range of intensity levels that the hazard curves of one measure cover.

        Parameters
        ----------
        imt
            An intensity measure, spelled as in the attribute ``imts``.

        Returns
        -------
        tuple of float
            The lowest and the highest level, in the measure's unit: g for PGA and SA.
        """
        given = {name: (lowest, highest) for name, lowest, highest in self.level_ranges}
        result = given.get(imt) or default_level_range(imt)
        if result is None:
            raise SourceError(
                f"the intensity measure {imt!r} has no default levels. Use PGA, PGV or a period "
                f"such as SA(0.2), or give level_ranges = [[{imt!r}, lowest, highest]]."
                + validate.suggestion(imt, LEVEL_RANGES)
            )
        return result

    def with_gmpe_tree(
        self, path: str | PathLike[str], sources: SourceSettings, *layers: SourceSettings
    ) -> "HazardSettings":
        """Take the ground-motion models from an OpenQuake logic tree.

        Only the tectonic regions that the job uses are taken, and the tree must have each of them.
        Weights that depend on the intensity measure must be the same for all of ``imts``. Spectra
        take those of each period.

        Parameters
        ----------
        path
            The XML file of a ground-motion logic tree.
        sources
            The source settings, which name the tectonic regions of the sources and their zones.
        *layers
            The source settings of any further layers.

        Returns
        -------
        HazardSettings
            A copy of these settings, with their ground-motion models replaced.
        """
        tree = read_gmpe_tree(Path(path), self.imts)
        needed = tectonic_regions(sources, self, layers)
        for region, user in needed.items():
            if region not in tree:
                raise SourceError(
                    f"{path} has no models for {region!r}, the region of {user}; set its "
                    f"tectonic_region to one of the tree's: {', '.join(map(repr, tree))}"
                )
        by_period = tuple(
            (imt, region, *row)
            for imt, by_region in read_weights_by_period(Path(path)).items()
            for region in needed
            for row in by_region[region]
        )
        by_region = {region: tree[region] for region in needed}
        return replace(self._with_gmpes(by_region), gmpes_by_period=by_period)

    def at_period(self, period_s: float) -> "HazardSettings":
        """The settings for one period of a spectrum, with the models that hold there.

        Parameters
        ----------
        period_s
            In seconds. Period 0 is PGA.

        Returns
        -------
        HazardSettings
            A copy that has only this intensity measure, with its default levels.
        """
        imt = spectral_imt(period_s)
        alone = replace(self, imts=(imt,), level_ranges=(), gmpes_by_period=())
        by_region = gmpes_at(self, imt)
        return alone._with_gmpes(by_region) if by_region else alone

    def input_files(self) -> tuple[Path, ...]:
        """The files that the hazard depends on.

        Returns
        -------
        tuple of pathlib.Path
            Those that exist among the ``source_files``, those that a logic tree of them lists, the
            HDF5 files beside them, and the files that ground-motion models read.
        """
        models = [Path(file) for file in self.source_files if Path(file).is_file()]
        models += [file for alternative in alternatives_in(models) for file in alternative.files]
        files = [*models, *map(companion_of, models), *files_read_by(model_names(self))]
        return tuple(file for file in files if file.is_file())

    def _with_gmpes(self, by_region: Mapping[str, Gmpes]) -> "HazardSettings":
        """The first region is that of ``gmpes``."""
        main, *others = by_region
        rows = tuple((region, *row) for region in others for row in by_region[region])
        return replace(self, gmpes=by_region[main], gmpes_by_region=rows)

    def _check_distances(self) -> None:
        label = "max_distance_by_region"
        rows = tuple(
            (region_name(region), validate.positive(f"a distance in {label}", km))
            for region, km in validate.rows(label, self.max_distance_by_region, ("region", "km"))
        )
        validate.distinct(label, (region for region, _ in rows))
        validate.assign(self, max_distance_by_region=rows)

    def _check_gmpes_by_period(self) -> None:
        label = "gmpes_by_period"
        rows = tuple(
            (
                imt if imt == OTHER_PERIODS else imt_name(imt),
                region_name(region),
                validate.text(f"a name in {label}", name),
                validate.positive(f"a weight in {label}", weight),
            )
            for imt, region, name, weight in validate.rows(
                label, self.gmpes_by_period, ("imt", "region", "name", "weight")
            )
        )
        validate.assign(self, gmpes_by_period=rows)
        for imt, region in dict.fromkeys(row[:2] for row in rows):
            weights = [row[3] for row in rows if row[:2] == (imt, region)]
            validate.weights(f"{label} for {imt} in {region!r}", weights)

    def _check_gmpes(self) -> None:
        gmpes = tuple(
            (validate.text("a name in gmpes", name), validate.positive("a weight in gmpes", weight))
            for name, weight in validate.rows("gmpes", self.gmpes, ("name", "weight"))
        )
        label = "gmpes_by_region"
        others = tuple(
            (
                region_name(region),
                validate.text(f"a name in {label}", name),
                validate.positive(f"a weight in {label}", weight),
            )
            for region, name, weight in validate.rows(
                label, self.gmpes_by_region, ("region", "name", "weight")
            )
        )
        validate.assign(self, gmpes=gmpes, gmpes_by_region=others)
        sets = {"gmpes": gmpes}
        sets |= {f"{label} for {region!r}": rows for region, rows in by_region_of(others).items()}
        for name, models in sets.items():
            validate.weights(name, (weight for _, weight in models))
            validate.distinct(name, (model for model, _ in models))

    def _check_levels(self) -> None:
        if not isinstance(self.n_levels, int) or self.n_levels < 2:
            raise SourceError(f"n_levels must be a whole number from 2, got {self.n_levels!r}")
        ranges = []
        columns = ("imt", "lowest", "highest")
        for name, lowest, highest in validate.rows("level_ranges", self.level_ranges, columns):
            imt = imt_name(name)
            if imt not in self.imts:
                raise SourceError(f"level_ranges names {imt}; add it to imts or remove the row")
            label = f"a level of {imt}"
            if validate.positive(label, lowest) >= validate.positive(label, highest):
                raise SourceError(f"the levels of {imt} must rise, got {lowest} to {highest}")
            ranges.append((imt, float(lowest), float(highest)))
        validate.distinct("level_ranges", (row[0] for row in ranges))
        validate.assign(self, level_ranges=tuple(ranges))
        for imt in self.imts:
            self.level_range(imt)


def gmpes_at(hazard: HazardSettings, imt: str) -> dict[str, Gmpes]:
    """Each region's models at one period of a spectrum, or nothing if they are the maps'."""
    if imt in hazard.imts:
        return {}
    has_own = any(row[0] == imt for row in hazard.gmpes_by_period)
    wanted = imt if has_own or imt == "PGA" else OTHER_PERIODS
    return by_region_of(tuple(row[1:] for row in hazard.gmpes_by_period if row[0] == wanted))


def model_names(hazard: HazardSettings) -> list[str]:
    """Every ground-motion model that the settings have."""
    rows = (*hazard.gmpes, *hazard.gmpes_by_region, *hazard.gmpes_by_period)
    return list(dict.fromkeys(str(row[-2]) for row in rows))


def tectonic_regions(
    sources: SourceSettings, hazard: HazardSettings, layers: Sequence[SourceSettings]
) -> dict[str, str]:
    """The job's tectonic regions, each with a name for the first thing that lies in it."""
    users = {sources.tectonic_region: "the sources"}
    for settings in (sources, *layers):
        users.setdefault(settings.tectonic_region, "a layer")
        for zone in settings.zones:
            users.setdefault(settings.within(zone).tectonic_region, f"zone {zone.name!r}")
    for region, file in included_regions(hazard.source_files, hazard.left_out_sources).items():
        users.setdefault(region, file)
    return users


def by_region_of(rows: tuple[tuple[str, str, float], ...]) -> dict[str, Gmpes]:
    """Rows of region, model and weight, as each region's models."""
    result: dict[str, Gmpes] = {}
    for region, name, weight in rows:
        result[region] = (*result.get(region, ()), (name, weight))
    return result


def levels_of(hazard: HazardSettings) -> dict[str, FloatArray]:
    """The levels of each measure's curves, computed as the engine's ``logscale`` computes them."""
    levels = {}
    for imt in hazard.imts:
        lowest, highest = hazard.level_range(imt)
        log_steps = np.log(highest / lowest) * np.arange(hazard.n_levels) / (hazard.n_levels - 1)
        levels[imt] = np.exp(log_steps) * lowest
    return levels


def max_distance_in(hazard: HazardSettings, region: str) -> float:
    """How far the sources of a tectonic region count, in km."""
    return dict(hazard.max_distance_by_region).get(region, hazard.max_distance_km)


def longest_distance_km(hazard: HazardSettings) -> float:
    """How far any source counts."""
    return max([hazard.max_distance_km, *(km for _, km in hazard.max_distance_by_region)])


def complex_mesh_km(hazard: HazardSettings) -> float:
    """The spacing of the rupture mesh of complex faults."""
    return hazard.complex_mesh_spacing_km or hazard.mesh_spacing_km


def collapse_distance_km(hazard: HazardSettings) -> float:
    """The engine's ``pointsource_distance``. Well above the maximum distance, it has no effect."""
    return hazard.collapse_beyond_km or 2 * longest_distance_km(hazard)
