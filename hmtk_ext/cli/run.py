"""``hmtk-ext run``."""

from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting

no_hazard = click.option("--no-hazard", is_flag=True, help="Stop once the sources are written.")


@click.command("run")
@click.argument("study", type=options.FILE)
@click.option("--catalogue", metavar="FILE", help="Use this catalogue instead of the study's.")
@click.option("--out", type=options.FOLDER, default="out", show_default=True)
@no_hazard
@click.option("--all-outputs", is_flag=True, help="Also write the files of every model and branch.")
@reporting
def command(
    study: Path, catalogue: str | None, out: Path, no_hazard: bool, all_outputs: bool
) -> Result:
    """Run a study file through to hazard maps and a report."""
    from hmtk_ext.study.run import run_study

    summary = run_study(
        study, out, catalogue=catalogue, hazard=not no_hazard, all_outputs=all_outputs
    )
    return told(summary, out)


def told(summary: dict[str, Any], out: Path) -> Result:
    lines = [summary["title"]]
    width = max(map(len, summary["models"]))
    for name, model in summary["models"].items():
        rate, low = model["total_rate"], model["low_mag"]
        line = f"  {name:{width}}  {rate:.4g} events a year above M {low:g}"
        if "hazard" in model:
            line += f", peak {told_peak(model['hazard']['peaks'][0])}"
            if checked := told_check(model["hazard"]):
                line += f" ({checked})"
        if error := model.get("error_against_truth"):
            line += f", {error['rms']:.0%} from the truth"
        lines.append(line)
    lines.append(f"Recommended: {summary['recommended']}")
    verdicts = {True: "passes", False: "FAILS", None: "not made"}
    for check in summary["checks"]:
        lines.append(f"  {verdicts[check['passes']]:8}  {check['name']}")
        if check["advice"]:
            lines.append(f"{'':12}{check['where']}. {check['advice']}.")
    if summary["reused"]:
        lines.append(f"Unchanged, so not repeated: {', '.join(summary['reused'])}")
    return summary, [*lines, f"Report: {out / 'report.html'}"]


def told_peak(peak: dict[str, Any]) -> str:
    from hmtk_ext.report.labels import unit_of

    value = f"{peak['value']:.3g} {unit_of(peak['imt'])}".strip()
    return f"{peak['imt']} {value} at {peak['return_period_years']:,.10g} years"


def told_check(hazard: dict[str, Any]) -> str:
    check = hazard["engine_check"]
    return (
        "{map_difference:.2%} from the engine at {n_sites} sites".format(**check) if check else ""
    )
