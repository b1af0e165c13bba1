"""What the source models from elsewhere hold, as far as their XML tells without hazardlib."""

import functools
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from oq_sources._errors import SourceError
from oq_sources._io.gmpe_tree import read_xml
from oq_sources._io.source_tree import Alternative, read_source_tree

# Their ruptures have probabilities in the file's investigation time, and no rates.
_WITH_PROBABILITIES = ("nonParametricSeismicSource", "multiFaultSource")


class ListedSource(NamedTuple):
    """One source of a file."""

    id: str
    kind: str
    regions: tuple[str, ...]  # its group's and its own
    checksum: bytes
    is_alternative: bool  # its group's sources exclude each other
    is_in_hdf5: bool  # where its ruptures are found by its id


@dataclass(frozen=True)
class IncludedFile:
    """One file of a job."""

    path: Path
    sources: tuple[ListedSource, ...]  # without those that are left out
    left_out: frozenset[str]
    investigation_years: float | None
    id_prefix: str  # sets its ids apart from those of an earlier file
    alternatives: tuple[Alternative, ...] = ()  # of a logic tree, that hold it; or else all do

    @property
    def share(self) -> float:
        """The weight with which its rates count in the mean."""
        return sum(item.weight for item in self.alternatives) if self.alternatives else 1.0

    @property
    def paths(self) -> list[Path]:
        """Its own, and that of any ruptures beside it."""
        return [path for path in (self.path, companion_of(self.path)) if path.is_file()]

    @property
    def ids(self) -> list[str]:
        """Those that its sources have in the job."""
        return [self.id_prefix + source.id for source in self.sources]

    def is_in(self, alternative: Alternative) -> bool:
        return not self.alternatives or alternative in self.alternatives


def companion_of(file: Path) -> Path:
    """Where a source model may keep its ruptures."""
    return file.with_suffix(".hdf5")


def included_files(files: Sequence[str | Path], without: Sequence[str] = ()) -> list[IncludedFile]:
    """Check the files. ``without`` holds the ids of sources to leave out."""
    models = list(_model_files(files))
    paths = [path for path, _ in models]
    listings = [_listing(path) for path in paths]
    left_out = _left_out_by_file(paths, [listing.sources for listing in listings], without)
    included: list[IncludedFile] = []
    for (path, holders), listing, unwanted in zip(models, listings, left_out, strict=True):
        kept = tuple(source for source in listing.sources if source.id not in unwanted)
        if not kept and not listing.has_geometry:
            raise SourceError(f"{path} holds no source" + " that is not left out" * bool(unwanted))
        file = IncludedFile(path, kept, unwanted, listing.investigation_years, "", holders)
        if _shares_ids(file, included):
            file = replace(file, id_prefix=f"file{len(included) + 1}_")
        included.append(file)
    return included


def alternatives_in(files: Sequence[str | Path]) -> list[Alternative]:
    """The branches of the logic tree among the files, if there is one."""
    trees = [Path(file) for file in files if _listing(Path(file)).is_tree]
    if len(trees) > 1:
        raise SourceError(f"{trees[0]} and {trees[1]} are both logic trees; join them into one")
    return read_source_tree(trees[0]) if trees else []


def _model_files(files: Sequence[str | Path]) -> Iterator[tuple[Path, tuple[Alternative, ...]]]:
    """With a logic tree's files in its place, each with the branches that hold it."""
    alternatives = alternatives_in(files)
    for path in map(Path, files):
        if not _listing(path).is_tree:
            yield path, ()
            continue
        for member in dict.fromkeys(file for item in alternatives for file in item.files):
            yield member, tuple(item for item in alternatives if member in item.files)


def count_included(files: Sequence[str | Path], without: Sequence[str]) -> int:
    """The number of sources."""
    return sum(len(file.sources) for file in included_files(files, without))


def included_regions(files: Sequence[str | Path], without: Sequence[str] = ()) -> dict[str, str]:
    """Each tectonic region, with the name of a file that has it."""
    regions: dict[str, str] = {}
    for file in included_files(files, without):
        for source in file.sources:
            for region in source.regions:
                regions.setdefault(region, file.path.name)
    return regions


def check_times(files: Sequence[str | Path], without: Sequence[str], years: float) -> None:
    """Probabilities hold for one span of time. The engine would take some for any other."""
    for file in included_files(files, without):
        ids = [source.id for source in file.sources if source.kind in _WITH_PROBABILITIES]
        if ids and file.investigation_years not in (None, years):
            raise SourceError(
                f"{file.path} gives the probabilities of the source {ids[0]!r} for an "
                f"investigation_time of {file.investigation_years:g} years, and the job is for "
                f"{years:g}; set investigation_years to {file.investigation_years:g}, and choose "
                "the maps by their return periods"
            )


