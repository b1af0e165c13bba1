"""A model's whole logic tree, written as a job for the engine."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import oq_sources
from hmtk_ext.core import progress
from hmtk_ext.core.atomic import replacing
from hmtk_ext.core.errors import warn
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.source_model.model import job_hazard, model_points, tree_for
from hmtk_ext.study.files import job_folder
from hmtk_ext.study.files.model_folder import ModelFolder
from hmtk_ext.study.files.site_titles import highest_site
from oq_sources import Engine, HazardResult, Job

_MOST_TREE_RATES = 3_000_000  # about 40 MB
_MAPS_AND_LOG = ("hazard_map", "hazard_curves", "hazard_shares", "engine.log")


def write_tree_folder(
    folder: ModelFolder, engine: Engine, hazard: HazardResult | None
) -> dict[str, Any] | None:
    """Returns the sites that the tree was written for, if it was.

    An ensemble's folder also gets copies of the model's maps.
    """
    path = folder.path / job_folder.TREE_FOLDER
    is_asked_for = folder.is_recommended and folder.study.tree_outputs.engine_sites == "all"
    if not (folder.study.writes_all or is_asked_for):
        job_folder.remove_job(path)
        return None
    model = folder.model
    is_ensemble = bool(model.rates.branches)
    chosen_sites = _chosen_sites(folder, hazard)
    is_small = chosen_sites is None
    is_wanted = is_small or folder.is_recommended or is_ensemble
    is_wanted = is_wanted and folder.study.tree_outputs.engine_sites != "none"

    def write() -> dict[str, Any] | None:
        if is_ensemble and hazard and not hazard.quantile_maps:
            _run_members(folder, path, engine)
            return None
        job_folder.remove_job(path)
        summary = _write_tree(folder, path, chosen_sites) if is_wanted else None
        if is_ensemble:
            _copy_maps(folder.path, path)
        return summary

    copied_maps = (hazard.maps, hazard.quantile_maps) if is_ensemble and hazard else None
    return folder.cache.step(
        f"logic tree of {model.smoother}",
        (folder.job_inputs, model.logic_tree.sets, chosen_sites, is_wanted, copied_maps),
        write,
        files=lambda: job_folder.job_and_results(path),
    )


def _chosen_sites(folder: ModelFolder, hazard: HazardResult | None) -> list[int] | None:
    """``None`` for all. A large tree is written for the named sites, or else for the highest."""
    model = folder.model
    sites = folder.sites
    n_cells = sum(len(layer.rates.grid) for layer in model.layers)
    n_bins = len(model.logic_tree.mag_edges) - 1
    n_rates = model.logic_tree.n_branches * n_cells * n_bins
    if folder.study.tree_outputs.engine_sites == "all" or n_rates <= _MOST_TREE_RATES:
        return None
    named = [site for site, name in enumerate(sites.names or ()) if name]
    if named:  # a sample has so many branches that each further site costs a hundred MB
        return named[:1] if model.logic_tree.most_branches else named
    if hazard:
        return [highest_site(hazard)]
    # Without a map, the site nearest to the most active cell stands for the highest.
    grid = model.rates.grid
    cell = [(model.rates.rate_above() / grid.area_km2).argmax()]
    most_active = cartesian_km(grid.lon[cell], grid.lat[cell])[0]
    return [int((cartesian_km(sites.lon, sites.lat) @ most_active).argmax())]


def _write_tree(
    folder: ModelFolder, path: Path, chosen_sites: list[int] | None
) -> dict[str, Any] | None:
    """A source model for each branch, unless they are more than the engine takes."""
    model = folder.model
    n_branches = model.logic_tree.n_branches
    if n_branches > Job.MAX_BRANCHES:
        warn(
            f"the logic tree of {model.smoother} is not written for the engine, which takes "
            f"{Job.MAX_BRANCHES} source branches and not {n_branches}"
        )
        return None
    sites = folder.sites
    hazard = job_hazard(model, folder.study.hazard)
    if chosen_sites is not None:
        sites = sites.select(chosen_sites)
        hazard = replace(hazard, only_in_reach=True)
    with progress.step(f"Writing the logic tree of {model.smoother}"):
        summary = oq_sources.write_tree(
            path,
            rates=model_points(model, hazard),
            tree=tree_for(model, hazard),
            sites=sites,
            sources=model.layers[0].sources,
            hazard=hazard,
            description=folder.title,
        )
    return {"sites": summary.n_sites, "has_all_sites": chosen_sites is None}


def _run_members(folder: ModelFolder, path: Path, engine: Engine) -> None:
    """Where tables cannot give an ensemble's quantiles, the engine gives those of its members."""
    model = folder.model
    job_folder.write_members(
        path,
        rates=model.rates,
        sites=folder.sites,
        sources=model.layers[0].sources,
        hazard=job_hazard(model, folder.study.hazard),
        title=folder.title,
        split_km=model.split_km,
    )
    job_folder.run_folder(path, engine, "engine")


def _copy_maps(source: Path, target: Path) -> None:
    """Programs written for the first release look for an ensemble's maps beside its tree."""
    results = oq_sources.written_files(source).results
    maps = [file for file in results if file.name.startswith(_MAPS_AND_LOG)]
    for file in (*maps, *job_folder.gis_maps(source)):
        with replacing(target / file.name) as scratch:
            shutil.copyfile(file, scratch)
