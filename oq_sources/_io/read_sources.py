"""Read back the point sources that ``write_job`` wrote, perhaps with other numbers.

hazardlib's reader makes an object of every point, which takes longer than the hazard from tables.
So this one streams the XML. It knows only the elements that ``write_job`` uses, and leaves a file
with anything else in it to the engine. Most sources repeat the text of the one before them, but
for their own numbers, and those need no parser.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np
import orjson

from oq_sources._errors import CannotServe
from oq_sources._model.groups import PointGroup, truncated_rates
from oq_sources._model.rates import PointRates
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray

_SOURCES = ("pointSource", "multiPointSource")
_CONTAINERS = ("nrml", "sourceModel", "sourceGroup")
# The attributes that each element may have. Any other could change what the engine computes.
_ATTRIBUTES = {
    "nrml": {"xmlns", "xmlns:gml"},
    "sourceModel": {"name"},
    "sourceGroup": {"name", "tectonicRegion"},
    "pointSource": {"id", "name"},
    "multiPointSource": {"id", "name"},
    "incrementalMFD": {"minMag", "binWidth"},
    "truncGutenbergRichterMFD": {"aValue", "bValue", "minMag", "maxMag"},
    "multiMFD": {"kind", "size"},
    "nodalPlane": {"probability", "strike", "dip", "rake"},
    "hypoDepth": {"probability", "depth"},
}
_PLAIN_ELEMENTS = {
    "pointGeometry", "multiPointGeometry", "gml:Point", "gml:pos", "gml:posList",
    "upperSeismoDepth", "lowerSeismoDepth", "occurRates", "bin_width", "min_mag", "max_mag",
    "lengths", "a_val", "b_val", "magScaleRel", "ruptAspectRatio", "nodalPlaneDist",
    "hypoDepthDist",
}  # fmt: skip
_READ_BYTES = 1 << 20
_BATCH_SOURCES = 20_000
_END_OF_POINT = b"</pointSource>"
_POINT_AS_WRITTEN = re.compile(
    rb'(?P<opening>\s*<pointSource id=")[\w-]+'
    rb'(?P<before_position>".*?<gml:pos>)(?P<position>[^<]*)'
    rb'(?P<before_values></gml:pos>.*?(?:<occurRates>|aValue="))(?P<values>[^<"]*)'
    rb"(?P<ending>.*)",
    re.DOTALL,
)
_OF_NUMBERS = b"-+.e0123456789 "
_NUMBERS = b"([%s]+)" % _OF_NUMBERS

# An element of a source: its tag, its attributes, and its text.
_Element = tuple[str, dict[str, str], list[str]]


class _Source(NamedTuple):
    """One source: its own numbers as text, and all that it may share with the next."""

    position: str
    values: str  # its rates, or its a-values
    n_values: int
    region: str
    elements: list[_Element]  # without those numbers

    def is_like(self, other: "_Source") -> bool:
        return (
            self.elements == other.elements
            and self.region == other.region
            and self.n_values == other.n_values
        )

    def with_numbers(self, position: str, values: str) -> "_Source":
        return _Source(position, values, len(values.split()), self.region, self.elements)

    def text(self, tag: str) -> str:
        """That of the one element with this tag."""
        [pieces] = (text for name, _, text in self.elements if name == tag)
        return "".join(pieces)

    def attributes(self, tag: str) -> list[dict[str, str]]:
        """Those of every element with this tag."""
        return [attributes for name, attributes, _ in self.elements if name == tag]


def read_point_sources(path: Path, law_bin_width: float) -> tuple[str, list[PointGroup]]:
    """A source model's name and its points. Raises ``CannotServe``, or another error if damaged."""
    reader = _Reader(path)
    groups = []
    alike: list[_Source] = []
    for source in reader.sources():
        if alike and (len(alike) == _BATCH_SOURCES or not source.is_like(alike[0])):
            groups.append(_group(alike, law_bin_width))
            alike = []
        alike.append(source)
    groups.append(_group(alike, law_bin_width))
    return reader.model_name, groups


