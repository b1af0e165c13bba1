"""A job as it lies on disk. A setting that the tables do not follow sends it to the engine."""

import configparser
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openquake.hazardlib import valid
from openquake.hazardlib.site import site_param_dt

from oq_sources._errors import CannotServe
from oq_sources._io import job_files
from oq_sources._io.gmpe_tree import Gmpes, read_gmpe_tree, read_xml
from oq_sources._io.included import included_regions
from oq_sources._io.read_sources import SourceModel, read_source_models
from oq_sources._model import validate
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.validate import FloatArray

_MUST_BE = {
    "calculation_mode": "classical",
    "site_model_file": job_files.SITES,
    "source_model_logic_tree_file": job_files.SOURCE_TREE,
    "gsim_logic_tree_file": job_files.GMPE_TREE,
    "number_of_logic_tree_samples": "0",
    "ps_grid_spacing": "0",
    "mean": "true",
}
_WITHOUT_EFFECT = (
    "description", "concurrent_tasks", "max_sites_disagg", "hazard_maps", "export_dir",
    "individual_rlzs", "complex_fault_mesh_spacing", "area_source_discretization",
)  # fmt: skip
_REFERENCE_SOIL = {
    "vs30": "reference_vs30_value",
    "z1pt0": "reference_depth_to_1pt0km_per_sec",
    "z2pt5": "reference_depth_to_2pt5km_per_sec",
}
# Distances are measured in the plane that touches the source, which is good for less than 90°.
_FARTHEST_KM = 2000.0


@dataclass(frozen=True, eq=False)
class Job:
    lon: FloatArray
    lat: FloatArray
    site_parameters: dict[str, Any]  # an array each, in hazardlib's types
    branches: list[tuple[str, float, SourceModel]]  # files, weight, sources
    gmpes: dict[str, Gmpes]
    levels: dict[str, FloatArray]
    poes: tuple[float, ...]
    quantiles: tuple[float, ...]
    investigation_years: float
    truncation_level: float
    max_distance_km: float
    collapse_beyond_km: float
    use_rates: bool
    mesh_spacing_km: float
    law_bin_width: float
    included: tuple[Path, ...]  # source models that only the engine computes

    @property
    def mags(self) -> FloatArray:
        edges = self.branches[0][2].points.mag_edges
        return np.round((edges[1:] + edges[:-1]) / 2, 6)


def read_ini(folder: Path) -> dict[str, str]:
    """The engine pays no heed to sections."""
    ini = configparser.ConfigParser(interpolation=None)
    ini.read_string((folder / job_files.JOB).read_text(encoding="utf-8-sig"))
    return {key: value for section in ini.values() for key, value in section.items()}


def read_job(folder: Path) -> Job:
    try:
        return _read_job(folder)
    except (OSError, LookupError, TypeError, ValueError, SyntaxError, configparser.Error) as error:
        # The engine either reads what we cannot, or names the fault.
        raise CannotServe(f"the job is not as write_job wrote it: {error!r}") from error


def _read_job(folder: Path) -> Job:
    ini = read_ini(folder)
    for key, value in _MUST_BE.items():
        if (found := ini.pop(key, "the engine's default")).lower() != value:
            raise CannotServe(f"{job_files.JOB} sets {key} to {found}")
    given = valid.intensity_measure_types_and_levels(ini.pop("intensity_measure_types_and_levels"))
    levels = {imt: np.array(values, dtype=float) for imt, values in given.items()}
    sites = pd.read_csv(folder / job_files.SITES, keep_default_na=False)
    lon, lat = as_engine_reads(*validate.coordinates("site", sites.lon, sites.lat))
    parameters = {name: float(ini.pop(key)) for name, key in _REFERENCE_SOIL.items() if key in ini}
    parameters |= {"vs30measured": ini.pop("reference_vs30_type") == "measured", "backarc": 0}
    parameters |= {name: sites[name].to_numpy() for name in sites if name not in ("lon", "lat")}
    numbers = {
        "investigation_years": float(ini.pop("investigation_time")),
        "truncation_level": validate.positive("truncation", float(ini.pop("truncation_level"))),
        "max_distance_km": float(ini.pop("maximum_distance")),
        "mesh_spacing_km": float(ini.pop("rupture_mesh_spacing")),
        "collapse_beyond_km": float(ini.pop("pointsource_distance")),
    }
    poes, quantiles = (valid.probabilities(ini.pop(key, "")) for key in ("poes", "quantiles"))
    bin_width, use_rates = float(ini.pop("width_of_mfd_bin")), valid.boolean(ini.pop("use_rates"))
    if others := sorted({*ini, *({"depth"} & {*parameters})} - {*_WITHOUT_EFFECT}):
        raise CannotServe(f"the job sets {', '.join(others)}")
    if numbers["max_distance_km"] > _FARTHEST_KM:
        raise CannotServe(f"the maximum distance is over {_FARTHEST_KM:g} km")
    files, weights = zip(*_source_tree(folder / job_files.SOURCE_TREE), strict=True)
    lists = [[folder / name for name in names.split()] for names in files]
    included, *unlike = {
        tuple(p for p in own if p.name.startswith(job_files.INCLUDED)) for own in lists
    }
    if unlike:
        raise CannotServe("the branches include different source models")
    models = read_source_models([[p for p in own if p not in included] for own in lists], bin_width)
    gmpes = read_gmpe_tree(folder / job_files.GMPE_TREE, list(levels))
    regions = [layer.tectonic_region for model in models for layer in model.layers]
    regions += included_regions(included)
    return Job(
        lon,
        lat,
        {
            name: np.broadcast_to(np.asarray(values).astype(site_param_dt[name]), lon.size)
            for name, values in parameters.items()
        },
        list(zip(files, weights, models, strict=True)),
        {region: gmpes[region] for region in regions},
        levels,
        tuple(poes),
        tuple(quantiles),
        **numbers,
        use_rates=use_rates,
        law_bin_width=bin_width,
        included=included,
    )


def _source_tree(path: Path) -> list[tuple[str, float]]:
    branch_set, *others = read_xml(path).iter("logicTreeBranchSet")
    if others or branch_set.get("uncertaintyType") != "sourceModel":
        raise CannotServe(f"{path.name} has branches that change the sources")
    rows = [
        (
            branch.findtext("uncertaintyModel", "").strip(),
            float(branch.findtext("uncertaintyWeight")),
        )
        for branch in branch_set
    ]
    validate.weights(path.name, (weight for _, weight in rows))
    return rows
