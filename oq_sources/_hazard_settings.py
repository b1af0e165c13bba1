"""What the engine is asked to compute."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from . import _validate as validate
from ._errors import SourceError
from ._gmpe_tree import Gmpes, read_gmpe_tree
from ._included import included_regions
from ._site_parameters import by_name, checked
from ._source_settings import SourceSettings, region_name

# In the engine's units: g, cm/s, cm, m/s and g·s.
_LEVEL_RANGES = {
    "PGA": (1e-4, 5.0),
    "SA": (1e-4, 10.0),
    "AvgSA": (1e-4, 10.0),
    "PGV": (1e-2, 500.0),
    "PGD": (1e-3, 500.0),
    "IA": (1e-6, 50.0),
    "CAV": (1e-4, 20.0),
}


@dataclass(frozen=True)
class HazardSettings:
    """Ground-motion models, intensity measures and probabilities of exceedance.

    ``gmpes`` holds rows of (name, weight) for the ``tectonic_region`` of the source settings;
    ``gmpes_by_region`` holds rows of (region, name, weight) for zones in other regions. A curve
    has ``n_levels`` levels, evenly spaced in the logarithm; ``level_ranges`` holds rows of
    (imt, lowest, highest) that replace the default range. ``poes`` are probabilities in
    ``investigation_years``.

    ``site_parameters``, such as ``{"region": 0}``, hold at the sites that lack their own.

    ``only_in_reach`` writes no source that is too far from every site. The two ``collapse``
    settings are the engine's ``pointsource_distance`` and ``ps_grid_spacing``: they change the map.

    With ``use_rates`` the mean of a logic tree is that of its branches' rates of exceedance, and
    otherwise that of their probabilities.

    ``source_files`` are NRML source models, such as faults, that are added to every branch. Their
    ruptures lie on a mesh of ``mesh_spacing_km``, and their area sources on one twice as wide.
    ``left_out_sources`` holds the ids of those that are not wanted.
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

    def __post_init__(self) -> None:
        for name in (
            "investigation_years",
            "vs30_m_s",
            "truncation_level",
            "max_distance_km",
            "mesh_spacing_km",
        ):
            validate.assign(self, **{name: validate.positive(name, getattr(self, name))})
        validate.assign(
            self,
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
        for name in ("collapse_beyond_km", "collapse_grid_km"):
            if getattr(self, name) is not None:
                validate.assign(self, **{name: validate.positive(name, getattr(self, name))})
        if self.collapse_grid_km and not self.collapse_beyond_km:
            raise SourceError("collapse_grid_km acts only beyond collapse_beyond_km; set that too")
        shared = {
            name: checked(name, value) for name, value in by_name(self.site_parameters).items()
        }
        validate.assign(self, site_parameters=tuple(shared.items()))
        self._check_gmpes()
        self._check_levels()

    def level_range(self, imt: str) -> tuple[float, float]:
        """The lowest and the highest intensity level of an intensity measure's curves."""
        given = {name: (lowest, highest) for name, lowest, highest in self.level_ranges}
        result = given.get(imt) or default_level_range(imt)
        if result is None:
            raise SourceError(
                f"the intensity measure {imt!r} has no default levels. Use PGA, PGV or a period "
                f"such as SA(0.2), or give level_ranges = [[{imt!r}, lowest, highest]]."
                + validate.suggestion(imt, _LEVEL_RANGES)
            )
        return result

    def with_gmpe_tree(
        self, path: str | PathLike[str], sources: SourceSettings, *layers: SourceSettings
    ) -> "HazardSettings":
        """These settings with the models of an OpenQuake ground-motion logic tree.

        Of its tectonic regions, those of ``sources``, of the ``layers``, of their zones and of the
        ``source_files`` are taken.
        """
        tree = read_gmpe_tree(Path(path), self.imts)
        own, *others = needed = _regions(sources, self, layers)
        for region, user in needed.items():
            if region not in tree:
                raise SourceError(
                    f"{path} has no models for {region!r}, the region of {user}; set its "
                    f"tectonic_region to one of the tree's: {', '.join(map(repr, tree))}"
                )
        rows = tuple((region, *row) for region in others for row in tree[region])
        return replace(self, gmpes=tree[own], gmpes_by_region=rows)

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
        sets |= {f"{label} for {region!r}": rows for region, rows in _grouped(others).items()}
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


def imt_name(value: object) -> str:
    """The engine's spelling of an intensity measure: ``SA(1)`` is ``SA(1.0)``."""
    name = validate.text("an intensity measure", value).replace(" ", "")
    if with_period := re.fullmatch(r"(SA|AvgSA)\((\d+\.?\d*|\.\d+)\)", name):
        period_s = validate.positive(f"the period of {name}", float(with_period[2]))
        return f"{with_period[1]}({period_s})"
    if name.startswith("SA") or not re.fullmatch(r"\w+(\([\d.,]+\))?", name):
        raise SourceError(f"{value!r} is not an intensity measure; write PGA, PGV or SA(0.2)")
    return name


def default_level_range(imt: str) -> tuple[float, float] | None:
    return _LEVEL_RANGES.get(imt.partition("(")[0])


def gmpes_for(
    sources: SourceSettings, hazard: HazardSettings, layers: Sequence[SourceSettings] = ()
) -> dict[str, Gmpes]:
    """The ground-motion models of every tectonic region that the sources can be in."""
    others = _grouped(hazard.gmpes_by_region)
    if sources.tectonic_region in others:
        raise SourceError(
            f"gmpes_by_region names {sources.tectonic_region!r}, the sources' own tectonic "
            "region; give its ground-motion models in gmpes"
        )
    result = {sources.tectonic_region: hazard.gmpes} | others
    regions = _regions(sources, hazard, layers)
    for region, user in regions.items():
        # Falling back on gmpes would quietly give a subduction zone a crustal model.
        if region not in result:
            raise SourceError(
                f"the tectonic region {region!r} of {user} has no ground-motion "
                f"model; add [{region!r}, name, weight] to gmpes_by_region."
                + validate.suggestion(region, result)
            )
    for region in others:
        if region not in regions:
            raise SourceError(
                f"gmpes_by_region names {region!r}, but no zone has that tectonic_region, and no "
                "layer or source file; set it on one or remove the row"
            )
    return result


def _regions(
    sources: SourceSettings, hazard: HazardSettings, layers: Sequence[SourceSettings]
) -> dict[str, str]:
    """Each with the first thing that has it."""
    found = {sources.tectonic_region: "the sources"}
    for settings in (sources, *layers):
        found.setdefault(settings.tectonic_region, "a layer")
        for zone in settings.zones:
            found.setdefault(settings.within(zone).tectonic_region, f"zone {zone.name!r}")
    for region, file in included_regions(hazard.source_files, hazard.left_out_sources).items():
        found.setdefault(region, file)
    return found


def _grouped(rows: tuple[tuple[str, str, float], ...]) -> dict[str, Gmpes]:
    result: dict[str, Gmpes] = {}
    for region, name, weight in rows:
        result[region] = (*result.get(region, ()), (name, weight))
    return result
