"""A hazard result as CSV files."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

from oq_sources._io import job_files
from oq_sources._io.csv_text import csv_lines
from oq_sources._model.result import HazardResult, beside_sites, level_names, site_table
from oq_sources._model.site_hazard import Disaggregation, Influence, Scenario, SiteHazard

_Row = dict[str, Any]


def result_files(result: HazardResult) -> dict[str, Iterator[str]]:
    """The map comes last, so that its presence means that the other files are there too."""
    files = {}
    for quantile, imt in product([None, *result.quantile_curves], result.curves):
        suffix = "" if quantile is None else f"_q{quantile!r}"
        files[f"hazard_curves_{imt}{suffix}.csv"] = csv_lines(site_table(result, imt, quantile))
    if result.shares:
        files[job_files.SHARES] = csv_lines(beside_sites(result, result.shares))
    by_file: dict[str, list[_Row]] = defaultdict(list)
    for detail in result.details:
        site = detail.site
        name = result.names[site] if result.names else ""
        place = {"lon": result.lon[site], "lat": result.lat[site], "name": name}
        for file, row in _rows(result, detail):
            by_file[file].append(place | row)
    for file, rows in by_file.items():
        files[file] = csv_lines({key: [row[key] for row in rows] for key in rows[0]})
    files[job_files.HAZARD_MAP] = csv_lines(site_table(result))
    return files


def _rows(result: HazardResult, detail: SiteHazard) -> Iterator[tuple[str, _Row]]:
    """The rows of one site, each with the name of its file."""
    for row in _spectra_rows(result, detail):
        yield job_files.SPECTRA, row
    for spectrum in detail.conditional_spectra:
        given = {
            "poe": spectrum.poe,
            "conditioning_period_s": float(spectrum.conditioning_period_s),
        }
        for period_s, value, log_sd in zip(
            detail.periods_s, spectrum.mean, spectrum.log_sd, strict=True
        ):
            row = {"period_s": float(period_s), "mean": value, "log_sd": log_sd}
            yield job_files.CONDITIONAL, given | row
    for split in detail.disaggregations:
        about = {"imt": split.imt, "poe": split.poe, "level": split.level}
        mean = {f"mean_{key}": value for key, value in split.mean._asdict().items()}
        mode = {f"mode_{key}": value for key, value in split.mode._asdict().items()}
        yield job_files.SCENARIOS, about | mean | mode
        for row in _bin_rows(split):
            yield job_files.DISAGGREGATION, about | row
        for source, share in split.source_shares().items():
            row = {"source": source, "rate": split.by_source[source], "share": share}
            yield job_files.BY_SOURCE, about | row
    for influence in detail.ranking:
        for row in _ranking_rows(influence):
            yield job_files.RANKING, row
    for imt, curves in detail.curves.items():
        for branch, weight in enumerate(detail.weights):
            labels = {quantity: by_branch[branch] for quantity, by_branch in detail.labels.items()}
            poes = dict(zip(level_names(result, imt), curves[branch].tolist(), strict=True))
            yield f"branch_curves_{imt}.csv", labels | {"weight": weight} | poes


def _spectra_rows(result: HazardResult, detail: SiteHazard) -> Iterator[_Row]:
    for column, poe in enumerate(result.poes):
        for row, period_s in enumerate(detail.periods_s):
            values = {
                f"q{quantile!r}" if quantile else "mean": spectrum[row, column]
                for quantile, spectrum in detail.spectra.items()
            }
            yield {"poe": poe, "period_s": float(period_s), **values}


def _bin_rows(split: Disaggregation) -> Iterator[_Row]:
    """The bins that have any rate."""
    total = split.rates.sum()
    for indices in zip(*split.rates.nonzero(), strict=True):
        row = {}
        for axis, edges, index in zip(Scenario._fields, split.edges, indices, strict=True):
            row[f"{axis}_low"] = edges[index]
            row[f"{axis}_high"] = edges[index + 1]
        rate = split.rates[indices]
        yield row | {"rate": rate, "share": rate / total}


def _ranking_rows(influence: Influence) -> Iterator[_Row]:
    branches = zip(influence.answers, influence.weights, influence.values, strict=True)
    for label, weight, value in branches:
        yield {
            "imt": influence.imt,
            "poe": influence.poe,
            "question": influence.question,
            "share": influence.share,
            "answer": label,
            "weight": weight,
            "value": value,
        }
