"""What ``hmtk-ext rank`` writes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmtk_ext.ranking.rank import Ranking, describe_ranking
from hmtk_ext.report import page
from hmtk_ext.report.figure import colour, panels, plain
from hmtk_ext.tables.write import write_csv

_MOST_DOTS = 1500
_BINS = 8
_LEAST_IN_BIN = 5
_MODELS_A_FIGURE = 5
_LIMIT = 2.5  # of the residuals that are shown


def write_ranking(ranking: Ranking, folder: Path, warnings: list[str]) -> dict[str, Any]:
    """The page, with a table of the records and one of the residuals."""
    write_csv(dict(ranking.records), folder / "records.csv")
    write_csv(dict(ranking.residuals.round(5)), folder / "residuals.csv")
    summary = describe_ranking(ranking)
    summary |= {"title": f"Ground-motion models on {Path(summary['file']).name}"}
    summary |= {"warnings": warnings}
    return page.write_folder("ranking.html", folder, summary, _figures(ranking))


def _figures(ranking: Ranking) -> dict[str, Figure]:
    figures = {"scores": _scores(ranking.models)}
    for number, start in enumerate(range(0, len(ranking.models), _MODELS_A_FIGURE), start=1):
        figures[f"residuals_{number}"] = residuals_figure(ranking, start)
    return figures


def residuals_figure(ranking: Ranking, start: int = 0) -> Figure:
    """For the first measure, and for the few models from that rank on."""
    residuals = ranking.residuals
    of_first = residuals[residuals.imt == residuals.imt.iloc[0]]
    names = ranking.models.name.iloc[start : start + _MODELS_A_FIGURE]
    return _residuals({name: of_first[of_first.name == name] for name in names})


def _title(name: str) -> str:
    return plain(" ".join(name.split()))[:45]


def _scores(models: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 4.8, 1.0 + 0.28 * len(models))
    rows = np.arange(len(models))
    labels = {"llh": "LLH: lower is better", "bias": "Bias: ln observed less ln predicted"}
    for panel, (score, label) in zip(axes, labels.items(), strict=True):
        panel.hlines(rows, models[f"{score}_low"], models[f"{score}_high"], colour(0))
        panel.plot(models[score], rows, "o", c=colour(0))
        panel.set(xlabel=label, ylim=(len(models) - 0.5, -0.5), yticks=rows, yticklabels=[])
        panel.grid(alpha=0.3)
    axes[0].set_yticklabels(list(map(_title, models.name)))
    axes[1].axvline(0, c="k", lw=0.8)
    return figure


def _residuals(by_name: dict[str, pd.DataFrame]) -> Figure:
    figure, axes = panels(3 * len(by_name), 3.6, 2.2)
    for row, (name, table) in enumerate(by_name.items()):
        by_magnitude, by_distance, by_soil = axes[3 * row : 3 * row + 3]
        events = table.drop_duplicates("event")
        _draw(by_magnitude, events.magnitude, events.residual - events.within, "linear")
        _draw(by_distance, table.distance_km.clip(lower=1), table.within, "log")
        _draw(by_soil, table.vs30_m_s, table.within, "log")
        by_magnitude.set_title(_title(name), loc="left", fontsize=10)
        by_magnitude.set_ylabel("Of the event, with the bias", fontsize=9)
        by_distance.set_ylabel("Within the event", fontsize=9)
    for panel, label in zip(axes[-3:], ["Magnitude", "Distance (km)", "Vs30 (m/s)"], strict=True):
        panel.set_xlabel(label)
    return figure


def _draw(axes: Axes, x: pd.Series, residual: pd.Series, scale: str) -> None:
    """Dots, and their means in bins."""
    points = pd.DataFrame({"x": x, "y": residual}).dropna()
    dots = points.iloc[:: len(points) // _MOST_DOTS + 1]
    size = 3 if len(dots) > 100 else 8
    axes.plot(dots.x, dots.y.clip(-_LIMIT, _LIMIT), ".", c=colour(0), ms=size, alpha=0.4, mew=0)
    axes.axhline(0, c="k", lw=0.8)
    axes.set_ylim(-1.04 * _LIMIT, 1.04 * _LIMIT)
    if len(points):
        bins = points.groupby(
            pd.cut(np.log(points.x) if scale == "log" else points.x, _BINS), observed=True
        )
        means = bins.mean()[bins.size() >= _LEAST_IN_BIN]
        axes.plot(means.x, means.y, "o-", c=colour(1), ms=4)
        axes.set_xscale(scale)
