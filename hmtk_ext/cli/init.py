"""``hmtk-ext init``."""

from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError


@click.command("init")
@click.option("--out", type=options.FILE, default="study.toml", show_default=True)
@click.option("--force", is_flag=True, help="Replace a study file that is already there.")
@options.region(False, "Map only this region, and cut the catalogue to it with a margin.")
@click.option("--sites", type=options.FILE, help="The places to map, with their Vs30 if known.")
@click.option(
    "--faults", type=options.FILE, help="Faults with their slip rates, in a GIS file; or NRML."
)
@click.option("--records", type=options.FILE, help="A flatfile, to weigh the ground-motion models.")
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue,
    out: Path,
    force: bool,
    region: Any,
    sites: Path | None,
    faults: Path | None,
    records: Path | None,
) -> Result:
    """Propose a study file: conversions to Mw, region, layers, faults, completeness and b-value."""
    from hmtk_ext.study.propose.study_file import Wanted, write_study

    if out.exists() and not force:
        raise InputError(f"{out} exists; choose another --out, or pass --force to replace it")
    wanted = Wanted(region, sites, faults, records)
    catalogue = catalogue.cut_to(wanted.with_margin())
    prepared = catalogue.read(usual_to_mw="fit")
    n_given_rules = len(catalogue.conversion.rules) if catalogue.conversion else 0
    study = write_study(catalogue.sources, prepared, catalogue.section, wanted, out, n_given_rules)
    return {**study, "out": str(out)}, [
        "Region {:g} {:g} {:g} {:g}".format(*study["bounds"])
        + f", in cells of {study['spacing_deg']:g}°",
        *(
            ["Layers: " + ", ".join(own["name"] for own in study["layers"])]
            if study["layers"]
            else []
        ),
        *told_recurrence(study),
        *_told_faults(study["faults"]),
        *(
            f"Weights by the records, {kind}: "
            + ", ".join(f"{n} {w:g}" for n, w in weights.items())
            for kind, weights in study["weights"].items()
        ),
        f"Wrote {out}. Check it, then: hmtk-ext run {out}",
    ]


def _told_faults(faults: dict[str, Any]) -> list[str]:
    lines = [faults["account"]] if faults["account"] else []
    if faults["megathrusts"]:
        lines.append("Megathrusts: " + "; ".join(faults["megathrusts"]))
    return lines


def told_recurrence(found: dict[str, Any]) -> list[str]:
    table = ", ".join(f"M {m:g} from {year:.10g}" for year, m in found["completeness"])
    low, high = found["b_range"]
    return [
        f"Complete{' at a typical place' * found['completeness_varies']}: {table}",
        "b = {b_value:.2f} ± {b_error:.2f} above M {level_mag:.1f}".format(**found)
        + f", from {low:.2f} to {high:.2f} by place" * (high > low),
    ]
