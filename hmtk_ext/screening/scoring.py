"""The test that an event is no explosion: equations (30) to (33)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hmtk_ext.core import progress
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.screening.amplitudes import Amplitudes, select
from hmtk_ext.screening.calibration import Calibration, with_explosions

_RANGES = {
    "correlation_deg": (3.0, 4.0, 5.0, 6.0, 8.0, 10.0),
    "calibration_sd": (0.2, 0.225, 0.25, 0.275, 0.3),
    "residual_sd": (0.2, 0.225, 0.25, 0.275, 0.3),
}


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """The outcome of P/S screening, as ``screen`` returns it.

    An event with a positive score is screened out, which means that an explosion is rejected at
    the significance level. Any other event is undecided. That is no evidence of an explosion.

    Attributes
    ----------
    events
        A row for each event, with ``event_id``, ``score``, ``screened_out``, the numbers of
        ``stations`` and ``calibrated_stations``, its ``label``, and the ``distance_only_score``
        without kriging. The scores are NaN for an event without a usable recording.
    recordings
        A row for each recording that was used. Among its columns are the distance-corrected
        log10 ratio ``x``, the kriged ``correction`` and its ``variance``, the fully corrected
        ratio ``y``, the test statistic ``lambda`` and the ``score``.
    excluded
        Number of recordings or phases that were left out, by reason.
    """

    events: pd.DataFrame
    recordings: pd.DataFrame
    excluded: Mapping[str, int]

    def __repr__(self) -> str:
        score = self.events.score
        return (
            f"Scores({len(score):,} events: {(score > 0).sum():,} screened out, "
            f"{(score <= 0).sum():,} undecided, {score.isna().sum():,} unscored)"
        )

    def by_label(self) -> dict[str, dict[str, int]]:
        """Count how many earthquakes, explosions and unlabelled events were screened out.

        Returns
        -------
        dict
            For each label that occurs, the numbers of ``events``, of those ``scored``, of those
            ``screened_out``, and of those screened out ``by_distance_alone``, without kriging.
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
        """Count the events whose P/S ratio is lower than that of every labelled explosion.

        This is the baseline of Bottone, Fisk and McCartor (2002). It uses distance-corrected
        ratios, averaged over stations, and has no significance level.

        Returns
        -------
        dict
            The number of events for each label. It is empty if no explosion was scored.
        """
        by_event = self.recordings.groupby(["label", "event_id"]).x.mean()
        if "explosion" not in by_event.index:
            return {}
        below = (by_event < by_event["explosion"].min()).groupby("label").sum()
        return {label or "unlabelled": int(count) for label, count in below.items()}


def screen(amplitudes: Amplitudes, calibration: Calibration) -> Scores:
    """Identify the events whose P/S ratios are too low for an explosion.

    This is the test of Bottone, Fisk and McCartor (2002). Each recording gives a log10 ratio
    ``y`` of Pn to the larger of Sn and Lg, corrected for distance and path::

        λ = (y - μEX) / √(σ² + σr² + σEX²)
        score = -λ / z - 1

    ``μEX`` and ``σEX`` are the mean and standard deviation for explosions, ``σ²`` is the kriging
    variance and ``σr`` is ``residual_sd``. A standard normal variable exceeds ``z`` with the
    probability ``significance``. An event is screened out if its mean score over the stations is
    positive. An earthquake that is part of the calibration is left out of its own kriging.

    Parameters
    ----------
    amplitudes
        The recordings of the events to test, with or without labels.
    calibration
        A result of ``calibrate`` or ``load_calibration``.

    Returns
    -------
    Scores
        The score of each event and of each recording.

    Examples
    --------
    >>> from hmtk_ext import screening
    >>> amplitudes = screening.synthetic_network(stations=4, earthquakes=300, explosions=30)
    >>> scores = screening.screen(amplitudes, screening.calibrate(amplitudes))
    >>> scores.by_label()["explosion"]["screened_out"]
    0
    """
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
    """Show how much the outcome of screening depends on the kriging parameters.

    The screening is repeated with one setting changed at a time, as in Figures 13 to 15 of
    Bottone, Fisk and McCartor (2002). ``correlation_deg`` runs from 3 to 10 degrees, and
    ``calibration_sd`` and ``residual_sd`` each from 0.2 to 0.3.

    Parameters
    ----------
    amplitudes
        Recordings that include labelled earthquakes, and labelled explosions unless the
        settings give both ``explosion_mean`` and ``explosion_sd`` as numbers.
    calibration
        The calibration whose settings are varied.

    Returns
    -------
    list of dict
        For each run, the ``parameter`` and its ``value``, the ``earthquake_share`` of scored
        earthquakes that are screened out, and the number of ``explosions_screened_out``.
    """
    ratios, rows = select(amplitudes, calibration.settings)[0], []
    changes: list[tuple[str, Any]] = [
        (name, value) for name, values in _RANGES.items() for value in values
    ]
    for name, value in progress.track(changes, "Sensitivity", len(changes)):
        changed = replace(calibration, settings=replace(calibration.settings, **{name: value}))
        with noting_warnings(show=False):
            counts = screen(amplitudes, with_explosions(changed, amplitudes, ratios)).by_label()
        if (earthquakes := counts.get("earthquake")) is None:
            raise InputError("the sensitivity needs events that are labelled as earthquakes")
        rows.append(
            {
                "parameter": name,
                "value": value,
                "earthquake_share": earthquakes["screened_out"] / max(earthquakes["scored"], 1),
            }
            | {"explosions_screened_out": counts.get("explosion", {}).get("screened_out", 0)}
        )
    return rows
