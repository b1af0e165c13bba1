"""A hazard result as CSV files."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

from oq_sources._io import job_files
from oq_sources._io.csv_text import csv_lines
from oq_sources._model.result import HazardResult, beside_sites, level_names, site_table
from oq_sources._model.site_hazard import Scenario, SiteHazard


def result_files(result: HazardResult) -> dict[str, Iterator[str]]:
    """The map comes last, so that its presence means that the other files are there too."""
    files = {}
    for quantile, imt in product([None, *result.quantile_curves], result.curves):
        suffix = "" if quantile is None else f"_q{quantile!r}"
        files[f"hazard_curves_{imt}{suffix}.csv"] = csv_lines(site_table(result, imt, quantile))
    if result.shares:
        files[job_files.SHARES] = csv_lines(beside_sites(result, result.shares))
    by_file: dict[str, list[dict[str, Any]]] = defaultdict(list)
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


def _rows(result: HazardResult, detail: SiteHazard) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each with the name of its file."""
    for (column, poe), (row, period_s) in product(
        enumerate(result.poes), enumerate(detail.periods_s)
    ):
        values = {f"q{q!r}" if q else "mean": own[row, column] for q, own in detail.spectra.items()}
        yield job_files.SPECTRA, {"poe": poe, "period_s": float(period_s), **values}
    for split in detail.disaggregations:
        about = {"imt": split.imt, "poe": split.poe, "level": split.level}
        scenarios = {
            f"{kind}_{key}": value
            for kind, scenario in [("mean", split.mean), ("mode", split.mode)]
            for key, value in scenario._asdict().items()
        }
        yield job_files.SCENARIOS, about | scenarios
        total = split.rates.sum()
        for bins in zip(*split.rates.nonzero(), strict=True):
            ends = {
                f"{key}_{end}": edges[index + step]
                for key, edges, index in zip(Scenario._fields, split.edges, bins, strict=True)
                for step, end in enumerate(("low", "high"))
            }
            rate = split.rates[bins]
            yield job_files.DISAGGREGATION, about | ends | {"rate": rate, "share": rate / total}
    for own in detail.ranking:
        about = {"imt": own.imt, "poe": own.poe, "question": own.question, "share": own.share}
        for answer, weight, value in zip(own.answers, own.weights, own.values, strict=True):
            yield job_files.RANKING, about | {"answer": answer, "weight": weight, "value": value}
    for imt, curves in detail.curves.items():
        for branch, weight in enumerate(detail.weights):
            about = {question: answers[branch] for question, answers in detail.labels.items()}
            poes = dict(zip(level_names(result, imt), curves[branch].tolist(), strict=True))
            yield f"branch_curves_{imt}.csv", about | {"weight": weight} | poes
