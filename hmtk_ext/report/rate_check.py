"""The figure of observed against modelled counts."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.recurrence.checks.rows import ALL, CountRow
from hmtk_ext.report.figure import colour, panels, plain

_MOST_PANELS = 9
_LEAST_SHOWN = 0.05


def rate_check_figure(checks: Mapping[str, list[CountRow]]) -> Figure:
    """The whole region, then the zones that misfit or hold the most events."""
    rows = [row for own in checks.values() for row in own]
    ranked = sorted(rows, key=lambda row: (row.zone != ALL, not is_misfit(row), -row.observed))
    chosen = list(dict.fromkeys(row.zone for row in ranked if row.observed or row.zone == ALL))[
        :_MOST_PANELS
    ]
    zones = [zone for zone in dict.fromkeys(row.zone for row in rows) if zone in chosen]
    figure, axes = panels(len(zones), 6.0 if len(zones) == 1 else 4.0, 3.3)
    for zone, panel in zip(zones, axes, strict=True):
        draw_rate_check(
            panel, {name: [row for row in own if row.zone == zone] for name, own in checks.items()}
        )
        panel.set_title("Whole region" if zone == ALL else plain(zone), fontsize=11)
    axes[0].legend(fontsize=8)
    failing = [name for name, own in checks.items() if any(map(is_misfit, own))]
    figure.set_label(
        f"The counts of {', '.join(failing)} miss the catalogue's by more than chance."
        if failing
        else "Every model's counts match the catalogue's."
    )
    return figure


def draw_rate_check(axes: Axes, checks: Mapping[str, list[CountRow]]) -> None:
    for index, (name, rows) in enumerate(checks.items()):
        points = np.array([(row.min_mag, row.expected or np.nan) for row in rows])
        axes.plot(*points.T, c=colour(index), lw=3 - 0.6 * min(index, 3), label=plain(name))
        misfits = points[[is_misfit(row) for row in rows]]
        heights = np.fmax(misfits[:, 1], 1.3 * _LEAST_SHOWN)  # also where none is expected
        axes.plot(misfits[:, 0], heights, "x", c=colour(index), ms=9, mew=2)
    magnitude, count, dispersion = np.transpose(
        [(row.min_mag, row.observed, row.dispersion) for row in max(checks.values(), key=len)]
    )
    low = dispersion * gammaincinv(np.maximum(count / dispersion, 1e-9), 0.05)
    high = dispersion * gammaincinv(count / dispersion + 1, 0.95)
    axes.vlines(magnitude, np.maximum(low, 1e-3), high, "k", lw=1)
    axes.plot(magnitude[count > 0], count[count > 0], "ko", ms=4, label="observed, 5 to 95%")
    axes.set(yscale="log", xlabel="Magnitude", ylabel="Events at or above it")
    axes.set_ylim(bottom=_LEAST_SHOWN)
