"""A calibration and its scores in plain numbers."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from hmtk_ext.core.errors import check_choice
from hmtk_ext.screening.calibration import Calibration
from hmtk_ext.screening.scoring import Scores
from hmtk_ext.screening.variogram import variograms

_SURFACES = 2


def describe(calibration: Calibration, scores: Scores) -> dict[str, Any]:
    own = {
        reason: count
        for reason, count in calibration.excluded.items()
        if reason.startswith("calibration")
    }
    fits = [
        {"ratio": ratio, "region_type": kind, "pairs": int(found.pairs.sum())}
        | {
            name: getattr(found, name)
            for name in ("residual_sd", "calibration_sd", "correlation_deg")
        }
        for (ratio, kind), found in variograms(calibration).items()
    ]
    return {
        "events": len(scores.events),
        "screened_out": int(scores.events.screened_out.sum()),
        "labels": scores.by_label(),
        "below_lowest_explosion": scores.below_lowest_explosion(),
        "excluded": {**scores.excluded, **own},
        "calibrated_stations": len(calibration.places),
        "explosions": dict(calibration.explosions),
        "trends": [
            {"ratio": ratio, "region_type": kind, **dataclasses.asdict(trend)}
            for (ratio, kind), trend in calibration.trends.items()
        ],
        "variograms": fits,
        "settings": dataclasses.asdict(calibration.settings),
    }


def chosen_surfaces(calibration: Calibration, stations: Sequence[str]) -> list[tuple[str, str]]:
    """Those of the ``stations``, or else the few with the most earthquakes."""
    for station in stations:
        check_choice("calibrated station", station, calibration.places)
    keys = sorted(calibration.stations, key=lambda key: -len(calibration.stations[key].residual))
    return [key for key in keys if key[0] in stations] or keys[:_SURFACES]
