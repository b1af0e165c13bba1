"""Fault sources as a source model that the engine reads."""

from collections.abc import Mapping
from xml.etree import ElementTree

from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.faults.moment_balance import LOWEST_MAG, MAG_STEP
from hmtk_ext.faults.sources import FaultSource

_NAMESPACES = {
    "xmlns": "http://openquake.org/xmlns/nrml/0.5",
    "xmlns:gml": "http://www.opengis.net/gml",
}
_ASPECT_RATIO = 1.5


def source_model_text(by_region: Mapping[str, Mapping[str, FaultSource]]) -> str:
    """For each tectonic region, its sources by their ids."""
    root = ElementTree.Element("nrml", _NAMESPACES)
    model = ElementTree.SubElement(root, "sourceModel", name="Faults from slip rates")
    for region, sources in by_region.items():
        group = ElementTree.SubElement(model, "sourceGroup", tectonicRegion=region)
        group.extend(_element(source_id, source) for source_id, source in sources.items())
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _element(source_id: str, source: FaultSource) -> ElementTree.Element:
    name = "".join(filter(str.isprintable, source.name))
    element = ElementTree.Element("simpleFaultSource", id=source_id, name=name)
    geometry = ElementTree.SubElement(element, "simpleFaultGeometry")
    lon, lat = source.line()
    corners = " ".join(f"{x:.5f} {y:.5f}" for x, y in zip(wrap_lon(lon), lat, strict=True))
    _add(ElementTree.SubElement(geometry, "gml:LineString"), "gml:posList", corners)
    _add(geometry, "dip", f"{source.mean('dip_deg'):.1f}")
    _add(geometry, "upperSeismoDepth", f"{source.mean('upper_km'):.2f}")
    _add(geometry, "lowerSeismoDepth", f"{source.mean('lower_km'):.2f}")
    _add(element, "magScaleRel", f"Leonard2014_{'SCR' if source.is_stable else 'Interplate'}")
    _add(element, "ruptAspectRatio", f"{_ASPECT_RATIO}")
    bins = {"minMag": f"{LOWEST_MAG + MAG_STEP / 2:g}", "binWidth": f"{MAG_STEP:g}"}
    rates = " ".join(f"{rate:.6g}" for rate in source.rates())
    _add(ElementTree.SubElement(element, "incrementalMFD", bins), "occurRates", rates)
    _add(element, "rake", f"{source.rake_deg:.1f}")
    return element


def _add(parent: ElementTree.Element, tag: str, text: str) -> None:
    ElementTree.SubElement(parent, tag).text = text
