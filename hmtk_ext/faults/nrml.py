"""Faults and megathrusts as a source model that the engine reads."""

from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.faults.moment_balance import MAG_EDGES, MAG_STEP
from hmtk_ext.faults.sources import FaultSource
from hmtk_ext.tectonics.interfaces import Interface

_NAMESPACES = {
    "xmlns": "http://openquake.org/xmlns/nrml/0.5",
    "xmlns:gml": "http://www.opengis.net/gml",
}
_ASPECT_RATIO = 1.5


def source_model_text(name: str, by_region: Mapping[str, Sequence[ElementTree.Element]]) -> str:
    """With a group of sources for each tectonic region."""
    root = ElementTree.Element("nrml", _NAMESPACES)
    model = ElementTree.SubElement(root, "sourceModel", name=name)
    for region, sources in by_region.items():
        ElementTree.SubElement(model, "sourceGroup", tectonicRegion=region).extend(sources)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def fault_element(source_id: str, source: FaultSource, rates: FloatArray) -> ElementTree.Element:
    """``rates`` are for the bins of ``MAG_EDGES``."""
    name = "".join(filter(str.isprintable, source.name))
    element = ElementTree.Element("simpleFaultSource", id=source_id, name=name)
    geometry = ElementTree.SubElement(element, "simpleFaultGeometry")
    _add_line(geometry, *source.line())
    _add(geometry, "dip", f"{source.mean('dip_deg'):.1f}")
    _add(geometry, "upperSeismoDepth", f"{source.mean('upper_km'):.2f}")
    _add(geometry, "lowerSeismoDepth", f"{source.mean('lower_km'):.2f}")
    scaling_relation = f"Leonard2014_{'SCR' if source.is_stable else 'Interplate'}"
    _add_ruptures(element, scaling_relation, rates, source.rake_deg)
    return element


def megathrust_element(
    source_id: str, interface: Interface, rates: FloatArray
) -> ElementTree.Element:
    """Likewise."""
    name = f"{interface.name} megathrust"
    element = ElementTree.Element("complexFaultSource", id=source_id, name=name)
    geometry = ElementTree.SubElement(element, "complexFaultGeometry")
    tags = ["faultTopEdge", *["intermediateEdge"] * (len(interface.lon) - 2), "faultBottomEdge"]
    for tag, *edge in zip(tags, interface.lon, interface.lat, interface.depth_km, strict=True):
        _add_line(ElementTree.SubElement(geometry, tag), *edge)
    _add_ruptures(element, "StrasserInterface", rates, rake_deg=90)
    return element


def _add_line(parent: ElementTree.Element, lon: FloatArray, *others: FloatArray) -> None:
    numbers = np.column_stack([wrap_lon(lon), *others]).ravel()
    text = " ".join(f"{number:.5f}" for number in numbers)
    _add(ElementTree.SubElement(parent, "gml:LineString"), "gml:posList", text)


def _add_ruptures(
    source: ElementTree.Element, scaling_relation: str, rates: FloatArray, rake_deg: float
) -> None:
    _add(source, "magScaleRel", scaling_relation)
    _add(source, "ruptAspectRatio", f"{_ASPECT_RATIO}")
    first, last = np.flatnonzero(rates)[[0, -1]]
    bins = {"minMag": f"{MAG_EDGES[first] + MAG_STEP / 2:g}", "binWidth": f"{MAG_STEP:g}"}
    text = " ".join(f"{rate:.6g}" for rate in rates[first : last + 1])
    _add(ElementTree.SubElement(source, "incrementalMFD", bins), "occurRates", text)
    _add(source, "rake", f"{rake_deg:.1f}")


def _add(parent: ElementTree.Element, tag: str, text: str) -> None:
    ElementTree.SubElement(parent, tag).text = text
