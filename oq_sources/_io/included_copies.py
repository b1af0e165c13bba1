"""The included source models as a job's folder has them, with any changes to their rates."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from oq_sources._errors import SourceError
from oq_sources._io.included_files import IncludedFile, companion_of
from oq_sources._io.job_files import INCLUDED, Contents, plain_name


class Mfd(NamedTuple):
    """Events a year at each of some magnitudes."""

    magnitudes: tuple[float, ...]
    rates: tuple[float, ...]


# By a source's id in the job: a factor on its rates, or other rates. A factor of 0 removes it.
Edits = Mapping[str, float | Mfd]


def copy_names(files: Sequence[IncludedFile], edits: Edits) -> dict[str, IncludedFile]:
    """What each file is called in a job's folder. One with no source left has no copy."""
    kinds_left = {
        source.kind
        for file in files
        for source_id, source in zip(file.ids, file.sources, strict=True)
        if edits.get(source_id, 1)
    }
    named = {}
    for number, file in enumerate(files, start=1):
        changes = [edits.get(source_id, 1) for source_id in file.ids]
        is_needed = any(changes) if changes else "multiFaultSource" in kinds_left
        suffix = ""
        if any(change != 1 for change in changes):
            suffix = "_" + hashlib.sha256(repr(changes).encode()).hexdigest()[:8]
        if is_needed:
            named[f"{INCLUDED}{number}_{plain_name(file.path.stem)}{suffix}.xml"] = file
    return named


def copies(files: Sequence[IncludedFile], edits: Edits) -> Contents:
    """Their text is made only as it is written."""
    contents: Contents = {}
    for name, file in copy_names(files, edits).items():
        has_edits = any(edits.get(source_id, 1) != 1 for source_id in file.ids)
        is_edited = has_edits or file.left_out or file.id_prefix
        contents[name] = _edited_text(file, edits) if is_edited else file.path
        if companion_of(file.path).is_file():
            contents[companion_of(Path(name)).name] = companion_of(file.path)
    return contents


def _edited_text(file: IncludedFile, edits: Edits) -> Iterator[str]:
    root = _with_prefixes(file.path)
    parents = {node: parent for parent in root.iter() for node in parent}
    for source in [node for node in parents if node.tag.endswith("Source")]:
        group = parents[source]
        source_id = source.get("id", "")
        change = 0 if source_id in file.left_out else edits.get(file.id_prefix + source_id, 1)
        source.set("id", file.id_prefix + source_id)
        if not change:
            group.remove(source)
            if not len(group) and group.tag.endswith("sourceGroup"):
                parents[group].remove(group)
        elif isinstance(change, Mfd):
            _replace_mfd(source, change)
        elif not _is_cluster(group):
            _scale_rates(source, change, file.path)
        elif source is group[-1]:
            group.set("occurrence_rate", repr(change * float(group.attrib["occurrence_rate"])))
    yield '<?xml version="1.0" encoding="utf-8"?>\n'
    yield ElementTree.tostring(root, "unicode")


def _with_prefixes(path: Path) -> ElementTree.Element:
    """Namespaces stay as they are written. The listing of the file has refused harmful XML."""
    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.Parse(path.read_bytes(), True)
    return builder.close()


def _is_cluster(group: ElementTree.Element) -> bool:
    """Its sources break together, at the group's rate. The engine ignores their own."""
    return group.get("cluster") == "true" and "occurrence_rate" in group.attrib


def _replace_mfd(source: ElementTree.Element, mfd: Mfd) -> None:
    [node] = [node for node in source if node.tag.endswith("MFD")]
    node.clear()
    node.tag = "arbitraryMFD"
    ElementTree.SubElement(node, "occurRates").text = " ".join(map(repr, mfd.rates))
    ElementTree.SubElement(node, "magnitudes").text = " ".join(map(repr, mfd.magnitudes))


def _scale_rates(source: ElementTree.Element, factor: float, file: Path) -> None:
    """Multiply the rates of a source's magnitude-frequency distribution, in place."""
    if factor == 1:
        return
    for node in source.iter():
        if node.tag.endswith("occurRates"):
            node.text = " ".join(repr(factor * float(word)) for word in (node.text or "").split())
            return
        if "aValue" in node.attrib:
            node.set("aValue", repr(float(node.attrib["aValue"]) + math.log10(factor)))
            return
        for name in ("characteristicRate", "totalMomentRate"):
            if name in node.attrib:
                node.set(name, repr(factor * float(node.attrib[name])))
                return
    raise SourceError(
        f"the rates of the source {source.get('id')!r} in {file} cannot be multiplied "
        f"by {factor:g} in a file; give it an incremental magnitude-frequency distribution"
    )
