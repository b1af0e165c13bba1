"""Source models and logic trees as NRML 0.5, produced piece by piece as text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from oq_sources._io.gmpe_tree import Gmpes, with_own_files
from oq_sources._io.job_files import GMPE_TREE, number_rows
from oq_sources._model import validate
from oq_sources._model.groups import Group, chunks
from oq_sources._model.rates import PointRates
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray

_OPEN = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">\n'
)
_A_VALUE = "%.9f"
_POSITION = "%.5f %.5f"


def source_model(
    name: str, id_prefix: str, rates: PointRates, groups: Sequence[Group]
) -> Iterator[str]:
    """A source's id ends in the row of ``rates`` that it, or its first point, comes from."""
    yield f'{_OPEN}<sourceModel name="{escape(name)}">\n'
    for region in dict.fromkeys(group.settings.tectonic_region for group in groups):
        yield f'<sourceGroup name="{escape(region)}" tectonicRegion="{escape(region)}">\n'
        for group in groups:
            if group.settings.tectonic_region == region:
                for points, depths in _batches(rates, group):
                    # The engine would look for a lone multipoint's sites with no room for ruptures.
                    many = group.settings.kind == "multipoint" and points.size > 1
                    write = _multipoint_source if many else _point_sources
                    yield write(id_prefix, rates, group, points, _rupture(group.settings, depths))
        yield "</sourceGroup>\n"
    yield "</sourceModel>\n</nrml>\n"


def source_tree(files: Sequence[tuple[str, float]]) -> Iterator[str]:
    yield f'{_OPEN}<logicTree logicTreeID="sources">\n'
    yield from _branch_set('branchSetID="models" uncertaintyType="sourceModel"', "b", files)
    yield "</logicTree>\n</nrml>\n"


def gmpe_files(by_region: Mapping[str, Gmpes]) -> dict[str, Iterable[str] | Path]:
    """The logic tree, and the files that its models read."""
    moved, files = with_own_files(by_region)
    return {**files, GMPE_TREE: _gmpe_tree(moved)}


def _gmpe_tree(by_region: Mapping[str, Sequence[tuple[str, float]]]) -> Iterator[str]:
    yield f'{_OPEN}<logicTree logicTreeID="gmpes">\n'
    for index, (region, gmpes) in enumerate(by_region.items(), start=1):
        attributes = (
            f'branchSetID="region{index}" uncertaintyType="gmpeModel" '
            f'applyToTectonicRegionType="{escape(region)}"'
        )
        yield from _branch_set(attributes, f"r{index}g", gmpes)
    yield "</logicTree>\n</nrml>\n"


def _branch_set(
    attributes: str, id_prefix: str, models: Sequence[tuple[str, float]]
) -> Iterator[str]:
    yield f"  <logicTreeBranchSet {attributes}>\n"
    weights = validate.normalised([weight for _, weight in models])
    for index, ((model, _), weight) in enumerate(zip(models, weights, strict=True), start=1):
        yield (
            f'    <logicTreeBranch branchID="{id_prefix}{index}">\n'
            f"      <uncertaintyModel>{escape(model, quote=False)}</uncertaintyModel>\n"
            f"      <uncertaintyWeight>{weight!r}</uncertaintyWeight>\n"
            "    </logicTreeBranch>\n"
        )
    yield "  </logicTreeBranchSet>\n"


def _batches(
    rates: PointRates, group: Group
) -> Iterator[tuple[IndexArray, Sequence[tuple[float, float]]]]:
    """Chunks of points with their depth distribution, of which a multipoint source has one."""
    if rates.depth_km is None:
        for points in chunks(group.points):
            yield points, group.settings.hypo_depths
        return
    by_depth = group.points[np.argsort(rates.depth_km[group.points], kind="stable")]
    for layer in np.split(by_depth, np.flatnonzero(np.diff(rates.depth_km[by_depth])) + 1):
        for points in chunks(layer):
            yield points, [(1.0, float(rates.depth_km[layer[0]]))]


