"""``hmtk-ext etas fit``, ``simulate`` and ``forecast``."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError, noting_warnings, warn


@click.group("etas")
def command() -> None:
    """Fit, simulate and forecast with ETAS, with or without strain."""


@command.command("fit")
@click.option(
    "--model", type=click.Choice(["holden", "power-law"]), default="holden", show_default=True
)
@options.region(required=False)
@click.option(
    "--spacing", type=float, metavar="DEG", help="[default: 40 cells across; 100 for power-law]"
)
@click.option("--rates", type=options.FILE, help="A rate grid as the map, instead of --region.")
@click.option("--min-mag", type=float, required=True)
@click.option(
    "--history-start", metavar="DATE", help="Earlier events trigger from here on.  [default: all]"
)
@options.period
@click.option("--test-end", metavar="DATE", help="Score the events from --end to here.")
@click.option("--strain", is_flag=True, help="Add strain build-up to holden.")
@click.option(
    "--strain-simulations", type=int, metavar="N", help="Test strain against N without it."
)
@options.settings("--set", "settings", "the model")
@options.settings("--initial", "initial", "the parameters, as a starting point")
@click.option("--posterior", is_flag=True, help="Also sample the posterior.")
@click.option(
    "--prior", multiple=True, metavar="NAME=KIND:A:B", help="As p=normal:1.1:0.05.  [default: flat]"
)
@click.option("--chains", default=4, show_default=True)
@click.option("--draws", default=500, show_default=True, help="For each chain.")
@options.seed
@click.option("--out", type=options.FILE, help="Save the model, as HDF5.")
@click.option("--background", type=options.FILE, help="Save its background as a rate grid.")
@click.option("--report", type=options.FOLDER, help="Write figures and report.html here.")
@reading.declared
@reporting
@reading.gathered
def fit(catalogue: reading.Catalogue, **given: Any) -> Result:
    """Fit a model by maximum likelihood."""
    from hmtk_ext import etas, save_rates
    from hmtk_ext.core.rate_files import check_rates_name
    from hmtk_ext.core.settings import from_mapping
    from hmtk_ext.core.times import parse_date
    from hmtk_ext.etas.settings import for_a_fit
    from hmtk_ext.etas.summary import describe_model

    flags = {
        "model": given["model"],
        "min_mag": given["min_mag"],
        "strain": given["strain"] or None,
    }
    settings = from_mapping(etas.EtasSettings, options.parse_settings(given["settings"], **flags))
    if given["strain_simulations"] is not None and not settings.strain:
        raise InputError("--strain-simulations tests strain, so it needs --strain")
    region, priors = _region(given), _priors(given["prior"], list(for_a_fit(settings).parameters))
    for file in filter(None, (given["out"], given["background"])):
        options.check_not_input(file, catalogue.sources)
    if given["background"]:
        check_rates_name(given["background"])
    if given["test_end"] and parse_date(given["test_end"], "--test-end") <= parse_date(
        given["end"], "--end"
    ):
        raise InputError("--test-end must come after --end")
    period = {key: given[key] for key in ("start", "end", "history_start")}
    with noting_warnings() as warnings:
        prepared = catalogue.read()
        model = etas.fit(
            prepared.events, region, settings, **period, initial=_numbers(given["initial"])
        )
        if (count := given["strain_simulations"]) is not None:
            model = etas.simulated_p_value(model, simulations=count, seed=given["seed"])
        elif settings.strain and model.results["comparison"][-1]["p_value"] < 0.05:
            warn("the nominal p-value of strain may be far too low; use --strain-simulations 99")
        if given["posterior"] or priors:
            model = etas.sample_posterior(
                model, priors=priors, **{k: given[k] for k in ("chains", "draws", "seed")}
            )
        summary = {
            "title": f"ETAS ({settings.model}) on {prepared.title}",
            **describe_model(model),
            "catalogue": prepared.describe(),
        }
        if given["test_end"]:
            events = prepared.events.between(given["history_start"])
            summary["test_log_likelihood_per_event"] = etas.log_likelihood_per_event(
                model, events, given["end"], given["test_end"]
            )
        if given["out"]:
            etas.save_model(model, given["out"])
        if given["background"]:
            save_rates(model.background_rates(), given["background"])
        if given["report"]:
            from hmtk_ext.report.etas import write_fit_report

            write_fit_report(
                model, {**summary, "warnings": warnings}, given["report"], given["seed"]
            )
    return summary, _told(summary)


def _region(given: dict[str, Any]) -> Any:
    from hmtk_ext import Grid, load_rates
    from hmtk_ext.etas.settings import CELLS_ACROSS

    if bool(given["rates"]) == bool(given["region"]):
        raise InputError("give either --region W E S N or --rates FILE")
    if given["rates"]:
        return load_rates(given["rates"])
    return (
        Grid(*given["region"], given["spacing"])
        if given["spacing"]
        else Grid.divided(*given["region"], CELLS_ACROSS[given["model"]])
    )


def _numbers(pairs: tuple[str, ...]) -> dict[str, float]:
    values = options.parse_settings(pairs)
    for name, value in values.items():
        if not isinstance(value, int | float):
            raise InputError(f"{name} must be a number, got '{value}'")
    return values


def _priors(texts: tuple[str, ...], names: list[str]) -> dict[str, Any]:
    from hmtk_ext.core.settings import check_keys
    from hmtk_ext.etas import Prior

    priors = {}
    for name, text in map(options.split_setting, texts):
        try:
            kind, a, b = text.split(":")
            priors[name] = Prior(kind, float(a), float(b))  # type: ignore[arg-type]
        except ValueError as error:
            raise InputError(
                f"the prior '{text}' must read KIND:A:B, as normal:1.1:0.05 ({error})"
            ) from None
    check_keys(priors, names, "--prior")
    return priors


def _told(summary: dict[str, Any]) -> list[str]:
    lines = [
        "{targets:,} targets, {aftershock_share:.0%} aftershocks, b = {b_value:.2f}, "
        "branching ratio {branching_ratio:.2f}".format(**summary)
    ]
    for name, error in summary["standard_errors"].items():
        line = f"  {name:20}{summary[name]:<10.4g}" + (
            f" ± {error:.2g}" if error == error else " on its bound"
        )
        if drawn := summary["posterior"].get(name):
            line += "; posterior {low:.4g} to {high:.4g}, R-hat {r_hat:.3f}, ESS {ess:.0f}".format(
                **drawn
            )
        lines.append(line)
    for row in summary["comparison"]:
        test = f", p = {row['p_value']:.2g} against the model above" if "p_value" in row else ""
        test += f", from {row['simulations']} simulations" if "simulations" in row else ""
        lines.append(f"{row['model']}: log-likelihood {row['log_likelihood']:.1f}{test}")
    if "test_log_likelihood_per_event" in summary:
        lines.append(f"Test period: {summary['test_log_likelihood_per_event']:.3f} an event")
    return lines


_model = click.argument("file", type=options.FILE, metavar="MODEL")
_history = click.option(
    "--history", metavar="FILE", help="Continue this catalogue's events before --start."
)


@command.command("simulate")
@_model
@options.period
@_history
@click.option("--continue", "resume", is_flag=True, help="Continue the catalogue that was fitted.")
@options.settings("--parameter", "changes", "the parameters, to replace the fitted one")
@options.seed
@click.option("--out", type=options.FILE, required=True, help="HMTK CSV, with each event's parent.")
@reporting
def simulate(
    file: Path,
    start: str,
    end: str,
    history: str | None,
    resume: bool,
    changes: tuple[str, ...],
    seed: int,
    out: Path,
) -> Result:
    """Write a synthetic catalogue from a saved model."""
    from hmtk_ext import etas, read_catalogue, write_catalogue

    options.check_csv_out(out, [str(file), history or ""])
    model = etas.load_model(file)
    model = dataclasses.replace(model, parameters={**model.parameters, **_numbers(changes)})
    past = read_catalogue(history).events if history else model.history if resume else None
    events = etas.simulate(model, start, end, history=past, seed=seed)
    write_catalogue(events, out)
    triggered = int((events.extra["parent"] != "").sum())
    summary = {"events": len(events), "aftershocks": triggered, "out": str(out)}
    return summary, [
        f"Wrote {len(events):,} synthetic events, {triggered:,} of them aftershocks, to {out}"
    ]


@command.command("forecast")
@_model
@options.period
@_history
@click.option("--simulations", default=1000, show_default=True)
@click.option(
    "--mag", type=float, multiple=True, help="Count from here. Repeatable.  [default: each unit]"
)
@click.option(
    "--windows",
    default=1,
    type=click.IntRange(1, 10_000),
    show_default=True,
    help="Equal parts of the period.",
)
@options.seed
@click.option("--out", type=options.FOLDER, required=True)
@reporting
def forecast(
    file: Path,
    start: str,
    end: str,
    history: str | None,
    simulations: int,
    mag: tuple[float, ...],
    windows: int,
    seed: int,
    out: Path,
) -> Result:
    """Forecast counts and probabilities, continuing the fitted catalogue."""
    from hmtk_ext import etas, read_catalogue
    from hmtk_ext.report.etas import write_forecast

    model = etas.load_model(file)
    low, top = model.settings.min_mag, model.law.max_mag
    if mag and min(mag) < low:
        raise InputError(f"the model starts at M {low:g}, above --mag {min(mag):g}")
    magnitudes = mag or (low, *(float(m) for m in range(int(low) + 1, int(top - 1e-6) + 1)))
    with noting_warnings() as warnings:
        past = read_catalogue(history).events if history else None
        found = etas.forecast(model, start, end, history=past, simulations=simulations, seed=seed)
        summary = write_forecast(found, magnitudes, windows, out, warnings)
    lines = [
        f"{row['start'][:10]} M ≥ {row['min_mag']:g}: mean {row['mean']:.4g}, 95% from "
        f"{row['q0.025']} to {row['q0.975']}, "
        f"at least one {row['probability']:.1%}"
        for row in summary["counts"]
    ]
    return summary, [*lines, f"Report: {out / 'report.html'}"]
