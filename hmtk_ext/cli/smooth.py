"""``hmtk-ext smooth``."""

from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting


@click.command("smooth")
@click.option("--method", required=True, metavar="NAME", cls=options.ListsSmoothers)
@options.region()
@click.option("--spacing", type=float, required=True, metavar="DEG", help="The size of a cell.")
@click.option(
    "--completeness", required=True, metavar="YEAR:MAG[,...]|FILE|fit", help="As 1970:3,1950:4.5."
)
@click.option("--end", metavar="DATE", help="Exclusive.  [default: after the last event]")
@click.option("--b-value", metavar="B|fit", help="[default: 1, or fit with the completeness]")
@click.option("--max-mag", metavar="M|crust", help="[default: the largest magnitude plus 0.5]")
@click.option(
    "--magnitude-step", type=float, help="What magnitudes are rounded to.  [default: found]"
)
@click.option(
    "--scale-to",
    type=click.Choice(["declustered", "full", "raw"]),
    help="The rate that the model is scaled to.  [default: declustered]",
)
@options.declustering("gardner-knopoff")
@click.option("--bandwidth", type=float, metavar="KM", help="Frankel's c.  [default: 50]")
@options.settings("--set", "settings", "the method")
@click.option("--uniform-share", type=float, help="Of the rate, spread evenly as a floor.")
@click.option("--tune", is_flag=True, help="Choose the settings not given by their forecast skill.")
@click.option("--splits", type=int, help="Of the forward test.  [default: 5]")
@click.option("--target-mag", type=float, help="Of the forward test.  [default: from the data]")
@click.option("--surface", type=options.FILE, help="Draw the tuning's likelihood surface, as PNG.")
@click.option("--out", type=options.FILE, required=True, help="rates.csv or rates.h5.")
@click.option("--map", "picture", type=options.FILE, help="Also draw the rates, as PNG.")
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue,
    completeness: str,
    method: str,
    region: tuple[float, float, float, float],
    spacing: float,
    bandwidth: float | None,
    settings: tuple[str, ...],
    out: Path,
    picture: Path | None,
    uniform_share: float | None,
    tune: bool,
    splits: int | None,
    target_mag: float | None,
    surface: Path | None,
    **rest: Any,
) -> Result:
    """Smooth a catalogue into annual rates on a grid."""
    from hmtk_ext import Grid, InputError, save_rates
    from hmtk_ext.core.rate_files import check_rates_name
    from hmtk_ext.recurrence.fit import fit_completeness
    from hmtk_ext.source_model.candidates import SkillSettings
    from hmtk_ext.source_model.declustered import decluster_and_fit
    from hmtk_ext.source_model.smoother_fits import fit_smoothers
    from hmtk_ext.study.config.models import make_candidate
    from hmtk_ext.study.config.recurrence import RecurrenceSection
    from hmtk_ext.study.files.descriptions import describe_rates

    check_rates_name(out)
    options.check_not_input(out, catalogue.sources)
    if surface and not tune:
        raise InputError("--surface draws what --tune finds; add --tune")
    given = options.parse_settings(
        settings, bandwidth_km=bandwidth, uniform_share=uniform_share, tune=tune or None
    )
    candidate = make_candidate(method, given)
    declusterer = options.declusterer(rest)
    grid = Grid(*region, spacing)
    rest |= {key: options.number_or_word(rest[key]) for key in ("b_value", "max_mag")}
    section = RecurrenceSection(completeness, **options.parse_settings([], **rest))
    stated = section.recurrence(Path())
    skill = SkillSettings(
        **options.parse_settings([], splits=splits, target_mag=target_mag), score_all=False
    )
    prepared = catalogue.read()
    # Later events must not decide which of the earlier ones are foreshocks.
    events = prepared.events.between(end=stated.end) or prepared.events
    recurrence = fit_completeness(events, grid, stated)
    data = decluster_and_fit(events, declusterer, recurrence)
    fitted = fit_smoothers({method: candidate}, data, skill)
    rates = fitted.rates[method]
    save_rates(rates, out)
    if picture or surface:
        from hmtk_ext.report import figure, maps, methods

        if picture:
            figure.save(maps.rate_figure({method: rates}), picture)
        if surface and fitted.searches():
            figure.save(methods.surfaces(fitted.searches()), surface)
    summary = describe_rates(rates)
    return {**summary, "catalogue": prepared.describe(), "out": str(out)}, [
        *_told(summary),
        f"Wrote {out}",
    ]


def _told(summary: dict[str, Any]) -> list[str]:
    def listed(settings: dict[str, Any]) -> str:
        return ", ".join(f"{key} = {value}" for key, value in settings.items())

    parameters = summary["parameters"]
    lines = [
        "{total_rate:.4g} events a year above M {low_mag:g}, b = {b_value:.3g}".format(**summary),
        "Catalogue {catalogue_rate:.4g}, raw model {raw_rate:.4g}, factor {factor:.3f}".format(
            **summary["budget"]
        ),
    ]
    if "tuned" in parameters:
        lines.append(f"Tuned: {listed(parameters['tuned'])}")
    for name, member in parameters.get("members", {}).items():
        if member["weight"]:
            lines.append(f"  {member['weight']:.2f} {name}: {listed(member['settings'])}")
    if "skill" in parameters:
        text = "Forward gain {forward_gain:.2f} ({low:.2f} to {high:.2f}) on M ≥ {target_mag:g}"
        lines.append(text.format(**parameters["skill"]))
    return lines