def _point_sources(
    id_prefix: str, rates: PointRates, group: Group, points: IndexArray, rupture: str
) -> str:
    settings, edges = group.settings, group.bins.edges
    values = _mfd_values(rates, group, points)
    if settings.mfd == "incremental":
        mfd = (
            f'<incrementalMFD minMag="{_first_centre(group)}" binWidth="{settings.bin_width}">'
            "<occurRates>%s</occurRates></incrementalMFD>"
        )
        column: list[Any] = number_rows(values, " ")
    else:
        mfd = (
            f'<truncGutenbergRichterMFD aValue="{_A_VALUE}" bValue="{group.bins.b_value}" '
            f'minMag="{edges[0]}" maxMag="{edges[-1]}"/>'
        )
        column = values[:, 0].tolist()
    # One % operation a source is the quickest way to format numbers in plain Python.
    template = (
        f'<pointSource id="{id_prefix}%d" name="{escape(group.name).replace("%", "%%")}">\n'
        f"  <pointGeometry><gml:Point><gml:pos>{_POSITION}</gml:pos></gml:Point>"
        f"{_layer(settings)}</pointGeometry>\n"
        f"  {mfd}\n{rupture.replace('%', '%%')}</pointSource>\n"
    )
    lon, lat = as_engine_reads(rates.lon[points], rates.lat[points])
    rows = zip(points.tolist(), lon.tolist(), lat.tolist(), column, strict=True)
    return "".join([template % row for row in rows])


def _multipoint_source(
    id_prefix: str, rates: PointRates, group: Group, points: IndexArray, rupture: str
) -> str:
    settings, edges = group.settings, group.bins.edges
    values = _mfd_values(rates, group, points)
    if settings.mfd == "incremental":
        kind = "incrementalMFD"
        mfd = (
            f"<min_mag>{_first_centre(group)}</min_mag><lengths>{values.shape[1]}</lengths>"
            f"<occurRates>\n{_lines(values)}</occurRates>"
        )
    else:
        kind = "truncGutenbergRichterMFD"
        mfd = (
            f"<min_mag>{edges[0]}</min_mag><max_mag>{edges[-1]}</max_mag>"
            f"<b_val>{group.bins.b_value}</b_val><a_val>\n{_lines(values, 11)}</a_val>"
        )
    positions = np.column_stack(as_engine_reads(rates.lon[points], rates.lat[points]))
    return (
        f'<multiPointSource id="{id_prefix}{points[0]}" name="{escape(group.name)}">\n'
        f"  <multiPointGeometry><gml:posList>\n{_lines(positions)}</gml:posList>"
        f"{_layer(settings)}</multiPointGeometry>\n"
        f'  <multiMFD kind="{kind}" size="{points.size}">'
        f"<bin_width>{settings.bin_width}</bin_width>{mfd}</multiMFD>\n"
        f"{rupture}</multiPointSource>\n"
    )


def _mfd_values(rates: PointRates, group: Group, points: IndexArray) -> FloatArray:
    """A row for each point: its rate in every bin, or its a-value."""
    binned = rates.rates[points] @ group.bins.shares
    if group.settings.mfd == "incremental":
        return binned
    return group.bins.a_values(binned.sum(axis=1))[:, None]


def _first_centre(group: Group) -> float:
    # An incremental MFD's minMag is the centre of its first bin; a truncated one's is the edge.
    return round(float(group.bins.edges[:2].mean()), 9)


def _lines(table: FloatArray, digits: int = 8) -> str:
    return "\n".join(number_rows(table, " ", digits)) + "\n"


def _layer(settings: SourceSettings) -> str:
    return (
        f"<upperSeismoDepth>{settings.upper_depth_km}</upperSeismoDepth>"
        f"<lowerSeismoDepth>{settings.lower_depth_km}</lowerSeismoDepth>"
    )


def _rupture(settings: SourceSettings, hypo_depths: Sequence[tuple[float, float]]) -> str:
    planes = "".join(
        f'<nodalPlane probability="{weight}" strike="{strike}" dip="{dip}" rake="{rake}"/>'
        for weight, strike, dip, rake in _renormalised(settings.nodal_planes)
    )
    depths = "".join(
        f'<hypoDepth probability="{weight}" depth="{depth_km}"/>'
        for weight, depth_km in _renormalised(hypo_depths)
    )
    return (
        f"  <magScaleRel>{escape(settings.scaling_relation)}</magScaleRel>"
        f"<ruptAspectRatio>{settings.aspect_ratio}</ruptAspectRatio>\n"
        f"  <nodalPlaneDist>{planes}</nodalPlaneDist>\n"
        f"  <hypoDepthDist>{depths}</hypoDepthDist>\n"
    )


def _renormalised(rows: Sequence[Sequence[float]]) -> list[tuple[float, ...]]:
    weights = validate.normalised([row[0] for row in rows])
    return [(weight, *row[1:]) for weight, row in zip(weights, rows, strict=True)]
