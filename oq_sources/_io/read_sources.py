"""Read back the point sources of a job.

A general XML reader would take longer than the hazard, so this one knows only the layout that
``write_job`` gives. Every byte of a file must fit that layout; any other file goes to the engine.
"""

import html
import io
import mmap
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from defusedxml import ElementTree

from oq_sources._errors import CannotServe
from oq_sources._model.rates import GRIDDED, PointRates
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray

_RUPTURE = (
    rb"\s*<magScaleRel>[^<]*</magScaleRel><ruptAspectRatio>[^<]*</ruptAspectRatio>"
    rb"\s*<nodalPlaneDist>(?:<nodalPlane [^>]*/>)+</nodalPlaneDist>"
    rb"\s*<hypoDepthDist>(?:<hypoDepth [^>]*/>)+</hypoDepthDist>\s*"
)
_LAYER = rb"<upperSeismoDepth>[^<]*</upperSeismoDepth><lowerSeismoDepth>[^<]*</lowerSeismoDepth>"
_POINT = re.compile(
    rb'<pointSource id="[^"]*" name="[^"]*">\s*<pointGeometry><gml:Point><gml:pos>([^<]*)'
    rb"</gml:pos></gml:Point>(" + _LAYER + rb")</pointGeometry>\s*"
    rb"(?:<incrementalMFD ([^>]*)><occurRates>([^<]*)</occurRates></incrementalMFD>"
    rb'|<truncGutenbergRichterMFD aValue="([^"]*)" ([^>]*)/>)(' + _RUPTURE + rb")</pointSource>\s*"
)
_MULTIPOINT = re.compile(
    rb'<multiPointSource id="[^"]*" name="[^"]*">\s*<multiPointGeometry><gml:posList>[^<]*'
    rb"</gml:posList>" + _LAYER + rb"</multiPointGeometry>\s*<multiMFD [^>]*>(?:<\w+>[^<]*</\w+>)+"
    rb"</multiMFD>" + _RUPTURE + rb"</multiPointSource>\s*"
)
_OPENING = re.compile(rb'<\?xml [^>]*>\s*<nrml [^>]*>\s*<sourceModel name="([^"]*)">\s*')
_GROUP = re.compile(rb'<sourceGroup name="[^"]*" tectonicRegion="([^"]*)">\s*')
_GROUP_END, _END = re.compile(rb"</sourceGroup>\s*"), re.compile(rb"</sourceModel>\s*</nrml>\s*\Z")
_BATCH_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class SourceModel:
    """One branch's points, sorted into layers whose ruptures differ only in place and rate.

    ``parts`` holds the rows of each of its files, under the name of that ``Layer``.
    """

    points: PointRates
    layers: dict[SourceSettings, IndexArray]
    parts: dict[str, slice] = field(default_factory=dict)

    def by_part(self) -> dict[str, "SourceModel"]:
        return {
            name: SourceModel(
                self.points,
                {
                    settings: own
                    for settings, rows in self.layers.items()
                    if (own := rows[(span.start <= rows) & (rows < span.stop)]).size
                },
            )
            for name, span in self.parts.items()
        }


@dataclass(frozen=True, eq=False)
class _Batch:
    settings: SourceSettings
    position: FloatArray
    low_mag: float
    bin_width: float
    rates: FloatArray
    model: str = ""


def read_source_models(branches: Sequence[Sequence[Path]], bin_width: float) -> list[SourceModel]:
    """From each branch's files, on the same bins. ``bin_width`` is that of truncated laws."""
    by_branch = [[b for path in paths for b in _read(path, bin_width)] for paths in branches]
    every = [batch for batches in by_branch for batch in batches]
    low, width = min(batch.low_mag for batch in every), every[0].bin_width
    starts = np.array([(batch.low_mag - low) / width for batch in every])
    if np.ptp([b.bin_width for b in every]) > 1e-6 or np.abs(starts - starts.round()).max() > 1e-4:
        raise CannotServe("the sources do not share their magnitude bins")
    edges = low + width * np.arange((starts.round() + [b.rates.shape[1] for b in every]).max() + 1)
    return [
        _joined(batches, edges, paths[0].name != "source_model.xml" and len(branches) == 1)
        for batches, paths in zip(by_branch, branches, strict=True)
    ]


def _joined(batches: list[_Batch], edges: FloatArray, has_layers: bool) -> SourceModel:
    lon, lat = np.concatenate([batch.position for batch in batches]).T
    rates, start = np.zeros((lon.size, edges.size - 1)), 0
    rows: dict[SourceSettings, list[IndexArray]] = {}
    parts: dict[str, slice] = {}
    for batch in batches:
        (count, n_bins), first = batch.rates.shape, np.abs(edges - batch.low_mag).argmin()
        rates[start : start + count, first : first + n_bins] = batch.rates
        rows.setdefault(batch.settings, []).append(start + np.arange(count))
        name = batch.model if has_layers else GRIDDED
        parts[name] = slice(parts[name].start if name in parts else start, start + count)
        start += count
    # No bin is split again, so the slope within one plays no part.
    points = PointRates(lon, lat, edges, rates, b_value=1.0)
    return SourceModel(points, {key: np.concatenate(own) for key, own in rows.items()}, parts)


