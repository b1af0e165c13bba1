"""What a study writes into a model's folder: rates, the job, hazard and the logic tree."""

import dataclasses
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import oq_sources
from hmtk_ext.core import progress
from hmtk_ext.core.atomic import replacing
from hmtk_ext.core.errors import warn
from hmtk_ext.core.gis_files import rates_to_gis
from hmtk_ext.core.rate_files import save_rates
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.study import steps
from hmtk_ext.study.cache import Cache
from hmtk_ext.study.points import point_rates
from hmtk_ext.study.settings import Study
from hmtk_ext.study.tree import Tree
from oq_sources import Engine, HazardResult, LogicTree, Sites

_JOB_FILES = ("job.ini", "*.xml", "site*.csv", "gmpe_file_*")
_RATE_FILES = ("rates.h5", "rates.csv", "rates.tif", "rates.geojson")
_MAP_FILES = ("hazard_map.csv", "hazard_curves_*.csv", *steps.GIS_MAPS)
_SITE_FILES = ("hazard_spectra.csv", "disaggregation*.csv", "uncertainty_*.csv", "branch_*.csv")
_MAX_GEOJSON_CELLS = 250_000  # about 70 MB; `export` writes larger ones on request
_ENGINE_BRANCHES, _MOST_TREE_RATES = 183, 3_000_000  # the latter are about 40 MB


@dataclass(frozen=True, eq=False)
class Outputs:
    """Each step is skipped if its inputs and its files are as they were."""

    folder: Path
    tree: Tree
    sites: Sites
    study: Study
    cache: Cache
    is_recommended: bool

    @property
    def _inputs(self) -> tuple[Any, ...]:
        study, title = self.study, f"{self.study.title}: {self.folder.name}"
        return self.tree.mean, self.sites, study.sources, study.hazard, title, study.split_km

    def sources(self) -> dict[str, Any]:
        rates, folder = self.tree.mean, self.folder

        def write() -> dict[str, Any]:
            job = steps.write_job(folder, *self._inputs)
            (folder / "rates.geojson").unlink(missing_ok=True)
            save_rates(rates, folder / "rates.h5")
            save_rates(rates, folder / "rates.csv")
            rates_to_gis(rates, folder / "rates.tif")
            if len(rates.grid) <= _MAX_GEOJSON_CELLS:
                rates_to_gis(rates, folder / "rates.geojson")
            return job | ({"logic_tree": steps.TREE_FOLDER} if rates.branches else {})

        return self.cache.step(
            f"sources of {folder.name}",
            self._inputs,
            write,
            lambda: _matching(folder, *_RATE_FILES, *_JOB_FILES),
        )

    def hazard(
        self, engine: Engine, detailed: tuple[int, ...], periods_s: tuple[float, ...]
    ) -> HazardResult:
        tree, calculator = self._logic_tree(detailed, periods_s), self.study.calculator
        return self.cache.step(
            f"hazard of {self.folder.name}",
            (calculator, replace(tree, sets=(), cell_of=None), tree.sets),  # and the files
            lambda: steps.run_hazard(engine, self.folder, calculator, tree),
            lambda: _matching(self.folder, *_JOB_FILES, *_MAP_FILES, *_SITE_FILES),
        )

    def engine_tree(self, engine: Engine, result: HazardResult | None) -> dict[str, Any] | None:
        """The whole tree as a job, if it is written. An ensemble's also gets the model's maps."""
        folder, is_ensemble = self.folder / steps.TREE_FOLDER, bool(self.tree.mean.branches)
        chosen = self._engine_sites(result)

        def write() -> dict[str, Any] | None:
            if is_ensemble and result and not result.quantile_maps:  # tables cannot serve it
                steps.write_members(folder, *self._inputs)
                steps.run_hazard(engine, folder, "engine")
                return None
            written = self._write_tree(folder, chosen)
            for file in _matching(self.folder, *_MAP_FILES, "engine.log") * is_ensemble:
                with replacing(folder / file.name) as scratch:
                    shutil.copyfile(file, scratch)
            return written

        kept = result and (result.maps, result.quantile_maps) if is_ensemble else None
        return self.cache.step(
            f"logic tree of {self.folder.name}",
            (
                self._inputs,
                self.tree.sets,
                chosen,
                self.study.tree.engine_sites,
                self.is_recommended,
                kept,
            ),
            write,
            lambda: _matching(folder, *_JOB_FILES, *_MAP_FILES),
        )

    def _logic_tree(self, detailed: tuple[int, ...], periods_s: tuple[float, ...]) -> LogicTree:
        quantiles = self.study.hazard.quantiles or LogicTree.quantiles
        tree, locate = self.tree, self.tree.mean.grid.locate
        return LogicTree(tree.sets, tree.mag_edges, locate, quantiles, detailed, periods_s)

    def _engine_sites(self, result: HazardResult | None) -> list[int] | None:
        """``None`` for all. A large tree is written for the named sites, or else the highest."""
        tree, sites, grid = self.tree, self.sites, self.tree.mean.grid
        size = tree.size * len(grid) * (len(tree.mag_edges) - 1)
        if self.study.tree.engine_sites == "all" or size <= _MOST_TREE_RATES:
            return None
        if named := [site for site, name in enumerate(sites.names or ()) if name]:
            return named
        if result:
            return [int(next(iter(result.maps.values()))[:, 0].argmax())]
        cell = [(tree.mean.rate_above() / grid.area_km2).argmax()]
        busiest = cartesian_km(grid.lon[cell], grid.lat[cell])[0]
        return [int((cartesian_km(sites.lon, sites.lat) @ busiest).argmax())]

    def _write_tree(self, folder: Path, chosen: list[int] | None) -> dict[str, Any] | None:
        study, tree, (*_, title, split_km) = self.study, self.tree, self._inputs
        for file in _matching(folder, *_JOB_FILES, *_MAP_FILES, steps.MAP_FILE):
            file.unlink()
        is_wanted = chosen is None or self.is_recommended or tree.mean.branches
        if study.tree.engine_sites == "none" or not is_wanted:
            return None
        if tree.size > _ENGINE_BRANCHES:
            warn(
                f"the logic tree of {self.folder.name} is not written for the engine, which takes "
                f"{_ENGINE_BRANCHES} source branches and not {tree.size}"
            )
            return None
        points = point_rates(tree.mean, split_km, sources=study.sources, hazard=study.hazard)
        sites = self.sites if chosen is None else _some(self.sites, chosen)
        hazard = study.hazard if chosen is None else replace(study.hazard, only_in_reach=True)
        with progress.step(f"Writing the logic tree of {self.folder.name}"):
            job = oq_sources.write_tree(
                folder, points, self._logic_tree((), ()), sites, study.sources, hazard, title
            )
        return {"sites": job.n_sites, "has_all_sites": chosen is None}


def _some(sites: Sites, chosen: list[int]) -> Sites:
    def taken(values: Any) -> Any:
        if isinstance(values, dict):
            return {name: taken(own) for name, own in values.items()}
        return None if values is None else np.array(values, dtype=object)[chosen].tolist()

    return Sites(*(taken(getattr(sites, field.name)) for field in dataclasses.fields(sites)))


def _matching(folder: Path, *patterns: str) -> list[Path]:
    return sorted(file for pattern in patterns for file in folder.glob(pattern))
