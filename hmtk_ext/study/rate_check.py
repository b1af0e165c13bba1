"""Each model of a study against its catalogue, with the rates that its sources hold."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import oq_sources
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.checks.rows import ALL, CountRow, summed_rows
from hmtk_ext.study.faults import with_faults
from hmtk_ext.study.settings import Study
from hmtk_ext.study.whole import Part
from hmtk_ext.tables.write import write_csv

FILE = "rate_check.csv"


def as_written(part: Part, study: Study) -> RateGrid:
    """The sources' rates by cell, and below their lowest magnitude the grid's own."""
    rates = part.rates
    sources = oq_sources.written_rates(part.points(study.hazard, study.split_km), part.sources)
    cell, low = rates.grid.locate(sources.lon, sources.lat), float(sources.mag_edges[0])
    edges = rates.mag_edges[rates.mag_edges < low - 1e-6]
    below = rates.rates[:, : len(edges)].copy()
    if len(edges):
        ends = 10.0 ** (-rates.b_value * np.r_[rates.mag_edges[len(edges) - 1 :][:2], low])
        below[:, -1] *= (ends[0] - ends[2]) / (ends[0] - ends[1])
    above = [np.bincount(cell, column, len(rates.grid)) for column in sources.rates.T]
    return replace(
        rates, mag_edges=np.r_[edges, sources.mag_edges], rates=np.column_stack([below, *above])
    )


def check_part(
    evidence: RateCheck, part: Part, faults: Sequence[oq_sources.IncludedSource], study: Study
) -> list[CountRow]:
    """The ``faults`` of a layer's regions stand for some of its earthquakes too."""
    rows = evidence.rows(with_faults(as_written(part, study), faults))
    return [replace(row, layer=part.name or ALL) for row in rows]


def write_check(by_layer: Sequence[list[CountRow]], folder: Path) -> list[CountRow]:
    """Returns the rows of the whole."""
    whole = by_layer[0] if by_layer[0][0].layer == ALL else summed_rows(by_layer)
    rows = whole + [row for own in by_layer for row in own if row.layer != ALL]
    columns = {
        name: [float(f"{v:.6g}") if isinstance(v, float) else v for v in values]
        for name, values in {n: [getattr(row, n) for row in rows] for n in vars(rows[0])}.items()
    }
    write_csv(columns, folder / FILE)
    return whole
