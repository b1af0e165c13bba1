"""From a GIS file of faults to sources, with an account of every fault."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hmtk_ext.core.atomic import PathLike, write_text
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.faults.moment_balance import LOWEST_MAG
from hmtk_ext.faults.neighbours import chains_of, doubles_of
from hmtk_ext.faults.nrml import source_model_text
from hmtk_ext.faults.read_traces import read_traces
from hmtk_ext.faults.sources import FaultSource, sources_on
from hmtk_ext.faults.trace import Trace

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("number", "name", "fate", "reason", "moment_nm_a_year", "max_mag", "sources")
_OUTSIDE = "it lies outside the region"


def build_faults(
    file: PathLike, out: PathLike, *, grid: Grid | None = None, tectonic_region: str | None = None
) -> "pd.DataFrame":
    """Turn traces and slip rates into fault sources, whose earthquakes release their moment.

    The sources start at M 6, and span traces that continue each other. A study's gridded sources
    have such earthquakes too, so include the file with a ``cap_within_km`` in `FaultSettings`.

    Parameters
    ----------
    file
        GeoJSON, a shapefile or a GeoPackage: GEM's Global Active Faults, EFSM20, or your own.
    out
        The NRML source model to write.
    grid
        Keeps only the faults that touch it, such as a study's region.
    tectonic_region
        That of every source. By default each is in ``"Active Shallow Crust"`` or
        ``"Stable Shallow Crust"``, as the crust at its place is.

    Returns
    -------
    pandas.DataFrame
        A row for each feature of the file, by its ``number`` from 1. Its ``fate`` is ``"used"``,
        ``"filled"`` with defaults, ``"merged"`` as a double, or ``"left out"``, with the
        ``reason``. One in use has its ``moment_nm_a_year``, the ``max_mag`` of its ruptures, and
        the ids of its ``sources``.

    Examples
    --------
    >>> import json, pathlib
    >>> import hmtk_ext as hx
    >>> trace = {"type": "LineString", "coordinates": [[29.0, 40.7], [29.6, 40.7]]}
    >>> about = {"name": "Synthetic", "slip_type": "Dextral", "slip_rate": 20}
    >>> fault = {"type": "Feature", "geometry": trace, "properties": about}
    >>> _ = pathlib.Path("faults.geojson").write_text(json.dumps(fault))
    >>> hx.build_faults("faults.geojson", "faults.xml")[["fate", "max_mag"]].values.tolist()
    [['filled', 7.1]]
    """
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
    large = [source for source in every if not source.is_too_small]
    sources = {f"fault{number}": source for number, source in enumerate(large, start=1)}
    rows += _rows_in_use(distinct, sources)
    account = pd.DataFrame(rows, columns=_COLUMNS).sort_values("number", ignore_index=True)
    reasons = Counter(account.reason[account.fate == "left out"])
    if not sources:
        raise InputError(f"{file} gives no source: {_commonest(reasons) or 'it has no features'}")
    del reasons[_OUTSIDE]
    if reasons:
        warn(f"{file}: {reasons.total():,} faults are left out: {_commonest(reasons)}")

    by_region: dict[str, dict[str, FaultSource]] = defaultdict(dict)
    for source_id, source in sources.items():
        crust = "Stable" if source.is_stable else "Active"
        by_region[tectonic_region or f"{crust} Shallow Crust"][source_id] = source
    write_text(out, source_model_text(by_region))
    return account


def _row(number: int, name: str, fate: str, reason: str, **more: Any) -> dict[str, Any]:
    return {"number": number, "name": name, "fate": fate, "reason": reason, **more}


def _rows_in_use(
    traces: Sequence[Trace], sources: Mapping[str, FaultSource]
) -> list[dict[str, Any]]:
    ids_by_trace = defaultdict(list)
    for source_id, source in sources.items():
        for trace in source.traces:
            ids_by_trace[trace.number].append(source_id)
    rows = []
    for trace in traces:
        ids = ids_by_trace[trace.number]
        if not ids:
            reason = f"it is too small for M {LOWEST_MAG:g}"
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
