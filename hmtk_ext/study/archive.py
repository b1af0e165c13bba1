"""One zip file with all that a reviewer needs to check a study and to run it again."""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2

from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.json_text import to_json
from hmtk_ext.study.choices import choices_of
from hmtk_ext.study.config.file import load_study
from hmtk_ext.study.config.study import Study
from hmtk_ext.study.config.toml_text import parse_toml, to_toml
from hmtk_ext.study.files.job_folder import TREE_FOLDER, job_and_results
from hmtk_ext.study.files.model_folder import rate_and_check_files
from hmtk_ext.study.inputs import input_checksums, input_files, named_paths
from hmtk_ext.tables.download import file_sha256, is_url
from hmtk_ext.tables.text import read_text
from hmtk_ext.tables.write import csv_text

FORMAT_VERSION = 1
_REPORT = ("report.html", "summary.json")
_TABLES = ("dropped.csv", "merged_pairs.csv", "fault_account.csv", "comparison.csv")
_STRING = re.compile(r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*""")


def archive_study(
    study: PathLike, results: PathLike, out: PathLike, *, with_inputs: bool = True
) -> dict[str, Any]:
    """Pack a study that has been run into one zip file, as ``hmtk-ext archive`` does.

    It holds the study file, its inputs, the versions of the software, a table of every setting with
    who chose it, the report with its checks, and the recommended model's sources, logic trees, job
    and results. Its ``README.md`` says how to run it again.

    Parameters
    ----------
    study
        The study file. It and its inputs must be as they were when it was run.
    results
        The folder that the run wrote.
    out
        The zip file to write.
    with_inputs
        False gives only the inputs' checksums, for data that may not be passed on.

    Returns
    -------
    dict
        What its ``archive.json`` holds: the inputs, and the checksum of every file.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> hx.archive_study("study.toml", "out", "study.zip")  # doctest: +SKIP
    """
    with noting_warnings(show=False):  # the run has given them
        loaded = load_study(study)
    summary = _summary_of(loaded, Path(results))
    inputs = _names_in_archive(input_files(loaded), list(named_paths(loaded).values()))
    contents: dict[str, Path | str] = {
        "study.toml": _with_new_paths(loaded, inputs),
        "study_as_run.toml": loaded.file,
        "choices.csv": csv_text(choices_of(loaded)),
        "requirements.txt": "".join(_requirements(summary["versions"])),
        **dict(_results(Path(results), summary)),
    }
    files = {name: path for path, name in inputs.items() if path.is_file()}
    if with_inputs:
        contents |= files
    manifest = {
        "format_version": FORMAT_VERSION,
        **{key: summary[key] for key in ("title", "written", "recommended", "versions", "checks")},
        "has_inputs": with_inputs,
        "inputs": {name: file_sha256(path) for name, path in files.items()},
        "downloads": {
            file["name"]: file["sha256"]
            for file in summary["catalogue"]["files"]
            if is_url(file["name"])
        },
    }
    has_tree = f"results/{summary['recommended']}/{TREE_FOLDER}/job.ini" in contents
    contents["README.md"] = _readme(manifest, has_tree)
    manifest["files"] = {name: _sha256(content) for name, content in contents.items()}
    contents["archive.json"] = to_json(manifest) + "\n"
    _write_zip(contents, Path(out))
    return manifest


def _summary_of(study: Study, results: Path) -> dict[str, Any]:
    """If the results are of this very study."""
    again = f"run it again, as `hmtk-ext run {study.file} --out {results}`"
    path = results / "summary.json"
    summary: dict[str, Any] = json.loads(path.read_bytes()) if path.is_file() else {}
    if "inputs" not in summary:
        raise InputError(f"{results} holds no study that this release has finished; {again}")
    if summary["study"]["sha256"] != file_sha256(study.file):
        raise InputError(f"{results} is not from {study.file} as it is now; {again}")
    checksums = input_checksums(study)
    changed = [item["name"] for item in checksums if item not in summary["inputs"]]
    if changed or len(checksums) != len(summary["inputs"]):
        raise InputError(f"{', '.join(changed) or 'an input'} has changed since the run; {again}")
    sources = list(map(str, study.catalogue.sources(study.folder)))
    known = {item["sha256"] for item in checksums}
    for file in summary["catalogue"]["files"]:
        if not (file["sha256"] in known or file["name"] in sources):
            raise InputError(f"the run took {file['name']} for the study's catalogue; {again}")
    if "hazard" not in summary["models"][summary["recommended"]]:
        warn("the run stopped before the hazard, so the archive has no maps")
    return summary


def _names_in_archive(files: list[Path], named: list[Path]) -> dict[Path, str]:
    """They keep their places among each other, since a logic tree names its files."""
    paths = [*files, *named]
    root = Path(os.path.commonpath([path.parent for path in paths])) if paths else Path()
    return {path: f"inputs/{path.relative_to(root).as_posix()}" for path in paths}


def _with_new_paths(study: Study, inputs: Mapping[Path, str]) -> str:
    """The study file with its comments, and with the archive's names for its files."""
    new_names = {text: inputs[path] for text, path in named_paths(study).items()}

    def renamed(literal: re.Match[str]) -> str:
        if literal[0].startswith("#"):
            return literal[0]
        with suppress(InputError):
            text = parse_toml(f"text = {literal[0]}", study.file)["text"]
            return to_toml(new_names[text]) if text in new_names else literal[0]
        return literal[0]

    text = _STRING.sub(renamed, read_text(study.file))
    left = [str(file) for file in study.hazard.input_files() if str(file) in text]
    if left := [name for name in left if Path(name).is_absolute()]:
        warn(
            f"a ground-motion model names {', '.join(left)} by an absolute path, which a reviewer "
            "must change to that of its copy under inputs/"
        )
    return text


def _results(folder: Path, summary: Mapping[str, Any]) -> Iterator[tuple[str, Path]]:
    """Only files that the run wrote."""
    model = folder / summary["recommended"]
    files = [folder / name for name in (*_REPORT, *_TABLES)]
    files += rate_and_check_files(model, summary["layers"])
    files += [*job_and_results(model), *job_and_results(model / TREE_FOLDER)]
    for file in files:
        if file.is_file() and file.name != "rates.geojson":
            yield f"results/{file.relative_to(folder).as_posix()}", file


def _requirements(at_run: Mapping[str, str]) -> Iterator[str]:
    """Those that the run noted, and then our other dependencies as they are installed."""
    versions = {name: version for name, version in at_run.items() if name != "Python"}
    for requirement in metadata.requires("hmtk-ext") or ():
        name = re.split(r"[^\w.-]", requirement)[0]
        if "extra ==" not in requirement:
            with suppress(metadata.PackageNotFoundError):
                versions.setdefault(name, metadata.version(name))
    return (f"{name}=={version}\n" for name, version in versions.items())


def _readme(manifest: Mapping[str, Any], has_tree: bool) -> str:
    template = resources.files("hmtk_ext.study").joinpath("templates/archive.md.jinja")
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    text = template.read_text(encoding="utf-8")
    return environment.from_string(text).render(manifest, has_tree=has_tree)


def _sha256(content: Path | str) -> str:
    if isinstance(content, Path):
        return file_sha256(content)
    return hashlib.sha256(content.encode()).hexdigest()


def _write_zip(contents: Mapping[str, Path | str], out: Path) -> None:
    with (
        replacing(out) as scratch,
        zipfile.ZipFile(
            scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=3, strict_timestamps=False
        ) as archive,
    ):
        for name, content in sorted(contents.items()):
            if isinstance(content, Path):
                archive.write(content, name)
            else:
                archive.writestr(name, content)
