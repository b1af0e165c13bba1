"""What a study writes for one smoother: its rates, its job, and its hazard."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from hmtk_ext.core.gis_files import rates_to_gis
from hmtk_ext.core.ledger import replace_entries
from hmtk_ext.core.rate_files import save_rates
from hmtk_ext.source_model.model import SourceModel, has_named_layers
from hmtk_ext.study.cache import FOLDER as CACHE_FOLDER
from hmtk_ext.study.cache import Cache, digest
from hmtk_ext.study.config.study import Study
from hmtk_ext.study.details import SiteDetails
from hmtk_ext.study.files import job_folder
from hmtk_ext.tables.download import file_sha256
from hmtk_ext.tables.write import write_csv
from oq_sources import Engine, HazardResult, Job, Sites, written_files

_RATE_FILES = ("rates.h5", "rates.csv", "rates.tif", "rates.geojson")
_CHECK_FILES = ("rate_check.csv", "rate_check_places.csv")
_MOST_GEOJSON_CELLS = 250_000  # about 70 MB; `export` writes larger ones on request


@dataclass(eq=False)
class ModelFolder:
    """Each step is skipped if its inputs and its files are as they were."""

    path: Path
    model: SourceModel
    sites: Sites
    study: Study
    cache: Cache
    is_recommended: bool
    _job: Job | None = None  # kept from the writing of the sources until their hazard is known

    @property
    def title(self) -> str:
        """That of its jobs."""
        return f"{self.study.title}: {self.model.smoother}"

    @cached_property
    def job_inputs(self) -> str:
        """A checksum of all that the files of the mean job depend on."""
        layers = [
            (layer.name, layer.rates, layer.sources, layer.depth_km) for layer in self.model.layers
        ]
        checksums = list(map(file_sha256, self.study.hazard.input_files()))
        checksums += [item.text for item in self.model.faults.built]
        settings = self.model.split_km, self.sites, self.study.hazard, self.title
        return digest((layers, checksums, settings))

    @property
    def is_in_full(self) -> bool:
        """Whether it gets a job, the quantiles of its tree and the engine's check.

        The other models' maps come from the same tables as the recommended one's.
        """
        return self.study.writes_all or self.is_recommended

    def write_sources(self) -> dict[str, Any] | None:
        """Write the rates, their check, and any job of the mean model. Returns its summary."""
        summary = self.cache.step(
            f"sources of {self.model.smoother}",
            (self.job_inputs, self.is_in_full, self.study.writes_all),
            self._write_job_and_rates,
            files=lambda: [*self._rate_files(), *written_files(self.path).job],
        )
        tables = self.model.rate_check(), self.model.local_misfits()
        for name, table in zip(_CHECK_FILES, tables, strict=True):
            _write_rounded(table, self.path / name)
        return summary

    def write_hazard(self, engine: Engine, details: SiteDetails) -> HazardResult:
        """`Engine.compute` writes ``hazard_map.csv`` and the rest."""
        study = self.study

        def compute() -> HazardResult:
            job = self._job or self._make_job()
            assert job.tree
            job = replace(job, tree=replace(job.tree, **vars(details)))
            if not self.is_in_full:
                job = replace(job, tree=None, hazard=replace(job.hazard, quantiles=()))
            options = {"check": self.is_in_full, "writes_all": study.writes_all}
            return job_folder.compute_into(self.path, job, engine, study.calculator, **options)

        tree = self.model.logic_tree if self.is_in_full else None
        of_tree = tree and (tree.sets, tree.most_branches, tree.mag_edges, details)
        result = self.cache.step(
            f"hazard of {self.model.smoother}",
            (self.job_inputs, study.calculator, study.writes_all, of_tree),
            compute,
            files=lambda: job_folder.results(self.path),
        )
        self._job = None
        return result

    def _rate_files(self) -> list[Path]:
        names = [*_RATE_FILES, *(_layer_file(layer.name) for layer in self.model.layers)]
        return [self.path / name for name in names]

    def _make_job(self) -> Job:
        return self.model.job(self.sites, self.study.hazard, self.title)

    def _write_job_and_rates(self) -> dict[str, Any] | None:
        job_folder.remove(self._rate_files())  # some may not be replaced
        summary = None
        if self.is_in_full:
            self._job = self._make_job()
            summary = job_folder.write_job(self._job, self.path)
        else:
            job_folder.remove([*written_files(self.path).job, self.path / job_folder.RATE_PICTURE])
        self._write_rates()
        if summary and self.model.rates.branches and self.study.writes_all:
            summary["logic_tree"] = job_folder.TREE_FOLDER
        return summary

    def _write_rates(self) -> None:
        rates = self.model.rates
        rates_to_gis(rates, self.path / "rates.tif")
        if self.is_in_full:
            save_rates(rates, self.path / "rates.h5")
        if not self.study.writes_all:
            return
        save_rates(rates, self.path / "rates.csv")
        if len(rates.grid) <= _MOST_GEOJSON_CELLS:
            rates_to_gis(rates, self.path / "rates.geojson")
        if has_named_layers(self.model):
            for layer in self.model.layers:
                save_rates(layer.rates, self.path / _layer_file(layer.name))


def remove_other_models(out: Path, model: SourceModel) -> None:
    """What an earlier run wrote for the smoothers and the layers that this one lacks."""
    folders = [out / name for name in model.smoothers]

    def remove_model(name: str) -> None:
        folders.append(out / name)
        job_folder.remove_job(out / name / job_folder.TREE_FOLDER)
        names = (*_RATE_FILES, *_CHECK_FILES, job_folder.RATE_PICTURE)
        job_folder.remove(out / name / file for file in names)

    def remove_layer(name: str) -> None:
        job_folder.remove(folder / _layer_file(name) for folder in folders)

    layers = [layer.name for layer in model.layers if layer.name]
    ledgers = out / CACHE_FOLDER
    replace_entries(
        ledgers / "models", model.smoothers, remove_model, partial(_listed, out, "models")
    )
    replace_entries(ledgers / "layers", layers, remove_layer, partial(_listed, out, "layers"))
    for folder in folders[len(model.smoothers) :]:
        job_folder.remove(folder / _layer_file(name) for name in layers)
        job_folder.remove_job(folder)


def rate_and_check_files(folder: Path, layers: Iterable[str]) -> list[Path]:
    """Those that a model's folder may have beside its job and its results."""
    return [folder / name for name in (*_RATE_FILES, *_CHECK_FILES, *map(_layer_file, layers))]


def _listed(out: Path, key: str) -> list[str]:
    """The models or the layers of the run that wrote the folder's summary."""
    try:
        return list(map(str, json.loads((out / "summary.json").read_bytes())[key]))
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _layer_file(name: str) -> str:
    return f"rates_of_{name}.h5"


def _write_rounded(table: pd.DataFrame, path: Path) -> None:
    """With six digits, which is more than any count can tell."""
    columns = {
        str(name): [
            float(f"{value:.6g}") if isinstance(value, float) else value for value in values
        ]
        for name, values in table.items()
    }
    write_csv(columns, path)
