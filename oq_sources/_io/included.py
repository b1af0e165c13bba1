"""Source models from elsewhere, such as faults, which a job takes in as they are."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from oq_sources._errors import SourceError
from oq_sources._io.gmpe_tree import read_xml
from oq_sources._io.job_files import INCLUDED

# The engine bins the magnitude laws of these sources itself.
INCLUDED_BIN_WIDTH = 0.1


def included_regions(files: Sequence[str | Path], without: Sequence[str] = ()) -> dict[str, str]:
    """Each tectonic region, with a file that has it. This needs no hazardlib."""
    regions: dict[str, str] = {}
    ids: Counter[str] = Counter()
    for file in map(Path, files):
        root = read_xml(file)
        if root.find("sourceModel") is None and root.find("geometryModel") is None:
            raise SourceError(f"{file} is not an NRML source model: it has no sourceModel")
        sources = [(up, node) for up in root.iter() for node in up if node.tag.endswith("Source")]
        kept = [(up, node) for up, node in sources if node.get("id") not in without]
        if not kept and root.find("geometryModel") is None:
            raise SourceError(f"{file} holds no source" + " that is not left out" * bool(sources))
        ids.update(node.get("id", "") for _, node in sources)
        if twice := [name for name, count in ids.items() if count > 1]:
            raise SourceError(f"{file} uses the source id {twice[0]!r} again; ids must differ")
        for node in itertools.chain(*kept):
            if region := " ".join(node.get("tectonicRegion", "").split()):
                regions.setdefault(region, file.name)
    if unknown := [name for name in without if name not in ids]:
        raise SourceError(f"the source {unknown[0]!r} cannot be left out: no file has that id")
    return regions


def copies(files: Sequence[str], without: Sequence[str]) -> dict[str, list[str] | Path]:
    """By their names in a job. Some models keep their geometry in an HDF5 file of the same name."""
    found: dict[str, list[str] | Path] = {}
    for index, file in enumerate(map(Path, files), start=1):
        stem = f"{INCLUDED}{index}_{re.sub(r'[^A-Za-z0-9]+', '-', file.stem)[:60]}"
        found[f"{stem}.xml"] = [_text_without(file, without)] if without else file
        if file.with_suffix(".hdf5").is_file():
            found[f"{stem}.hdf5"] = file.with_suffix(".hdf5")
    return found


def _text_without(file: Path, ids: Sequence[str]) -> str:
    from defusedxml import minidom  # which keeps the prefixes of namespaces

    document = minidom.parse(str(file))
    for node in document.getElementsByTagName("*"):
        if node.localName.endswith("Source") and node.getAttribute("id") in ids:
            node.parentNode.removeChild(node)
    return str(document.toxml())


def source_groups(
    files: Sequence[str | Path],
    years: float,
    mesh_km: float,
    bin_width: float,
    without: Sequence[str] = (),
) -> Iterator[Any]:
    """hazardlib's, as the engine would read them."""
    from openquake.hazardlib import nrml, sourceconverter

    converter = sourceconverter.SourceConverter(years, mesh_km, mesh_km, bin_width, 2 * mesh_km)
    for file in files:
        try:
            [model] = nrml.read(str(file))
            for parent in (model, *model):
                parent.nodes = [own for own in parent if own.attrib.get("id") not in without]
            yield from nrml.node_to_obj(model, str(file), converter).src_groups
        except Exception as error:  # hazardlib has no error class of its own for these
            raise SourceError(f"the engine cannot read {file}: {error}") from None
