"""``hmtk-ext sources``."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError


@click.command("sources")
@click.argument("rates", type=options.FILE)
@click.option("--out", type=options.FOLDER, required=True)
@click.option(
    "--study", type=options.FILE, help="Start from this study's sources, hazard and sites."
)
@click.option("--kind", type=click.Choice(["point", "multipoint"]), help="[default: point]")
@click.option(
    "--mfd", type=click.Choice(["incremental", "truncated"]), help="[default: incremental]"
)
@click.option("--min-mag", type=float, help="[default: 4.5]")
@click.option("--max-mag", type=float, help="[default: that of the rates]")
@click.option(
    "--split-km",
    type=click.FloatRange(0, min_open=True),
    help="Between the points of active cells.  [default: as the maps need]",
)
@options.settings("--source-set", "source_settings", "the sources")
@click.option("--gmpe", multiple=True, help="Repeat for equal weights.  [default: ToroEtAl2002]")
@click.option("--gmpe-tree", type=options.FILE, help="An OpenQuake ground-motion logic tree.")
@click.option("--imt", multiple=True, help="Repeatable.  [default: PGA]")
@click.option(
    "--poe",
    type=float,
    multiple=True,
    help="In 50 years, or in a forecast's period. Repeatable.  [default: 0.1]",
)
@click.option("--return-period", type=float, multiple=True, help="In years, in place of --poe.")
@options.settings("--hazard-set", "hazard_settings", "the hazard")
@click.option("--site-spacing", type=float, metavar="DEG", help="[default: about 2,500 sites]")
@click.option("--site", type=(str, float, float), multiple=True, metavar="NAME LON LAT")
@click.option(
    "--sites",
    "site_file",
    type=options.FILE,
    help="A list of sites: lon, lat, name, vs30, z1pt0, ...",
)
@reporting
def command(rates: Path, out: Path, study: Path | None, **given: Any) -> Result:
    """Write rates as a job that the OpenQuake engine can run."""
    from hmtk_ext.core.rate_files import load_rates
    from hmtk_ext.source_model.hazard import LayerRuptures, check_ground_motion
    from hmtk_ext.source_model.points import point_rates
    from hmtk_ext.study.config.file import load_study
    from hmtk_ext.study.config.hazard import poes_of
    from hmtk_ext.study.config.sites import SitesSection
    from hmtk_ext.study.files.job_folder import TREE_FOLDER, remove_job, write_job, write_members
    from oq_sources import HazardSettings, SourceSettings, make_job

    plan = study and load_study(study)
    if plan and plan.model.layers[0].name:
        raise InputError(f"{study} has layers, whose sources only `hmtk-ext run` can write")
    model = load_rates(rates)
    sources = _changed(
        plan.model.layers[0].sources if plan else SourceSettings(),
        given["source_settings"],
        **{key: given[key] for key in ("kind", "mfd", "min_mag", "max_mag")},
    )
    hazard = _changed(
        plan.hazard if plan else HazardSettings(),
        given["hazard_settings"],
        gmpes=tuple((name, 1 / len(given["gmpe"])) for name in given["gmpe"]),
        imts=given["imt"],
        poes=given["poe"],
    )
    if given["gmpe"]:
        hazard = dataclasses.replace(hazard, gmpes_by_period=())
    if given["return_period"]:
        if given["poe"]:
            raise InputError("give either --poe or --return-period")
        if model.period:
            raise InputError(f"{rates} is a forecast, which has no return periods; give --poe")
        poes = poes_of(given["return_period"], hazard.investigation_years)
        hazard = dataclasses.replace(hazard, poes=poes)
    if given["gmpe_tree"]:
        if given["gmpe"]:
            raise InputError("give either --gmpe or --gmpe-tree")
        hazard = hazard.with_gmpe_tree(given["gmpe_tree"], sources)
    layout = _changed(
        plan.sites if plan else SitesSection(),
        (),
        spacing_deg=given["site_spacing"],
        file=given["site_file"] and str(given["site_file"].resolve()),
        places=tuple(
            dict(zip(("name", "lon", "lat"), site, strict=True)) for site in given["site"]
        ),
    )
    sites = layout.sites(model.grid, hazard.vs30_m_s, plan.folder if plan else Path())
    split_km = given["split_km"] or (plan.model.split_km if plan else None)
    check_ground_motion([LayerRuptures.of(sources, model.mag_edges)], hazard, sites)
    points = point_rates(model, split_km, sources=sources, hazard=hazard)
    job = write_job(make_job(points, sites, sources, hazard, model.method), out)
    if model.branches:
        write_members(out / TREE_FOLDER, model, sites, sources, hazard, model.method, split_km)
        job["logic_tree"] = TREE_FOLDER
    else:
        remove_job(out / TREE_FOLDER)
    gmpes = [name for name, _ in hazard.gmpes]
    return {**job, "gmpes": gmpes, "out": str(out)}, [
        f"{job['n_sources']:,} sources with {job['annual_rate']:.4g} events a year from "
        f"M {job['min_mag']:g} to {job['max_mag']:g}; {job['n_sites']:,} sites; {', '.join(gmpes)}",
        f"Next: hmtk-ext hazard {out}",
        *([f"For the logic tree: hmtk-ext hazard {out / TREE_FOLDER}"] if model.branches else []),
    ]


def _changed(base: Any, pairs: tuple[str, ...], **flags: Any) -> Any:
    from hmtk_ext.core.settings import from_mapping

    values = {field.name: getattr(base, field.name) for field in dataclasses.fields(base)}
    return from_mapping(type(base), values | options.parse_settings(pairs, **flags))