class _Reader:
    """Collects the sources of a file as the XML parser comes to them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.model_name = ""
        self._region = ""
        self._elements: list[_Element] = []
        self._finished: list[_Source] = []
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        # A comment marks a file that was edited by hand. A document type could declare entities.
        self._parser.CommentHandler = self._refuse
        self._parser.StartDoctypeDeclHandler = self._refuse

    def sources(self) -> Iterator[_Source]:
        with self.path.open("rb") as file:
            while block := file.read(_READ_BYTES):
                yield from self._sources_in(block)
        yield from self._parse(b"", is_last=True)

    def _sources_in(self, block: bytes) -> Iterator[_Source]:
        *points, rest = block.split(_END_OF_POINT)
        parsed: list[_Source] = []
        twins = None
        for text in points:
            if twins and (numbers := twins.fullmatch(text)):
                yield parsed[0].with_numbers(numbers[1].decode(), numbers[2].decode())
            else:
                parsed = self._parse(text + _END_OF_POINT)
                twins = _twins_of(text, parsed[0]) if len(parsed) == 1 else None
                yield from parsed
        yield from self._parse(rest)

    def _parse(self, text: bytes, is_last: bool = False) -> list[_Source]:
        """The sources that end in this text."""
        self._finished = []
        try:
            self._parser.Parse(text, is_last)
        except expat.ExpatError:
            self._refuse()
        return self._finished

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        text: list[str] = []
        if not attributes and tag in _PLAIN_ELEMENTS:
            self._parser.CharacterDataHandler = text.append
            self._elements.append((tag, attributes, text))
        elif attributes.keys() != _ATTRIBUTES.get(tag):
            self._refuse()
        elif tag == "sourceModel":
            self.model_name = attributes["name"]
        elif tag == "sourceGroup":
            self._region = attributes["tectonicRegion"]
        elif tag in _SOURCES:
            self._elements = []
        elif tag not in _CONTAINERS:
            self._elements.append((tag, attributes, text))

    def _end(self, tag: str) -> None:
        self._parser.CharacterDataHandler = None
        if tag in _SOURCES:
            self._finished.append(_take_apart(self._elements, self._region))

    def _refuse(self, *_: Any) -> None:
        raise CannotServe(f"{self.path.name} is not as write_job wrote it")


def _twins_of(text: bytes, source: _Source) -> re.Pattern[bytes] | None:
    """What matches this source's text with another id, position and rates."""
    parts = _POINT_AS_WRITTEN.fullmatch(text)
    own_numbers = source.position.encode(), source.values.encode()
    if not parts or parts.group("position", "values") != own_numbers:
        return None
    shared = parts.group("opening", "before_position", "before_values", "ending")
    opening, before_position, before_values, ending = map(re.escape, shared)
    return re.compile(
        opening + rb"[\w-]+" + before_position + _NUMBERS + before_values + _NUMBERS + ending
    )


def _take_apart(elements: list[_Element], region: str) -> _Source:
    """Take a source's own numbers out of its elements."""
    position = values = ""
    for tag, attributes, text in elements:
        if tag in ("gml:pos", "gml:posList"):
            position = "".join(text)
            text.clear()
        elif tag in ("occurRates", "a_val"):
            values = "".join(text)
            text.clear()
        elif tag == "truncGutenbergRichterMFD":
            values = attributes.pop("aValue")
    return _Source(position, values, len(values.split()), region, elements)


def _group(sources: list[_Source], law_bin_width: float) -> PointGroup:
    """Sources that differ only in their places and rates."""
    first = sources[0]
    lon, lat = _numbers([source.position for source in sources]).reshape(-1, 2).T
    values = _numbers([source.values for source in sources]).reshape(lon.size, -1)
    if first.attributes("multiMFD"):
        edges, rates = _multipoint_rates(first, values)
    else:
        edges, rates = _point_rates(first, values, law_bin_width)
    # No bin is split again, so the slope within one plays no part.
    points = PointRates(lon, lat, edges, rates, b_value=1.0)
    return PointGroup.of_binned("points", _settings(first), points, np.arange(lon.size))


def _numbers(texts: list[str]) -> FloatArray:
    """As they were written they make a JSON list, which is the quickest to read."""
    text = " ".join(texts)
    if not text.encode().translate(None, _OF_NUMBERS):
        with suppress(orjson.JSONDecodeError):
            return np.array(orjson.loads(f"[{text.replace(' ', ',')}]"), dtype=float)
    return np.array(text.split(), dtype=float)


def _point_rates(
    source: _Source, values: FloatArray, law_bin_width: float
) -> tuple[FloatArray, FloatArray]:
    """The edges of the bins, and each point's rates in them."""
    if source.attributes("incrementalMFD"):
        [mfd] = source.attributes("incrementalMFD")
        return _even_edges(float(mfd["minMag"]), float(mfd["binWidth"]), values.shape[1]), values
    [mfd] = source.attributes("truncGutenbergRichterMFD")
    edges = _law_edges(float(mfd["minMag"]), float(mfd["maxMag"]), law_bin_width)
    return edges, truncated_rates(values.ravel(), float(mfd["bValue"]), edges)


def _multipoint_rates(source: _Source, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The edges of the bins, and each point's rates in them."""
    [mfd] = source.attributes("multiMFD")
    width = float(source.text("bin_width"))
    min_mag = float(source.text("min_mag"))
    if mfd["kind"] == "incrementalMFD":
        return _even_edges(min_mag, width, int(source.text("lengths"))), values
    edges = _law_edges(min_mag, float(source.text("max_mag")), width)
    return edges, truncated_rates(values.ravel(), float(source.text("b_val")), edges)


def _even_edges(first_centre: float, width: float, n_bins: int) -> FloatArray:
    return np.asarray(np.round(first_centre + width * (np.arange(n_bins + 1) - 0.5), 9))


def _law_edges(min_mag: float, max_mag: float, width: float) -> FloatArray:
    """The engine rounds the ends of a truncated law to whole bins."""
    return np.round(width * np.arange(round(min_mag / width), round(max_mag / width) + 1), 9)


def _settings(source: _Source) -> SourceSettings:
    def rows(tag: str, *keys: str) -> Any:
        return [[float(row[key]) for key in keys] for row in source.attributes(tag)]

    return SourceSettings(
        upper_depth_km=float(source.text("upperSeismoDepth")),
        lower_depth_km=float(source.text("lowerSeismoDepth")),
        hypo_depths=rows("hypoDepth", "probability", "depth"),
        nodal_planes=rows("nodalPlane", "probability", "strike", "dip", "rake"),
        scaling_relation=source.text("magScaleRel"),
        aspect_ratio=float(source.text("ruptAspectRatio")),
        tectonic_region=source.region,
    )
