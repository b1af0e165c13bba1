"""Source models from elsewhere, such as faults, which a job takes in as they are."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from oq_sources._errors import SourceError
from oq_sources._io.gmpe_tree import read_xml
from oq_sources._io.job_files import INCLUDED, Contents, plain_name

# The engine bins the magnitude laws of these sources itself. This is the width of its own demos.
INCLUDED_BIN_WIDTH = 0.1
# An area source is cut into points this many times as far apart as the nodes of a fault's mesh.
AREA_MESH_FACTOR = 2


def included_regions(files: Sequence[str | Path], without: Sequence[str] = ()) -> dict[str, str]:
    """Each tectonic region, with a file that has it. This needs no hazardlib.

    ``without`` holds the ids of sources to leave out.
    """
    regions: dict[str, str] = {}
    ids: Counter[str] = Counter()
    for file in map(Path, files):
        root = read_xml(file)
        has_geometry = root.find("geometryModel") is not None
        if root.find("sourceModel") is None and not has_geometry:
            raise SourceError(f"{file} is not an NRML source model: it has no sourceModel")
        group_of = {node: up for up in root.iter() for node in up if node.tag.endswith("Source")}
        kept = [source for source in group_of if source.get("id") not in without]
        if not kept and not has_geometry:
            raise SourceError(f"{file} holds no source" + " that is not left out" * bool(group_of))
        ids.update(source.get("id", "") for source in group_of)
        repeated = [name for name, count in ids.items() if count > 1]
        if repeated:
            raise SourceError(f"{file} uses the source id {repeated[0]!r} again; ids must differ")
        for source in kept:
            for node in (group_of[source], source):
                region = " ".join(node.get("tectonicRegion", "").split())
                if region:
                    regions.setdefault(region, file.name)
    unknown = [name for name in without if name not in ids]
    if unknown:
        raise SourceError(f"the source {unknown[0]!r} cannot be left out: no file has that id")
    return regions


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
    for name, file in zip(copy_names(files, rate_factor), map(Path, files), strict=True):
        is_edited = without or rate_factor != 1
        contents[name] = [_edited_text(file, without, rate_factor)] if is_edited else file
        geometry = file.with_suffix(".hdf5")  # where some models keep it
        if geometry.is_file():
            contents[Path(name).with_suffix(".hdf5").name] = geometry
    return contents


def _edited_text(file: Path, without: Sequence[str], rate_factor: float) -> str:
    from defusedxml import minidom  # which keeps the prefixes of namespaces

    document = minidom.parse(str(file))
    for node in document.getElementsByTagName("*"):
        if not node.localName.endswith("Source"):
            continue
        if node.getAttribute("id") in without:
            node.parentNode.removeChild(node)
        elif rate_factor != 1:
            _scale_rates(node, rate_factor, file)
    return str(document.toxml())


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


def source_groups(
    files: Sequence[str | Path],
    years: float,
    mesh_km: float,
    bin_width: float,
    without: Sequence[str] = (),
) -> Iterator[Any]:
    """hazardlib's groups of sources, as the engine would read them."""
    from openquake.hazardlib import nrml, sourceconverter

    converter = sourceconverter.SourceConverter(
        investigation_time=years,
        rupture_mesh_spacing=mesh_km,
        complex_fault_mesh_spacing=mesh_km,
        width_of_mfd_bin=bin_width,
        area_source_discretization=AREA_MESH_FACTOR * mesh_km,
    )
    for file in files:
        try:
            [model] = nrml.read(str(file))
            for parent in (model, *model):
                parent.nodes = [node for node in parent if node.attrib.get("id") not in without]
            yield from nrml.node_to_obj(model, str(file), converter).src_groups
        except Exception as error:  # hazardlib has no error class of its own for these
            raise SourceError(f"the engine cannot read {file}: {error}") from None
