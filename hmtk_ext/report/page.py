"""report.html: one page that needs no other file."""

import base64
import functools
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from hmtk_ext.core.atomic import write_text
from hmtk_ext.core.json_text import plain, to_json
from hmtk_ext.core.ledger import replace_entries
from hmtk_ext.report.labels import chance_label, intensity_label
from hmtk_ext.report.saving import Painter

SUMMARY_VERSION = 1
_MOST_BYTES = 14_500_000  # with the text, a page then still fits in an email
_HEADING = re.compile(r'<h2 id="([\w-]+)"(?: data-short="([^"]*)")?>(.*?)</h2>', re.DOTALL)
_SENTENCE_END = re.compile(r"(?<=[.?])\s+")


class _Image(NamedTuple):
    address: str
    finding: str  # the figure's label, which opens its caption


def write_folder(
    template: str,
    folder: Path,
    summary: Mapping[str, Any],
    figures: Mapping[str, Figure],
    beside: Mapping[Path, Figure] | None = None,
    page_only: Callable[[int], Mapping[str, Any]] = lambda _: {},
    painter: Painter | None = None,
) -> dict[str, Any]:
    """Write the figures, ``report.html`` and ``summary.json``, and return what that holds.

    The figures ``beside`` the page have paths of their own. ``page_only`` is told how many bytes
    the figures leave, and gives the template what the summary does not hold. A ``painter`` may
    have drawn some already.
    """
    stored: dict[str, Any] = plain({"format_version": SUMMARY_VERSION, **summary})
    paths = {figure: path for path, figure in (beside or {}).items()}
    files = {name: paths.get(f, folder / "figures" / f"{name}.png") for name, f in figures.items()}
    _replace_figures(folder, [file.name for file in files.values() if file not in (beside or {})])
    by_path = {**(beside or {}), **{files[name]: figure for name, figure in figures.items()}}
    with painter or Painter() as drawing:
        drawing.save_all(by_path)
    stored["warnings"] = list(summary["warnings"])  # drawing may have added some
    images = {name: _image(files[name], figure) for name, figure in figures.items()}
    _write_page(template, folder / "report.html", stored, images, page_only)
    write_text(folder / "summary.json", to_json(stored) + "\n")
    return stored


def remove_report(folder: Path) -> None:
    """That of an earlier run, with its figures, so that a run which stops midway leaves none."""
    if (folder / "figures").is_dir():
        _replace_figures(folder, [])
    for name in ("report.html", "summary.json"):
        (folder / name).unlink(missing_ok=True)


def _replace_figures(folder: Path, names: Sequence[str]) -> None:
    """Delete the figures of an earlier run that these do not replace."""
    figures = folder / "figures"

    def remove(name: str) -> None:
        (figures / name).unlink(missing_ok=True)

    if names or figures.is_dir():
        replace_entries(figures / ".written", names, remove, partial(_figures_in_page, folder))


def _figures_in_page(folder: Path) -> list[str]:
    """Earlier releases kept no list. Of two equal files, either may be the user's copy."""
    if not (folder / "report.html").is_file():
        return []
    page = (folder / "report.html").read_bytes()
    encoded = {f.name: base64.b64encode(f.read_bytes()) for f in folder.glob("figures/*.png")}
    counts = Counter(encoded.values())
    return [name for name, text in encoded.items() if counts[text] == 1 and text and text in page]


def _image(file: Path, figure: Figure) -> _Image:
    address = "data:image/png;base64," + base64.b64encode(file.read_bytes()).decode()
    return _Image(address, str(figure.get_label()))


def _write_page(
    template: str,
    path: Path,
    summary: Mapping[str, Any],
    images: Mapping[str, _Image],
    page_only: Callable[[int], Mapping[str, Any]],
) -> None:
    extra = page_only(_MOST_BYTES - sum(len(image.address) for image in images.values()))
    page = (
        _environment()
        .get_template(template)
        .render(**summary, **extra, summary=summary, images=images)
    )
    write_text(path, page)


@functools.cache  # which keeps the compiled templates
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hmtk_ext.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "shown": _shown,
        "within": _within,
        "chance": chance_label,
        "with_unit": intensity_label,
        "headings": _headings,
        "sentences": _SENTENCE_END.split,
    }
    return environment


def _headings(content: str) -> list[tuple[str, Markup]]:
    """The id and the title of each section. Users' text in the content is escaped already."""
    return [(key, Markup(short or title)) for key, short, title in _HEADING.findall(content)]


def _within(images: Mapping[str, _Image], prefix: str) -> dict[str, _Image]:
    return {
        name.removeprefix(prefix): own for name, own in images.items() if name.startswith(prefix)
    }


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, Mapping):
        return "; ".join(f"{key} {_shown(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list | tuple | Mapping) for item in value)
        return (" | " if nested else ", ").join(map(_shown, value)) or "none"
    return "none" if value is None else str(value)
