"""Logic trees of source models: a job's own, and one of alternative faults."""

from pathlib import Path
from typing import NamedTuple

from oq_sources._errors import SourceError
from oq_sources._io.gmpe_tree import read_xml
from oq_sources._model import validate


class Alternative(NamedTuple):
    """One branch of such a tree."""

    name: str
    weight: float
    files: tuple[Path, ...]


def read_source_tree(path: Path) -> list[Alternative]:
    """It must have one set of branches, each of which lists its files."""
    branch_sets = list(read_xml(path).iter("logicTreeBranchSet"))
    kinds = [branch_set.get("uncertaintyType") for branch_set in branch_sets]
    if kinds != ["sourceModel"]:
        raise SourceError(
            f"{path} must have a single branch set, of the type sourceModel, and has "
            f"{', '.join(map(str, kinds)) or 'none'}"
        )
    alternatives = []
    for branch in branch_sets[0]:
        name = branch.get("branchID", "")
        files = tuple(
            path.parent / file for file in branch.findtext("uncertaintyModel", "").split()
        )
        try:
            weight = float(branch.findtext("uncertaintyWeight", ""))
        except ValueError:
            raise SourceError(f"{path}: the branch {name!r} has no number as its weight") from None
        if not files:
            raise SourceError(f"{path}: the branch {name!r} names no source model")
        alternatives.append(Alternative(name, weight, files))
    validate.distinct(f"the branches of {path}", (item.name for item in alternatives))
    validate.weights(path.name, (item.weight for item in alternatives))
    return alternatives
