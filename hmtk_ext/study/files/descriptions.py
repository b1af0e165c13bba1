"""Rates, trees and hazard as plain data, for ``summary.json`` and the commands' ``--json``."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.recurrence.checks.rows import ALL, CountRow
from hmtk_ext.report.labels import map_labels, return_period_years
from hmtk_ext.source_model.branch_sets import DECLUSTERER, PATTERN, RATE_AND_B
from hmtk_ext.study.files.site_titles import detailed_sites, first_map, named_sites
from oq_sources import HazardResult, LogicTree, SiteHazard

_MOST_SOURCES = 5  # of a disaggregation; its file has them all


def describe_rates(rates: RateGrid) -> dict[str, Any]:
    """Their total, their budget, and the settings that made them."""
    return {
        "method": rates.method,
        "cells": len(rates.grid),
        "total_rate": rates.total_rate,
        "low_mag": float(rates.mag_edges[0]),
        "max_mag": float(rates.mag_edges[-1]),
        "b_value": rates.b_value,
        "budget": rates.budget and dataclasses.asdict(rates.budget),
        "parameters": dict(rates.parameters),
    }


def describe_rate_check(rows: Sequence[CountRow]) -> dict[str, Any]:
    """The verdict on all rows, and those of the whole region."""
    return {
        "passes": not any(map(is_misfit, rows)),
        "rows": [vars(row) for row in rows if row.zone == ALL],
    }


def describe_tree(tree: LogicTree) -> dict[str, Any]:
    """For each uncertain quantity, the weight of each of its alternatives."""
    # In the order in which a model is built, which the tree does not keep.
    weights: dict[str, dict[str, float]] = {PATTERN: {}, DECLUSTERER: {}, RATE_AND_B: {}}
    for branch_set in tree.sets:
        for quantity, labels in branch_set.labels.items():
            weights[quantity] = dict.fromkeys(labels, 0.0)
            for label, weight in zip(labels, branch_set.weights.tolist(), strict=True):
                weights[quantity][label] += weight
    varied = {quantity: by_label for quantity, by_label in weights.items() if by_label}
    return {"source_branches": tree.n_branches, "questions": varied}


def describe_hazard(result: HazardResult) -> dict[str, Any]:
    """The peak of every map, and the first map's values at the named sites."""
    imt = next(iter(result.maps))
    values = first_map(result)
    named = named_sites(result)
    detailed = detailed_sites(result)
    quantiles = {}
    shares = {}
    for site, title in (named | detailed).items():
        quantiles[title] = {
            repr(quantile): float(maps[imt][site, 0])
            for quantile, maps in result.quantile_maps.items()
        }
        if result.shares:
            shares[title] = {part: float(share[site]) for part, share in result.shares.items()}
    return {
        "sites": len(result.lon),
        "years": result.investigation_years,
        "columns": map_labels(result),
        "peaks": _peaks(result),
        "places": {name: float(values[site]) for site, name in named.items()},
        "quantiles": quantiles,
        "shares": shares,
        "details": {
            detailed[detail.site]: _describe_site(detail, float(values[detail.site]))
            for detail in result.details
        },
        "calculator": result.calculator,
        "engine_check": result.check and dataclasses.asdict(result.check),
    }


def _peaks(result: HazardResult) -> list[dict[str, Any]]:
    """The highest value of each map, and where it is."""
    peaks = []
    for imt, maps in result.maps.items():
        for poe, values in zip(result.poes, maps.T, strict=True):
            site = int(values.argmax())
            place = {"lon": float(result.lon[site]), "lat": float(result.lat[site])}
            period_years = return_period_years(poe, result.investigation_years)
            about = {"imt": imt, "poe": poe, "return_period_years": period_years}
            peaks.append({**about, "value": float(values[site]), **place})
    return peaks


def _describe_site(detail: SiteHazard, value: float) -> dict[str, Any]:
    """The earthquakes that govern a site, and the ranking of its uncertainties."""
    scenarios = [
        {
            "imt": item.imt,
            "poe": item.poe,
            "mean": item.mean._asdict(),
            "mode": item.mode._asdict(),
            "sources": dict(list(item.source_shares().items())[:_MOST_SOURCES]),
        }
        for item in detail.disaggregations
    ]
    ranking = [
        {"imt": item.imt, "poe": item.poe, "question": item.question, "share": item.share}
        for item in detail.ranking
    ]
    return {"value": value, "scenarios": scenarios, "ranking": ranking}
