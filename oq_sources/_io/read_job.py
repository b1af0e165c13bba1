"""A job from its folder. One with a setting that a `Job` cannot hold is left to the engine."""

import ast
import configparser
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openquake.hazardlib import valid

from oq_sources._errors import CannotServe
from oq_sources._io import job_files
from oq_sources._io.gmpe_tree import read_gmpe_tree, read_xml
from oq_sources._io.included import AREA_MESH_FACTOR
from oq_sources._io.included_files import count_included
from oq_sources._io.read_sources import read_point_sources
from oq_sources._io.site_files import names_at
from oq_sources._io.source_tree import read_source_tree
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.job import Job, SourceBranch
from oq_sources._model.logic_tree import LogicTree, check_tree
from oq_sources._model.make_job import gmpes_in_use, rounded_sites
from oq_sources._model.measures import imt_name
from oq_sources._model.rates import GRIDDED
from oq_sources._model.sites import Sites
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
_WITHOUT_EFFECT = {
    "concurrent_tasks", "max_sites_disagg", "hazard_maps", "export_dir", "individual_rlzs",
}  # fmt: skip
_REFERENCE_SOIL = {
    "vs30": "reference_vs30_value",
    "z1pt0": "reference_depth_to_1pt0km_per_sec",
    "z2pt5": "reference_depth_to_2pt5km_per_sec",
}
# Each as a multiple of the rupture mesh's spacing, which is the only one that a job holds.


def read_job(folder: Path, tree: LogicTree | None = None) -> Job:
    """The job as its files now are, with a logic tree if one is given. Raises ``CannotServe``."""
    try:
        job = _read_job(folder)
    except (OSError, LookupError, TypeError, ValueError, SyntaxError, configparser.Error) as error:
        # The engine either reads what we cannot, or names the fault.
        raise CannotServe(f"the job is not as write_job wrote it: {error!r}") from error
    if tree:
        n_faults = count_included(job.hazard.source_files, job.hazard.left_out_sources)
        check_tree(tree, len(job.branches), job.branches[0].layers, n_faults, job.sites.lon.size)
    return replace(job, tree=tree)


def _read_job(folder: Path) -> Job:
    """Each step takes the keys that it has used out of ``ini``, so that none goes unnoticed."""
    ini = _read_ini(folder)
    for key, expected in _MUST_BE.items():
        value = ini.pop(key, "the engine's default")
        if value.lower() != expected:
            raise CannotServe(f"{job_files.JOB} sets {key} to {value}")
    description = ini.pop("description", folder.name)
    law_bin_width = float(ini.pop("width_of_mfd_bin"))
    levels = _levels(ini)
    file_lists = _source_tree(folder)
    sites, soil = _sites(folder, ini)
    hazard = _hazard_settings(ini, levels, soil, _included_files(file_lists))
    hazard = replace(hazard, gmpes_by_period=_gmpes_by_period(folder))
    unused = sorted(ini.keys() - _WITHOUT_EFFECT)
    if unused:
        raise CannotServe(f"the job sets {', '.join(unused)}")

    branches = [
        _branch(files, weight, law_bin_width, is_only=len(file_lists) == 1)
        for files, weight in file_lists
    ]
    groups = [group for branch in branches for group in branch.groups()]
    gmpes = read_gmpe_tree(folder / job_files.GMPE_TREE, list(levels))
    return Job(
        description=description,
        branches=tuple(branches),
        sites=sites,
        hazard=hazard,
        gmpes=gmpes_in_use(gmpes, groups, hazard),
        levels=levels,
        law_bin_width=law_bin_width,
    )


def _read_ini(folder: Path) -> dict[str, str]:
    """The engine pays no heed to sections."""
    parser = configparser.ConfigParser(interpolation=None)
    parser.read_string((folder / job_files.JOB).read_text(encoding="utf-8-sig"))
    return {key: value for section in parser.values() for key, value in section.items()}


def _levels(ini: dict[str, str]) -> dict[str, FloatArray]:
    by_imt = valid.intensity_measure_types_and_levels(ini.pop("intensity_measure_types_and_levels"))
    return {imt_name(imt): np.array(levels, dtype=float) for imt, levels in by_imt.items()}


