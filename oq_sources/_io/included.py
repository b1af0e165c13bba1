"""Source models from elsewhere, such as faults, which a job takes in as they are."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from oq_sources._errors import SourceError
from oq_sources._io.included_files import IncludedFile, companion_of, included_files
from oq_sources._io.job_files import INCLUDED, Contents, plain_name

# The engine bins the magnitude laws of these sources itself. This is the width of its own demos.
INCLUDED_BIN_WIDTH = 0.1
# An area source is cut into points this many times as far apart as the nodes of a fault's mesh.
AREA_MESH_FACTOR = 2


def copy_names(files: Sequence[str], rate_factor: float = 1.0) -> list[str]:
    """What the files are called in a job's folder."""
    suffix = "" if rate_factor == 1 else f"_times_{plain_name(repr(rate_factor))}"
    return [
        f"{INCLUDED}{index}_{plain_name(Path(file).stem)}{suffix}.xml"
        for index, file in enumerate(files, start=1)
    ]


def copies(files: Sequence[str], without: Sequence[str], rate_factor: float = 1.0) -> Contents:
    """The files for a job's folder, without some sources and with the others' rates scaled."""
    contents: Contents = {}
    names = copy_names(files, rate_factor)
    for name, file in zip(names, included_files(files, without), strict=True):
        is_edited = file.left_out or file.id_prefix or rate_factor != 1
        contents[name] = [_edited_text(file, rate_factor)] if is_edited else file.path
        if companion_of(file.path).is_file():
            contents[companion_of(Path(name)).name] = companion_of(file.path)
    return contents


def _edited_text(file: IncludedFile, rate_factor: float) -> str:
    from defusedxml import minidom  # which keeps the prefixes of namespaces

    document = minidom.parse(str(file.path))
    for node in document.getElementsByTagName("*"):
        if _is_cluster(node):
            rate = rate_factor * float(node.getAttribute("occurrence_rate"))
            node.setAttribute("occurrence_rate", repr(rate))
        if not node.localName.endswith("Source"):
            continue
        if node.getAttribute("id") in file.left_out:
            node.parentNode.removeChild(node)
            continue
        node.setAttribute("id", file.id_prefix + node.getAttribute("id"))
        if rate_factor != 1 and not _is_cluster(node.parentNode):
            _scale_rates(node, rate_factor, file.path)
    return str(document.toxml())


def _is_cluster(group: Any) -> bool:
    """Its sources break together, at the group's rate. The engine ignores their own."""
    return bool(group.getAttribute("cluster") == "true" and group.hasAttribute("occurrence_rate"))


def _scale_rates(source: Any, factor: float, file: Path) -> None:
    """Multiply the rates of a source's magnitude-frequency distribution, in place."""
    for node in source.getElementsByTagName("*"):
        if node.localName == "occurRates":
            rates = [factor * float(word) for word in node.firstChild.data.split()]
            node.firstChild.data = " ".join(map(repr, rates))
            return
        if node.hasAttribute("aValue") and factor > 0:
            a_value = float(node.getAttribute("aValue")) + math.log10(factor)
            node.setAttribute("aValue", repr(a_value))
            return
        for name in ("characteristicRate", "totalMomentRate"):
            if node.hasAttribute(name) and factor > 0:
                node.setAttribute(name, repr(factor * float(node.getAttribute(name))))
                return
    raise SourceError(
        f"the rates of the source {source.getAttribute('id')!r} in {file} cannot be multiplied "
        f"by {factor:g} in a file; give it an incremental magnitude-frequency distribution"
    )


def source_models(
    files: Sequence[IncludedFile], years: float, mesh_km: float, bin_width: float
) -> Iterator[Any]:
    """hazardlib's model of each file, as the engine would read it."""
    from openquake.hazardlib import nrml, sourceconverter

    converter = sourceconverter.SourceConverter(
        investigation_time=years,
        rupture_mesh_spacing=mesh_km,
        complex_fault_mesh_spacing=mesh_km,
        width_of_mfd_bin=bin_width,
        area_source_discretization=AREA_MESH_FACTOR * mesh_km,
    )
    for file in files:
        converter.fname = str(file.path)  # for a file of sections it would name the one before
        try:
            [model] = nrml.read(converter.fname)
            if model.tag.endswith("geometryModel"):
                yield nrml.GeometryModel(_sections(model, converter))
                continue
            for parent in (model, *model):
                parent.nodes = [n for n in parent if n.attrib.get("id") not in file.left_out]
            yield nrml.node_to_obj(model, converter.fname, converter)
        except SourceError:
            raise
        except Exception as error:  # hazardlib has no error class of its own for these
            raise SourceError(f"the engine cannot read {file.path}: {error}") from None


def _sections(model: Any, converter: Any) -> dict[str, Any]:
    """The surfaces of multi-fault sources, by their ids."""
    sections = {}
    for node in model:
        try:
            sections[node["id"]] = converter.convert_node(node)
        except Exception as error:
            raise SourceError(
                f"the engine cannot lay a mesh of {converter.rupture_mesh_spacing:g} km on the "
                f"section {node['id']!r} ({node.get('name', 'no name')}) of {converter.fname}. If "
                f"it is narrower or shorter than that, lower mesh_spacing_km. It says: {error}"
            ) from None
    return sections
