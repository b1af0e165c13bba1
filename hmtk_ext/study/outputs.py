"""What a study writes into a model's folder: rates, the job, hazard and the logic tree."""

import dataclasses
import shutil
from dataclasses import dataclass, replace
from functools import cached_property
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
from hmtk_ext.study.settings import Study
from hmtk_ext.study.whole import Whole
from hmtk_ext.tables.download import file_sha256
from oq_sources import Engine, HazardResult, HazardSettings, Sites, SourceSettings

_JOB_FILES = ("job.ini", "*.xml", "site*.csv", "gmpe_file_*", "included_*")
_RATE_FILES = ("rates.h5", "rates.csv", "rates.tif", "rates.geojson", "rates_of_*.h5")
_OF_LAYERS = ("rates_of_*.h5", "source_model_[0-9]*_*.xml", "included_[0-9]*")
_MAP_FILES = ("hazard_map.csv", "hazard_curves_*.csv", "hazard_shares.csv", *steps.GIS_MAPS)
_SITE_FILES = ("hazard_spectra.csv", "disaggregation*.csv", "uncertainty_*.csv", "branch_*.csv")
_MAX_GEOJSON_CELLS = 250_000  # about 70 MB; `export` writes larger ones on request
_ENGINE_BRANCHES, _MOST_TREE_RATES = 183, 3_000_000  # the latter are about 40 MB


@dataclass(frozen=True, eq=False)
class Outputs:
    """Each step is skipped if its inputs and its files are as they were."""

    folder: Path
    model: Whole
    sites: Sites
    study: Study
    cache: Cache
    is_recommended: bool

    @property
    def _settings(self) -> tuple[Sites, SourceSettings, HazardSettings, str]:
        title = f"{self.study.title}: {self.folder.name}"
        return self.sites, self.study.sources, self.study.hazard, title

    @cached_property
    def _inputs(self) -> tuple[Any, ...]:
        included = [file_sha256(Path(file)) for file in self.study.hazard.source_files]
        return self.model.parts, self._settings, self.study.split_km, included

    def sources(self) -> dict[str, Any]:
        rates, folder = self.model.mean, self.folder

        def write() -> dict[str, Any]:
            for file in _matching(folder, *_OF_LAYERS, "source_model.xml", "rates.geojson"):
                file.unlink()
            job = steps.write_job(folder, self.model.points(self.study), *self._settings)
            save_rates(rates, folder / "rates.h5")
            save_rates(rates, folder / "rates.csv")
            rates_to_gis(rates, folder / "rates.tif")
            if len(rates.grid) <= _MAX_GEOJSON_CELLS:
                rates_to_gis(rates, folder / "rates.geojson")
            for part in self.model.parts if self.study.layers else ():
                save_rates(part.rates, folder / f"rates_of_{part.name}.h5")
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
        tree, calculator = (
            self.model.logic_tree(self.study, detailed, periods_s),
            self.study.calculator,
        )
        if -1 in detailed:
            tree = replace(tree, highest_among=steps.sites_ashore(self.sites.lon, self.sites.lat))
        return self.cache.step(
            f"hazard of {self.folder.name}",
            (calculator, replace(tree, sets=(), cell_of=None), tree.sets),  # and the files
            lambda: steps.run_hazard(engine, self.folder, calculator, tree),
            lambda: _matching(self.folder, *_JOB_FILES, *_MAP_FILES, *_SITE_FILES),
        )

    def engine_tree(self, engine: Engine, result: HazardResult | None) -> dict[str, Any] | None:
        """The whole tree as a job, if it is written. An ensemble's also gets the model's maps."""
        folder, is_ensemble = self.folder / steps.TREE_FOLDER, bool(self.model.mean.branches)
        chosen, setting = self._engine_sites(result), self.study.tree.engine_sites

        def write() -> dict[str, Any] | None:
            if is_ensemble and result and not result.quantile_maps:  # tables cannot serve it
                steps.write_members(folder, self.model.mean, *self._settings, self.study.split_km)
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
            (self._inputs, self.model.sets, chosen, setting, self.is_recommended, kept),
            write,
            lambda: _matching(folder, *_JOB_FILES, *_MAP_FILES),
        )

    def _engine_sites(self, result: HazardResult | None) -> list[int] | None:
        """``None`` for all. A large tree is written for the named sites, or else the highest."""
        tree, sites, grid = self.model, self.sites, self.model.mean.grid
        size = (
            tree.size * sum(len(part.rates.grid) for part in tree.parts) * len(tree.mag_edges[1:])
        )
        if self.study.tree.engine_sites == "all" or size <= _MOST_TREE_RATES:
            return None
        if named := [site for site, name in enumerate(sites.names or ()) if name]:
            return named
        if result:
            return [steps.highest_site(result)]
        cell = [(tree.mean.rate_above() / grid.area_km2).argmax()]
        busiest = cartesian_km(grid.lon[cell], grid.lat[cell])[0]
        return [int((cartesian_km(sites.lon, sites.lat) @ busiest).argmax())]

    def _write_tree(self, folder: Path, chosen: list[int] | None) -> dict[str, Any] | None:
        study, tree, title = self.study, self.model, self._settings[-1]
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
        sites = self.sites if chosen is None else _some(self.sites, chosen)
        hazard = study.hazard if chosen is None else replace(study.hazard, only_in_reach=True)
        with progress.step(f"Writing the logic tree of {self.folder.name}"):
            job = oq_sources.write_tree(
                folder,
                tree.points(study),
                tree.logic_tree(study),
                sites,
                study.sources,
                hazard,
                title,
            )
        return {"sites": job.n_sites, "has_all_sites": chosen is None}


def _some(sites: Sites, chosen: list[int]) -> Sites:
    def taken(values: Any) -> Any:
        if isinstance(values, dict):
            return {name: taken(own) for name, own in values.items()}
        return None if values is None else np.array(values, dtype=object)[chosen].tolist()

    return Sites(*(taken(getattr(sites, field.name)) for field in dataclasses.fields(sites)))


def _matching(folder: Path, *patterns: str) -> list[Path]:
    return sorted({file for pattern in patterns for file in folder.glob(pattern)})