def _sites(folder: Path, ini: dict[str, str]) -> tuple[Sites, dict[str, Any]]:
    """The sites with their own parameters, and the soil of those that have none."""
    table = pd.read_csv(folder / job_files.SITES, keep_default_na=False)
    soil: dict[str, Any] = {
        name: float(ini.pop(key)) for name, key in _REFERENCE_SOIL.items() if key in ini
    }
    soil["vs30measured"] = ini.pop("reference_vs30_type") == "measured"
    lacking = [name for name in _REFERENCE_SOIL if name not in soil and name not in table]
    if lacking:  # the engine has other defaults for these than ours
        raise CannotServe(f"the sites lack {', '.join(lacking)}")
    lon = table.pop("lon").to_numpy()
    lat = table.pop("lat").to_numpy()
    vs30_m_s = table.pop("vs30").to_numpy() if "vs30" in table else None
    parameters = {name: table[name].tolist() for name in table}
    sites = Sites(lon, lat, names_at(folder, lon, lat), vs30_m_s, parameters or None)
    return rounded_sites(sites), soil


def _hazard_settings(
    ini: dict[str, str], levels: dict[str, FloatArray], soil: dict[str, Any], included: list[Path]
) -> HazardSettings:
    """All but the ground-motion models, which a job holds by region."""
    mesh_spacing_km = float(ini.pop("rupture_mesh_spacing"))
    complex_mesh_km = float(ini.pop("complex_fault_mesh_spacing", mesh_spacing_km))
    area_mesh_km = float(ini.pop("area_source_discretization", "nan"))
    if included and area_mesh_km != AREA_MESH_FACTOR * mesh_spacing_km:
        raise CannotServe(f"{job_files.JOB} gives area_source_discretization a value of its own")
    stated = ast.literal_eval(ini.pop("maximum_distance"))
    distances_km = stated if isinstance(stated, dict) else {"default": stated}
    max_distance_km = float(distances_km.pop("default", None) or max(distances_km.values()))
    return HazardSettings(
        imts=tuple(levels),
        level_ranges=tuple((imt, values[0], values[-1]) for imt, values in levels.items()),
        n_levels=max(values.size for values in levels.values()),
        poes=valid.probabilities(ini.pop("poes", "")),
        quantiles=valid.probabilities(ini.pop("quantiles", "")),
        investigation_years=float(ini.pop("investigation_time")),
        truncation_level=float(ini.pop("truncation_level")),
        max_distance_km=max_distance_km,
        max_distance_by_region=tuple(distances_km.items()),
        collapse_beyond_km=float(ini.pop("pointsource_distance")),
        use_rates=valid.boolean(ini.pop("use_rates")),
        vs30_m_s=soil.get("vs30", HazardSettings.vs30_m_s),
        site_parameters={name: value for name, value in soil.items() if name != "vs30"},
        source_files=tuple(map(str, included)),
        mesh_spacing_km=mesh_spacing_km,
        complex_mesh_spacing_km=None if complex_mesh_km == mesh_spacing_km else complex_mesh_km,
    )


def _gmpes_by_period(folder: Path) -> tuple[Any, ...]:
    """Those that were written with the job."""
    if not (folder / job_files.GMPES_BY_PERIOD).exists():
        return ()
    table = pd.read_csv(folder / job_files.GMPES_BY_PERIOD, keep_default_na=False)
    return tuple(table.itertuples(index=False, name=None))


def _source_tree(folder: Path) -> list[tuple[list[Path], float]]:
    """Each branch's source models, with its weight."""
    path = folder / job_files.SOURCE_TREE
    branch_set, *others = read_xml(path).iter("logicTreeBranchSet")
    if others or branch_set.get("uncertaintyType") != "sourceModel":
        raise CannotServe(f"{path.name} has branches that change the sources")
    return [(list(branch.files), branch.weight) for branch in read_source_tree(path)]


def _is_included(file: Path) -> bool:
    return file.name.startswith(job_files.INCLUDED)


def _included_files(file_lists: list[tuple[list[Path], float]]) -> list[Path]:
    """The source models from elsewhere, which all branches must share."""
    by_branch = [list(filter(_is_included, files)) for files, _ in file_lists]
    if any(included != by_branch[0] for included in by_branch):
        raise CannotServe("the branches include different source models")
    return by_branch[0]


def _branch(files: list[Path], weight: float, law_bin_width: float, is_only: bool) -> SourceBranch:
    """A layer for each file. The layers of a job with several branches are not told apart."""
    point_files = [file for file in files if not _is_included(file)]
    has_layers = point_files[0].name != "source_model.xml" and is_only
    layers: dict[str, Any] = {}
    for file in point_files:
        name, groups = read_point_sources(file, law_bin_width)
        layer = name if has_layers else GRIDDED
        layers[layer] = (*layers.get(layer, ()), *groups)
    return SourceBranch(point_files[0].stem, weight, layers, has_layers)