def _read(path: Path, bin_width: float) -> Iterator[_Batch]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        place = opening.end() if (opening := _OPENING.match(data)) else 0
        name = html.unescape(opening[1].decode()) if opening else ""
        while place and (group := _GROUP.match(data, place)):
            region, place = html.unescape(group[1].decode()), group.end()
            while True:
                if found := _POINT.match(data, place):
                    place, batch = _points(data, found, region, bin_width)
                elif found := _MULTIPOINT.match(data, place):
                    place, batch = found.end(), _multipoint(_element(found[0]), region)
                else:
                    break
                yield replace(batch, model=name)
            place = closing.end() if (closing := _GROUP_END.match(data, place)) else 0
        if not (place and _END.match(data, place)):
            raise CannotServe(f"{path.name} is not as write_job wrote it")


def _points(data: Any, first: re.Match[bytes], region: str, width: float) -> tuple[int, _Batch]:
    """The run of like sources that begins with ``first``, and where it ends."""
    shared, column = first.group(2, 3, 6, 7), 5 if first[4] is None else 4
    size = first[column].count(b" ")
    found: re.Match[bytes] | None = first
    lines: list[bytes] = []
    while found and found.group(2, 3, 6, 7) == shared and len(lines) < _BATCH_POINTS:
        if (values := found[column]).count(b" ") != size:
            break
        lines.append(found[1] + b" " + values)
        place, found = found.end(), _POINT.match(data, found.end())
    table, source = _numbers(lines).reshape(len(lines), size + 3), _element(first[0])
    if (mfd := source.find("incrementalMFD")) is not None:
        width = float(mfd.get("binWidth"))
        low, rates = float(mfd.get("minMag")) - width / 2, table[:, 2:]
    else:
        mfd = source.find("truncGutenbergRichterMFD")
        law = (float(mfd.get(key)) for key in ("bValue", "minMag", "maxMag"))
        low, rates = _truncated(table[:, 2], width, *law)
    return place, _Batch(_settings(source, region), table[:, :2], low, width, rates)


def _numbers(lines: list[bytes]) -> FloatArray:
    """pandas reads numbers three times as fast as NumPy, but takes a millisecond to start."""
    if len(lines) < 200:
        return np.loadtxt(lines)
    text = io.BytesIO(b"\n".join(lines))
    return np.asarray(pd.read_csv(text, sep=" ", header=None, dtype=float, na_filter=False))


def _multipoint(source: Any, region: str) -> _Batch:
    mfd = source.find("multiMFD")
    position = np.array(source.findtext(".//posList").split(), dtype=float).reshape(-1, 2)
    width = float(mfd.findtext("bin_width"))
    if mfd.get("kind") == "incrementalMFD":
        low = float(mfd.findtext("min_mag")) - width / 2
        rates = np.array(mfd.findtext("occurRates").split(), dtype=float)
        rates = rates.reshape(len(position), int(mfd.findtext("lengths")))
    else:
        a_values = np.array(mfd.findtext("a_val", "").split(), dtype=float).reshape(len(position))
        law = (float(mfd.findtext(key)) for key in ("b_val", "min_mag", "max_mag"))
        low, rates = _truncated(a_values, width, *law)
    return _Batch(_settings(source, region), position, low, width, rates)


def _truncated(
    a_values: FloatArray, width: float, b_value: float, min_mag: float, max_mag: float
) -> tuple[float, FloatArray]:
    edges = width * np.arange(round(min_mag / width), round(max_mag / width) + 1)
    return float(edges[0]), np.outer(10**a_values, -np.diff(10 ** (-b_value * edges)))


def _element(text: bytes) -> Any:
    return ElementTree.fromstring(text.replace(b"gml:", b""))


def _settings(source: Any, region: str) -> SourceSettings:
    def rows(tag: str, *keys: str) -> Any:
        return tuple(tuple(float(row.get(key)) for key in keys) for row in source.iter(tag))

    return SourceSettings(
        upper_depth_km=float(source.findtext(".//upperSeismoDepth")),
        lower_depth_km=float(source.findtext(".//lowerSeismoDepth")),
        hypo_depths=rows("hypoDepth", "probability", "depth"),
        nodal_planes=rows("nodalPlane", "probability", "strike", "dip", "rake"),
        scaling_relation=source.findtext("magScaleRel"),
        aspect_ratio=float(source.findtext("ruptAspectRatio")),
        tectonic_region=region,
    )
