"""Ground-motion logic trees from OpenQuake's XML, and the files that their models read."""

import ast
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from oq_sources._errors import SourceError

Gmpes = tuple[tuple[str, float], ...]
# In the place of an intensity measure: the periods that have no weights of their own.
OTHER_PERIODS = "SA"

_FILE_ARGUMENT = re.compile(r"""^(\s*\w*(?:_file|_table)\s*=\s*)["'](.*)["']\s*$""", re.M)


def read_xml(path: Path) -> Any:
    """The root element, with no namespace in any tag."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.parse(path).getroot()
    except OSError as error:
        raise SourceError(f"cannot read {path}: {error.strerror}") from None
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise SourceError(f"{path} is not well-formed XML, or is cut short: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def read_gmpe_tree(path: Path, imts: Sequence[str]) -> dict[str, Gmpes]:
    """Each tectonic region's models, with the weights that hold for ``imts``."""
    root = read_xml(path)
    by_region = {}
    if len(root.findall("logicTree")) > 1:
        raise SourceError(f"{path} holds several logic trees; give a file with one")
    for branch_set in root.iter("logicTreeBranchSet"):
        kind = branch_set.get("uncertaintyType")
        if kind != "gmpeModel":
            raise SourceError(f"{path} is not a ground-motion logic tree: it has {kind} branches")
        region = " ".join(branch_set.get("applyToTectonicRegionType", "").split())
        if not region or region in by_region:
            raise SourceError(
                f"{path}: each branch set needs its own applyToTectonicRegionType, got {region!r}"
            )
        rows = [
            (_model(branch, path), _weight(branch, imts, path))
            for branch in branch_set.iter("logicTreeBranch")
        ]
        total = math.fsum(weight for _, weight in rows)
        if abs(total - 1) > 1e-6:
            raise SourceError(f"{path}: the weights of {region!r} sum to {total:.8g}, not 1")
        by_region[region] = tuple(row for row in rows if row[1])
    if not by_region:
        raise SourceError(f"{path} is not a ground-motion logic tree: it has no branch set")
    return by_region


def read_weights_by_period(path: Path) -> dict[str, dict[str, Gmpes]]:
    """The tree at PGA, at each period that it names, and at the others; if it names any."""
    named = [_imt_key(weight.get("imt")) for weight in read_xml(path).iter("uncertaintyWeight")]
    spectral = [imt for imt in named if imt and re.fullmatch(r"PGA|SA\(.*\)", imt)]
    if not any(named):
        return {}
    imts = dict.fromkeys(["PGA", *spectral, OTHER_PERIODS])
    return {imt: read_gmpe_tree(path, [imt]) for imt in imts}


def files_read_by(names: Iterable[str]) -> list[Path]:
    """Those among the models' arguments that are not hazardlib's own."""
    files = [Path(argument[2]) for name in names for argument in _FILE_ARGUMENT.finditer(name)]
    return [file for file in files if file.is_absolute()]


def build_gmpe(name: str) -> Any:
    """hazardlib's model. It cuts an absolute path to the file's name, so it gets a relative one."""
    from openquake.hazardlib import valid

    root = ""

    def relative(argument: re.Match[str]) -> str:
        nonlocal root
        file = Path(argument[2])
        if not file.is_absolute():
            return argument[0]
        root = file.anchor
        return argument[1] + _quoted(file.relative_to(root))

    name = _FILE_ARGUMENT.sub(relative, name)
    return valid.gsim(name, root)


def with_own_files(by_region: Mapping[str, Gmpes]) -> tuple[dict[str, Gmpes], dict[str, Path]]:
    """The engine reads a model's files only from beside the tree: their names there, to copy to."""
    names: dict[Path, str] = {}

    def beside(argument: re.Match[str]) -> str:
        file = Path(argument[2])
        if not file.is_absolute():
            return argument[0]
        if not file.is_file():
            raise SourceError(f"a ground-motion model reads {file}, and there is no such file")
        name = names.setdefault(file, f"gmpe_file_{len(names) + 1}{file.suffix}")
        return argument[1] + _quoted(Path(name))

    moved = {
        region: tuple((_FILE_ARGUMENT.sub(beside, name), weight) for name, weight in rows)
        for region, rows in by_region.items()
    }
    return moved, {name: file for file, name in names.items()}


def _quoted(path: Path) -> str:
    return json.dumps(path.as_posix(), ensure_ascii=False)


def _model(branch: Any, path: Path) -> str:
    """A name or TOML, in which files no longer depend on where the tree lies."""
    element = branch.find("uncertaintyModel")
    if element is None or not (element.text or "").strip():
        raise SourceError(f"{path}: branch {branch.get('branchID')!r} names no model")
    lines = [line.strip() for line in element.text.strip().splitlines()]
    if element.attrib and not lines[0].startswith("["):
        lines[0] = f"[{lines[0]}]"
    lines += [f"{key} = {_literal(value)}" for key, value in element.attrib.items()]

    def absolute(argument: re.Match[str]) -> str:
        file = (path.parent / argument[2]).resolve()
        # Some models look a bare name up among hazardlib's own tables.
        return argument[1] + _quoted(file) if file.exists() else argument[0]

    return _FILE_ARGUMENT.sub(absolute, "\n".join(lines))


def _literal(text: str) -> str:
    """An XML attribute's value as TOML."""
    try:
        return json.dumps(ast.literal_eval(text))
    except (SyntaxError, ValueError, TypeError):
        return json.dumps(text)


def _weight(branch: Any, imts: Sequence[str], path: Path) -> float:
    """A branch's weight, which must be the same for all of ``imts``."""
    name = f"{path}: branch {branch.get('branchID')!r}"
    try:
        by_imt = {
            _imt_key(e.get("imt")): float(e.text) for e in branch.findall("uncertaintyWeight")
        }
        weights = {by_imt.get(_imt_key(imt), by_imt[None]) for imt in imts}
    except (KeyError, TypeError, ValueError):
        raise SourceError(f"{name} needs a number as its uncertaintyWeight") from None
    if len(weights) > 1:
        raise SourceError(
            f"{name} has different weights for {', '.join(imts)}; run measures whose weights "
            "differ as separate studies"
        )
    return weights.pop()


def _imt_key(imt: str | None) -> str | None:
    """One spelling for ``SA(1)`` and ``SA(1.0)``."""
    return imt and re.sub(r"[\d.]+(?=\))", lambda period: str(float(period[0])), imt)
