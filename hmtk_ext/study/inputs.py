"""The files that a study reads, beside the study file itself."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hmtk_ext.study.config.study import Study
from hmtk_ext.study.config.toml_text import parse_toml
from hmtk_ext.study.propose.origins import flattened
from hmtk_ext.tables.download import file_sha256
from hmtk_ext.tables.text import read_text

# Under any other key, a text that is the name of a file means that file.
_NO_FILES = ("title", "name", "method", "column")
_WITH_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg")
_OF_A_JOB = ("summary.json", "job.ini", "sites.csv", "hazard_map.csv", "hazard_curves_*.csv")


def named_paths(study: Study) -> dict[str, Path]:
    """By the text that names each in the study file."""
    named = {}
    for key, value in flattened(parse_toml(read_text(study.file), study.file)):
        if key.rpartition(".")[2] not in _NO_FILES:
            for text in _texts(value):
                path = study.folder / os.path.expanduser(text)
                if os.path.isfile(path) or (key == "compare.file" and path.is_dir()):
                    named[text] = Path(os.path.abspath(path))
    return named


def _texts(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, str)]


def input_files(study: Study) -> list[Path]:
    """With those that the named ones bring along."""
    files = [file for path in named_paths(study).values() for file in _parts(path)]
    files += [Path(os.path.abspath(file)) for file in study.hazard.input_files()]
    return list(dict.fromkeys(files))


def _parts(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield from sorted(file for name in _OF_A_JOB for file in path.rglob(name))
        return
    yield path
    if path.suffix.lower() == ".shp":
        beside = sorted(path.parent.iterdir())
        yield from (
            f for f in beside if f.stem == path.stem and f.suffix.lower() in _WITH_SHAPEFILE
        )


def input_checksums(study: Study) -> list[dict[str, str]]:
    """For ``summary.json``."""
    return [{"name": file.name, "sha256": file_sha256(file)} for file in input_files(study)]
