"""``hmtk-ext potential``."""

from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError, noting_warnings, warn


@click.command("potential")
@options.region()
@click.option("--spacing", type=float, default=0.2, show_default=True, help="In degrees.")
@click.option(
    "--limit", required=True, metavar="M|TABLE", help="Detection limit: 3, or 1932:4,1971:3."
)
@options.period
@click.option("--step-days", type=float, default=30.4375, show_default=True)
@click.option("--layers", type=options.numbers, metavar="KM,KM,...", help="Edges of depth layers.")
@options.settings("--set", "settings", "the model")
@options.settings("--prior", "priors", "the priors, as noise_sd=[1,4]")
@click.option("--priors-from", type=options.FILE, help="An earlier run's model.h5.")
@click.option("--sweeps", default=2000, show_default=True, help="After half as many of warm-up.")
@click.option("--chains", default=4, show_default=True)
@click.option("--until", metavar="DATE", help="Predict from --end to here.")
@click.option("--mags", type=options.numbers, default="4,5", show_default=True, metavar="M[,...]")
@click.option("--b-value", default=1.0, show_default=True, help="Of the predicted rate grid.")
@click.option("--max-mag", default=7.5, show_default=True, help="Of the predicted rate grid.")
@click.option("--out", type=options.FOLDER, required=True)
@options.seed
@reading.declared
@reporting
@reading.gathered
def command(catalogue: reading.Catalogue, **given: Any) -> Result:
    """Fit the hierarchical space-time model of earthquake potential.

    A stopped run continues from the checkpoint in --out when the command is repeated.
    """
    from hmtk_ext import Grid, potential, read_completeness
    from hmtk_ext.core.settings import from_mapping
    from hmtk_ext.core.times import days_since
    from hmtk_ext.potential.prediction import check_rate_settings, steps_until
    from hmtk_ext.report.potential import write_potential

    west, east, south, north = given["region"]
    grid, folder = Grid(west, east, south, north, given["spacing"]), given["out"]
    try:
        limit = float(given["limit"])
    except ValueError:
        limit = read_completeness(given["limit"])
    with noting_warnings() as warnings:
        prepared = catalogue.read()
        seen = potential.observe(
            prepared.events,
            grid,
            limit,
            start=given["start"],
            end=given["end"],
            step_days=given["step_days"],
            depth_edges_km=given["layers"] or (),
        )
        if given["until"]:  # refused now, not after the sampling
            steps_until(seen, given["until"])
            check_rate_settings(seen, given["b_value"], given["max_mag"])
        priors = options.parse_settings(given["priors"])
        if given["priors_from"]:
            earlier = potential.load_potential(given["priors_from"])
            cells = earlier.observations
            if cells.grid != grid or cells.depth_edges_km != seen.depth_edges_km:
                raise InputError(f"{given['priors_from']} is on other cells: {cells.grid}")
            follows = abs(days_since(seen.edges[0], cells.edges[-1])) <= seen.step_days
            if not follows:
                warn(
                    "the earlier run does not end where this starts, so its last state is not used"
                )
            priors = earlier.as_priors(states=bool(follows)) | priors
        chosen = options.parse_settings(given["settings"], priors=priors or None)
        model = potential.fit(
            seen,
            from_mapping(potential.PotentialSettings, chosen, "--set"),
            sweeps=given["sweeps"],
            chains=given["chains"],
            seed=given["seed"],
            checkpoint=folder / "checkpoint.h5",
        )
        prediction = rates = None
        if given["until"]:
            prediction = potential.predict(model, given["until"], given["mags"], seed=given["seed"])
            rates = prediction.rates(given["b_value"], given["max_mag"])
        summary = write_potential(model, prediction, rates, prepared, folder, warnings)
        (folder / "checkpoint.h5").unlink()
    lines = [f"  {name:28}{s.mean:10.4g} ± {s.sd:.2g}" for name, s in model.summary.items()]
    return summary, [model.verdict(), *lines, f"Report: {folder / 'report.html'}"]
