"""The test that an event is no explosion: equations (30) to (33)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hmtk_ext.core import progress
from hmtk_ext.core.errors import noting_warnings, warn
from hmtk_ext.screening.amplitudes import Amplitudes, select
from hmtk_ext.screening.calibration import Calibration, with_explosions

_RANGES = {
    "correlation_deg": (3.0, 4.0, 5.0, 6.0, 8.0, 10.0),
    "calibration_sd": (0.2, 0.225, 0.25, 0.275, 0.3),
    "residual_sd": (0.2, 0.225, 0.25, 0.275, 0.3),
}


@dataclass(frozen=True, eq=False)
class Scores:
    """``events`` has a row for every event, and ``recordings`` one for each that was used.

    An event with a positive ``score`` is screened out: it is no explosion, at the significance
    level. Any other is undecided, which never means that it is one. Without a usable recording
    the score is NaN.
    """

    events: pd.DataFrame
    recordings: pd.DataFrame
    excluded: Mapping[str, int]

    def by_label(self) -> dict[str, dict[str, int]]:
        """The numbers of events, of scored ones, and of those screened out with and without
        kriging.
        """
        return {
            label or "unlabelled": {
                "events": len(table),
                "scored": int(table.score.notna().sum()),
                "screened_out": int(table.screened_out.sum()),
                "by_distance_alone": int((table.distance_only_score > 0).sum()),
            }
            for label, table in self.events.groupby("label")
        }

    def below_lowest_explosion(self) -> dict[str, int]:
        """By label, the events that the paper's baseline screens out; nothing without explosions.

        Its threshold is the lowest explosion's distance-corrected ratio, averaged over stations.
        """
        by_event = self.recordings.groupby(["label", "event_id"]).x.mean()
        if "explosion" not in by_event.index:
            return {}
        below = (by_event < by_event["explosion"].min()).groupby("label").sum()
        return {label or "unlabelled": int(count) for label, count in below.items()}


def screen(amplitudes: Amplitudes, calibration: Calibration) -> Scores:
    """Score every event. An earthquake of the calibration is scored without itself."""
    settings, explosions = calibration.settings, calibration.explosions
    ratios, excluded = select(amplitudes, settings)
    table = calibration._corrected(amplitudes, ratios)
    if untreated := int((~np.isnan(ratios)).any(axis=0).sum()) - len(table):
        excluded["recording: no distance correction for its ratio and region type"] = untreated
        warn(
            f"{untreated:,} recordings are not scored: the calibration has no earthquakes of "
            "their ratio and region type"
        )
    z, scatter = -ndtri(settings.significance), settings.residual_sd**2 + explosions["sd"] ** 2
    table["y"] = table.x - table.correction
    table["lambda"] = (table.y - explosions["mean"]) / np.sqrt(table.variance + scatter)
    table["score"] = -table["lambda"] / z - 1
    plain = (table.x - explosions["distance_only_mean"]) / np.sqrt(
        settings.calibration_sd**2 + scatter
    )
    table["distance_only_score"] = -plain / z - 1

    labels = pd.Series(amplitudes.label, amplitudes.event_id).groupby(level=0, sort=False).first()
    groups = table.groupby("event_id", sort=False)
    means = groups[["score", "distance_only_score"]].mean().reindex(labels.index)
    events = pd.DataFrame(
        {
            "score": means.score,
            "screened_out": means.score > 0,
            "stations": groups.size().reindex(labels.index, fill_value=0),
            "calibrated_stations": groups.calibrated.sum().reindex(labels.index, fill_value=0),
            "label": labels,
            "distance_only_score": means.distance_only_score,
        }
    )
    return Scores(events.rename_axis("event_id").reset_index(), table, excluded)


def sensitivity(amplitudes: Amplitudes, calibration: Calibration) -> list[dict[str, Any]]:
    """The share of labelled earthquakes screened out as one parameter moves: Figures 13 to 15."""
    ratios, rows = select(amplitudes, calibration.settings)[0], []
    changes: list[tuple[str, Any]] = [
        (name, value) for name, values in _RANGES.items() for value in values
    ]
    for name, value in progress.track(changes, "Sensitivity", len(changes)):
        changed = replace(calibration, settings=replace(calibration.settings, **{name: value}))
        with noting_warnings(show=False):
            counts = screen(amplitudes, with_explosions(changed, amplitudes, ratios)).by_label()
        earthquakes = counts["earthquake"]
        rows.append(
            {
                "parameter": name,
                "value": value,
                "earthquake_share": earthquakes["screened_out"] / max(earthquakes["scored"], 1),
            }
            | {"explosions_screened_out": counts.get("explosion", {}).get("screened_out", 0)}
        )
    return rows
