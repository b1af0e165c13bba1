"""From a GIS file of faults to sources, with an account of every fault."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.faults.moment_balance import LOWEST_MAG
from hmtk_ext.faults.neighbours import chains_of, doubles_of
from hmtk_ext.faults.read_traces import read_traces
from hmtk_ext.faults.sources import FaultSource, sources_on
from hmtk_ext.faults.trace import Trace

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("number", "name", "fate", "reason", "moment_nm_a_year", "max_mag", "sources")
_OUTSIDE = "it lies outside the region"


def sources_in(
    file: PathLike, grid: Grid | None, mesh_km: float
) -> tuple[dict[str, FaultSource], "pd.DataFrame"]:
    """By their ids; and the table that `build_faults` describes."""
    import pandas as pd

    traces, left_out = read_traces(file)
    rows = [_row(item.number, item.name, "left out", item.reason) for item in left_out]
    inside = [trace for trace in traces if not grid or grid.locate(trace.lon, trace.lat).max() >= 0]
    outside = set(traces) - set(inside)
    rows += [_row(trace.number, trace.name, "left out", _OUTSIDE) for trace in outside]
    doubles = doubles_of(inside)
    for trace in inside:
        if trace.number in doubles:
            original = doubles[trace.number]
            reason = f"it repeats number {original.number}, {original.name}"
            rows.append(_row(trace.number, trace.name, "merged", reason))

    distinct = [trace for trace in inside if trace.number not in doubles]
    every = [source for chain in chains_of(distinct) for source in sources_on(chain)]
    large = [source for source in every if not source.is_too_small(mesh_km)]
    sources = {f"fault{number}": source for number, source in enumerate(large, start=1)}
    rows += _rows_in_use(distinct, sources, mesh_km)
    account = pd.DataFrame(rows, columns=_COLUMNS).sort_values("number", ignore_index=True)
    reasons = Counter(account.reason[account.fate == "left out"])
    if not sources:
        raise InputError(f"{file} gives no source: {_commonest(reasons) or 'it has no features'}")
    del reasons[_OUTSIDE]
    if reasons:
        warn(f"{file}: {reasons.total():,} faults are left out: {_commonest(reasons)}")
    return sources, account


def told(account: "pd.DataFrame") -> str:
    """The account in a sentence."""
    is_outside = account.reason == _OUTSIDE
    counts = Counter(account.fate[~is_outside])
    return (
        f"Of {len(account):,} faults, {counts['used']:,} are used as they are, "
        f"{counts['filled']:,} are filled with defaults, {counts['merged']:,} are merged as "
        f"doubles, {is_outside.sum():,} lie outside the region, and {counts['left out']:,} are "
        "left out"
    )


def _row(number: int, name: str, fate: str, reason: str, **more: Any) -> dict[str, Any]:
    return {"number": number, "name": name, "fate": fate, "reason": reason, **more}


def _rows_in_use(
    traces: Sequence[Trace], sources: Mapping[str, FaultSource], mesh_km: float
) -> list[dict[str, Any]]:
    ids_by_trace = defaultdict(list)
    for source_id, source in sources.items():
        for trace in source.traces:
            ids_by_trace[trace.number].append(source_id)
    rows = []
    for trace in traces:
        ids = ids_by_trace[trace.number]
        if not ids:
            reason = f"it is too small for M {LOWEST_MAG:g} or for a mesh of {mesh_km:g} km"
            rows.append(_row(trace.number, trace.name, "left out", reason))
            continue
        row = _row(
            trace.number,
            trace.name,
            "filled" if trace.filled else "used",
            ", ".join(trace.filled),
            moment_nm_a_year=trace.moment_nm_a_year(trace.slip_mm_a_year),
            max_mag=max(sources[source_id].max_mag for source_id in ids),
            sources=" ".join(ids),
        )
        rows.append(row)
    return rows


def _commonest(reasons: Counter[str]) -> str:
    return "; ".join(f"{count:,} because {reason}" for reason, count in reasons.most_common(4))
