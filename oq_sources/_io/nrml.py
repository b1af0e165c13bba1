"""Source models and logic trees as NRML 0.5, produced piece by piece as text."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from oq_sources._io.csv_text import number_rows
from oq_sources._io.gmpe_tree import Gmpes, with_own_files
from oq_sources._io.job_files import GMPE_TREE, Contents
from oq_sources._model import validate
from oq_sources._model.groups import PointGroup, chunks
from oq_sources._model.rounding import WRITTEN_DIGITS, as_engine_reads
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray

_OPEN = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">\n'
)
# Both keep a rate to nine digits.
_A_VALUE = "%.9f"
_A_VALUE_DIGITS = 11
_POSITION = "%.5f %.5f"


def source_model(name: str, id_prefix: str, groups: Sequence[PointGroup]) -> Iterator[str]:
    """A source's id ends in the row of the rates that it, or its first point, comes from."""
    yield f'{_OPEN}<sourceModel name="{escape(name)}">\n'
    for region in dict.fromkeys(group.settings.tectonic_region for group in groups):
        yield f'<sourceGroup name="{escape(region)}" tectonicRegion="{escape(region)}">\n'
        for group in groups:
            if group.settings.tectonic_region == region:
                yield from _sources(id_prefix, group)
        yield "</sourceGroup>\n"
    yield "</sourceModel>\n</nrml>\n"


def _sources(id_prefix: str, group: PointGroup) -> Iterator[str]:
    """A group's sources, a chunk at a time. A multipoint source has one distribution of depths."""
    for settings, rows_at_depth in group.by_depth():
        rupture = _rupture(settings)
        for rows in chunks(rows_at_depth):
            # The engine would look for a lone multipoint's sites with no room for ruptures.
            if settings.kind == "multipoint" and rows.size > 1:
                yield _multipoint_source(id_prefix, group, rows, rupture)
            else:
                yield _point_sources(id_prefix, group, rows, rupture)


def source_tree(files: Sequence[tuple[str, float]]) -> Iterator[str]:
    """A logic tree whose branches each list their source models, with a weight."""
    yield f'{_OPEN}<logicTree logicTreeID="sources">\n'
    yield from _branch_set('branchSetID="models" uncertaintyType="sourceModel"', "b", files)
    yield "</logicTree>\n</nrml>\n"


def gmpe_files(by_region: Mapping[str, Gmpes]) -> Contents:
    """The logic tree, and the files that its models read."""
    moved, files = with_own_files(by_region)
    return {**files, GMPE_TREE: _gmpe_tree(moved)}


def _gmpe_tree(by_region: Mapping[str, Sequence[tuple[str, float]]]) -> Iterator[str]:
    """A logic tree with a branch set of ground-motion models for each tectonic region."""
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


def _point_sources(id_prefix: str, group: PointGroup, rows: IndexArray, rupture: str) -> str:
    """A source for each of the group's ``rows``."""
    settings = group.settings
    edges = group.bins.edges
    if settings.mfd == "incremental":
        mfd = (
            f'<incrementalMFD minMag="{_first_centre(group)}" binWidth="{settings.bin_width}">'
            "<occurRates>%s</occurRates></incrementalMFD>"
        )
        column: list[Any] = number_rows(group.binned(rows), " ")
    else:
        mfd = (
            f'<truncGutenbergRichterMFD aValue="{_A_VALUE}" bValue="{group.bins.b_value}" '
            f'minMag="{edges[0]}" maxMag="{edges[-1]}"/>'
        )
        column = group.a_values(rows).tolist()
    # One % operation a source is the quickest way to format numbers in plain Python.
    template = (
        f'<pointSource id="{id_prefix}%d" name="{escape(group.name).replace("%", "%%")}">\n'
        f"  <pointGeometry><gml:Point><gml:pos>{_POSITION}</gml:pos></gml:Point>"
        f"{_seismogenic_layer(settings)}</pointGeometry>\n"
        f"  {mfd}\n{rupture.replace('%', '%%')}</pointSource>\n"
    )
    lon, lat = as_engine_reads(group.points.lon[rows], group.points.lat[rows])
    by_source = zip(rows.tolist(), lon.tolist(), lat.tolist(), column, strict=True)
    return "".join([template % values for values in by_source])


def _multipoint_source(id_prefix: str, group: PointGroup, rows: IndexArray, rupture: str) -> str:
    """One source for all of the group's ``rows``."""
    settings = group.settings
    edges = group.bins.edges
    if settings.mfd == "incremental":
        kind = "incrementalMFD"
        mfd = (
            f"<min_mag>{_first_centre(group)}</min_mag><lengths>{edges.size - 1}</lengths>"
            f"<occurRates>\n{_lines(group.binned(rows))}</occurRates>"
        )
    else:
        kind = "truncGutenbergRichterMFD"
        a_values = group.a_values(rows)[:, None]
        mfd = (
            f"<min_mag>{edges[0]}</min_mag><max_mag>{edges[-1]}</max_mag>"
            f"<b_val>{group.bins.b_value}</b_val>"
            f"<a_val>\n{_lines(a_values, _A_VALUE_DIGITS)}</a_val>"
        )
    positions = np.column_stack(as_engine_reads(group.points.lon[rows], group.points.lat[rows]))
    return (
        f'<multiPointSource id="{id_prefix}{rows[0]}" name="{escape(group.name)}">\n'
        f"  <multiPointGeometry><gml:posList>\n{_lines(positions)}</gml:posList>"
        f"{_seismogenic_layer(settings)}</multiPointGeometry>\n"
        f'  <multiMFD kind="{kind}" size="{rows.size}">'
        f"<bin_width>{settings.bin_width}</bin_width>{mfd}</multiMFD>\n"
        f"{rupture}</multiPointSource>\n"
    )


def _first_centre(group: PointGroup) -> float:
    """The ``minMag`` of an incremental MFD. That of a truncated one is the edge."""
    return round(float(group.bins.edges[:2].mean()), 9)


def _lines(table: FloatArray, digits: int = WRITTEN_DIGITS) -> str:
    return "\n".join(number_rows(table, " ", digits)) + "\n"


def _seismogenic_layer(settings: SourceSettings) -> str:
    return (
        f"<upperSeismoDepth>{settings.upper_depth_km}</upperSeismoDepth>"
        f"<lowerSeismoDepth>{settings.lower_depth_km}</lowerSeismoDepth>"
    )


def _rupture(settings: SourceSettings) -> str:
    """The elements that end a source: its scaling, nodal planes and depths."""
    planes = "".join(
        f'<nodalPlane probability="{weight}" strike="{strike}" dip="{dip}" rake="{rake}"/>'
        for weight, strike, dip, rake in validate.normalised_rows(settings.nodal_planes)
    )
    depths = "".join(
        f'<hypoDepth probability="{weight}" depth="{depth_km}"/>'
        for weight, depth_km in validate.normalised_rows(settings.hypo_depths)
    )
    return (
        f"  <magScaleRel>{escape(settings.scaling_relation)}</magScaleRel>"
        f"<ruptAspectRatio>{settings.aspect_ratio}</ruptAspectRatio>\n"
        f"  <nodalPlaneDist>{planes}</nodalPlaneDist>\n"
        f"  <hypoDepthDist>{depths}</hypoDepthDist>\n"
    )