def unstated_times(files: Sequence[str | Path], without: Sequence[str], years: float) -> list[str]:
    """Warnings of the files that have probabilities and do not say for how long."""
    return [
        f"{file.path} states no investigation_time, so its probabilities are taken to be for "
        f"{years:g} years"
        for file in included_files(files, without)
        if file.investigation_years is None
        and any(source.kind in _WITH_PROBABILITIES for source in file.sources)
    ]


class _Listing(NamedTuple):
    sources: tuple[ListedSource, ...]
    has_geometry: bool
    investigation_years: float | None
    is_tree: bool = False


def _listing(path: Path) -> _Listing:
    try:
        checksum = hashlib.sha256(path.read_bytes()).digest()
    except OSError as error:
        raise SourceError(f"cannot read {path}: {error.strerror}") from None
    return _parsed(path, checksum)


@functools.lru_cache(maxsize=64)
def _parsed(path: Path, checksum: bytes) -> _Listing:
    """Every step of a job asks, so a file is parsed again only if its checksum has changed."""
    root = read_xml(path)
    if root.find("logicTree") is not None:
        return _Listing((), False, None, is_tree=True)
    model = root.find("sourceModel")
    has_geometry = root.find("geometryModel") is not None
    if model is None and not has_geometry:
        raise SourceError(f"{path} is not an NRML source model: it has no sourceModel")
    sources = tuple(
        _listed(node, group)
        for group in root.iter()
        for node in group
        if node.tag.endswith("Source")
    )
    repeated = [name for name, count in Counter(item.id for item in sources).items() if count > 1]
    if repeated:
        raise SourceError(f"{path} uses the source id {repeated[0]!r} again; ids must differ")
    stated = None if model is None else model.get("investigation_time")
    try:
        return _Listing(sources, has_geometry, None if stated is None else float(stated))
    except ValueError:
        raise SourceError(f"{path}: investigation_time {stated!r} is not a number") from None


def _listed(source: Any, group: Any) -> ListedSource:
    regions = (" ".join(node.get("tectonicRegion", "").split()) for node in (group, source))
    content = [(node.tag, node.attrib, (node.text or "").split()) for node in source.iter()]
    return ListedSource(
        id=source.get("id", ""),
        kind=source.tag,
        regions=tuple(filter(None, regions)),
        checksum=hashlib.sha256(repr(content).encode()).digest(),
        is_alternative=group.get("src_interdep") == "mutex",
        is_in_hdf5=source.tag == "multiFaultSource" and source.find("multiPlanesRupture") is None,
    )


def _left_out_by_file(
    paths: Sequence[Path], listed: Sequence[Sequence[ListedSource]], without: Sequence[str]
) -> list[frozenset[str]]:
    """An entry of ``without`` is an id, or a file's name and an id with # between them."""
    by_id = [{source.id: source for source in sources} for sources in listed]
    by_file: list[set[str]] = [set() for _ in paths]
    for entry in without:
        name, _, source_id = entry.rpartition("#")
        holders = [
            index
            for index, path in enumerate(paths)
            if source_id in by_id[index] and (not name or path.match(name))
        ]
        if not holders:
            raise SourceError(f"the source {entry!r} cannot be left out: no file has that id")
        if len(holders) > 1:
            choices = " or ".join(repr(f"{paths[index]}#{source_id}") for index in holders)
            raise SourceError(f"several files have the source {entry!r}; leave out {choices}")
        if by_id[holders[0]][source_id].is_alternative:
            raise SourceError(
                f"the source {entry!r} cannot be left out: it is one of a group of alternatives, "
                "whose weights would no longer sum to 1. Edit the group in its file"
            )
        by_file[holders[0]].add(source_id)
    return [frozenset(ids) for ids in by_file]


def _shares_ids(later: IncludedFile, earlier: Sequence[IncludedFile]) -> bool:
    """Whether the file's ids must change. One source in two files of a branch is refused."""
    path = later.path
    sources = later.sources
    by_id = {source.id: source for source in sources}
    shared = [(file, item) for file in earlier for item in file.sources if item.id in by_id]
    for file, source in shared:
        if any(item.is_in_hdf5 for item in sources):
            raise SourceError(
                f"{path} and {file.path} share the source id {source.id!r}, and the HDF5 file of "
                f"{path.name} needs its ids; change the other's, or list {path.name} first"
            )
        are_in_tree = bool(file.alternatives and later.alternatives)
        are_apart = are_in_tree and set(file.alternatives).isdisjoint(later.alternatives)
        if source.checksum == by_id[source.id].checksum and not are_apart:
            raise SourceError(
                f"{path} and {file.path} hold the very same source {source.id!r}, which would "
                f"count twice; set left_out_sources = ['{path.name}#{source.id}']"
            )
    return bool(shared)
