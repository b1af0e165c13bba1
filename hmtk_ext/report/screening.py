"""The figures and page of P/S screening."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hmtk_ext.report import page, recordings
from hmtk_ext.report.figure import panels, plain
from hmtk_ext.report.recordings import STYLES
from hmtk_ext.screening import Amplitudes, Calibration, Scores, Variogram, variograms
from hmtk_ext.tables.write import write_csv


def variogram_figure(found: Mapping[tuple[str, str], Variogram]) -> Figure:
    figure, axes = panels(len(found), 5.4, 3.0, per_row=2)
    for panel, (key, variogram) in zip(axes, found.items(), strict=True):
        lag = np.linspace(0, variogram.lag_deg.max(initial=1))
        panel.plot(variogram.lag_deg, variogram.robust, "s", ms=4, label="robust")
        panel.plot(variogram.lag_deg, variogram.classical, "+", label="classical")
        panel.plot(lag, variogram.fitted(lag), "k", label="exponential fit")
        panel.set(
            xlabel="Lag (°)", ylabel="Semivariance", title=plain(", ".join(key)), ylim=(0, None)
        )
    axes[0].legend(fontsize=8)
    return figure


def score_histograms(scores: Scores) -> Figure:
    figure, axes = panels(2, 5.4, 3.3)
    table = scores.events.dropna(subset="score")
    edges = np.histogram_bin_edges(table[["score", "distance_only_score"]].to_numpy(), 45).tolist()
    for panel, column, title in zip(
        axes,
        ("score", "distance_only_score"),
        ("With kriging", "Distance correction alone"),
        strict=True,
    ):
        for label, (shade, _, _) in STYLES.items():
            if len(values := table[column][table.label == label]):
                text = f"{label or 'unlabelled'}: {(values > 0).sum():,} of {len(values):,} out"
                panel.hist(
                    values,
                    edges,
                    weights=np.full(len(values), 1 / len(values)),
                    color=shade,
                    alpha=0.65,
                    label=text,
                )
        panel.axvline(0, c="k", lw=1)
        panel.set(xlabel="Score", ylabel="Share of the label's events", title=title)
        panel.margins(y=0.3)
        panel.legend(fontsize=8, loc="upper left")
    return figure


def sensitivity_figure(rows: Sequence[Mapping[str, Any]]) -> Figure:
    names = list(dict.fromkeys(row["parameter"] for row in rows))
    figure, axes = panels(len(names), 3.8, 2.8)
    for panel, name in zip(axes, names, strict=True):
        panel.plot(
            *np.transpose(
                [
                    (row["value"], 100 * row["earthquake_share"])
                    for row in rows
                    if row["parameter"] == name
                ]
            ),
            "o-",
        )
        panel.set(xlabel=name, ylabel="Earthquakes screened out (%)")
        panel.sharey(axes[0])
    return figure


def write_screening(
    amplitudes: Amplitudes,
    calibration: Calibration,
    scores: Scores,
    surfaces: Sequence[tuple[str, str]],
    summary: dict[str, Any],
    folder: Path,
) -> None:
    figures = {
        "network": recordings.network_map(amplitudes, calibration),
        "distance": recordings.ratio_against_distance(amplitudes, calibration),
        "corrected": recordings.corrected_against_distance(scores),
        "variograms": variogram_figure(variograms(calibration)),
        "scores": score_histograms(scores),
    }
    for n, key in enumerate(surfaces, start=1):
        figures[f"surface_{n}"] = recordings.surface_figure(amplitudes, calibration, *key)
    recorded = set(scores.recordings.station)
    for n, station in enumerate(
        dict.fromkeys(own for own, _ in surfaces if own in recorded), start=1
    ):
        figures[f"stages_{n}"] = recordings.stages(amplitudes, calibration, scores, station)
    if "sensitivity" in summary:
        figures["sensitivity"] = sensitivity_figure(summary["sensitivity"])
    write_csv(scores.recordings, folder / "recordings.csv")
    page.write_folder("screening.html", folder, summary, figures)
