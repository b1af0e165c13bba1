"""Figures that need no display and leave the caller's matplotlib settings alone."""

import io
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Figure
from matplotlib.ticker import (
    LogFormatterSciNotation,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
)

from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.report.fonts import add_fallback_fonts

# Okabe and Ito's colours, which stay apart for colour-blind readers and in grey.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def panels(
    count: int = 1, width_in: float = 4.6, height_in: float = 3.5, per_row: int = 3
) -> tuple[Figure, list[Axes]]:
    """A figure with ``count`` panels, each of the given size."""
    columns = 2 if count == 4 and per_row == 3 else min(count, per_row)
    rows = -(-count // columns)
    figure = Figure(figsize=(columns * width_in, rows * height_in), layout="compressed")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel in axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.tick_params(labelsize=9)
    return figure, axes


def plain(text: str) -> str:
    """A user's text, safe from matplotlib's reading of dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _power_of_ten(value: float, _: float) -> str:
    digits, exponent = f"{value:.2e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}·"
    power = "10" + str(int(exponent)).translate(_RAISED)
    return f"{value:g}" if -4 < int(exponent) < 5 else factor + power


def simplify_log_axes(axes: Axes) -> None:
    """Typeset powers and minor ticks take most of a figure's time, and decimals read better."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
            low, high = sorted(axis.get_view_interval())
            axis.set_major_formatter(_power_of_ten)
            if high > 300 * low:
                axis.set_minor_locator(NullLocator())
            else:  # matplotlib's own labels between the decades run into each other
                axis.set_major_locator(
                    LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(5)
                )
                axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, path: PathLike) -> None:
    with replacing(path) as scratch:
        _draw(figure, scratch)


def as_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    _draw(figure, stream)
    return stream.getvalue()


def _draw(figure: Figure, target: Path | io.BytesIO) -> None:
    for axes in figure.axes:
        simplify_log_axes(axes)
    add_fallback_fonts(figure)
    with warnings.catch_warnings():
        # A letter that no font has becomes a box, and the page's tables have the name.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        if layout := figure.get_layout_engine():  # left to savefig, it would draw everything twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        kind = None if isinstance(target, Path) else "png"
        figure.savefig(target, format=kind, dpi=110, metadata={"Software": None})
