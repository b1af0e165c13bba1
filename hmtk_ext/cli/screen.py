"""``hmtk-ext screen``."""

from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError, noting_warnings


@click.command("screen")
@click.argument("file", type=options.FILE, metavar="AMPLITUDES")
@click.option("--out", type=options.FILE, required=True, help="One row an event, as CSV.")
@click.option(
    "--calibration", type=options.FILE, help="Apply a saved calibration instead of making one."
)
@click.option("--save-calibration", type=options.FILE, help="As HDF5.")
@click.option(
    "--distance", nargs=2, type=float, metavar="MIN MAX", help="In degrees.  [default: 3 17]"
)
@click.option(
    "--min-recordings", type=int, help="Of earthquakes, to calibrate a station.  [default: 20]"
)
@click.option("--explosion-mean", type=float, help="[default: from the labelled explosions]")
@click.option("--significance", type=float, help="[default: 0.005]")
@options.settings("--set", "settings", "the screening")
@click.option("--column", multiple=True, metavar="ROLE=NAME", help="As pn=AmpPn. Repeatable.")
@click.option("--sensitivity", is_flag=True, help="Also vary the three kriging parameters.")
@click.option("--report", type=options.FOLDER, help="Write figures and report.html here.")
@click.option("--station", multiple=True, help="Draw this station's surfaces. Repeatable.")
@reporting
def command(file: Path, out: Path, **given: Any) -> Result:
    """Find the events that are earthquakes beyond doubt, by P/S."""
    from hmtk_ext import screening
    from hmtk_ext.core.settings import from_mapping
    from hmtk_ext.screening.summary import chosen_surfaces, describe
    from hmtk_ext.tables.write import write_csv

    options.check_csv_out(out, [str(file)])
    flags = {key: given[key] for key in ("min_recordings", "explosion_mean", "significance")}
    flags |= dict(
        zip(("min_distance_deg", "max_distance_deg"), given["distance"] or (), strict=False)
    )
    chosen = options.parse_settings(given["settings"], **flags)
    if given["calibration"] and (chosen or given["sensitivity"]):
        raise InputError(
            "a saved calibration brings its own settings; calibrate again to change or vary them"
        )
    settings = from_mapping(screening.ScreeningSettings, chosen)
    with noting_warnings() as warnings:
        amplitudes = screening.read_amplitudes(
            file, dict(map(options.split_setting, given["column"]))
        )
        calibration = (
            screening.load_calibration(given["calibration"])
            if given["calibration"]
            else screening.calibrate(amplitudes, settings)
        )
        surfaces, scores = (
            chosen_surfaces(calibration, given["station"]),
            screening.screen(amplitudes, calibration),
        )
        summary = {"title": f"P/S screening of {file.name}", **describe(calibration, scores)}
    if given["sensitivity"]:
        summary["sensitivity"] = screening.sensitivity(amplitudes, calibration)
    write_csv(scores.events, out)
    if given["save_calibration"]:
        screening.save_calibration(calibration, given["save_calibration"])
    if given["report"]:
        from hmtk_ext.report.screening import write_screening

        write_screening(
            amplitudes,
            calibration,
            scores,
            surfaces,
            {**summary, "warnings": warnings},
            given["report"],
        )
    lines = [f"Left out {count:,}, {reason}" for reason, count in summary["excluded"].items()]
    for label, row in summary["labels"].items():
        text = "{screened_out:,} of {scored:,} screened out ({by_distance_alone:,} without kriging)"
        if label in (baseline := summary["below_lowest_explosion"]):
            text += f"; {baseline[label]:,} lie below the lowest explosion"
        lines.append(f"{label}: {text.format(**row)}")
    return summary, [
        *lines,
        f"Wrote {out}. An event that is not screened out is undecided, not an explosion",
    ]
