"""Skill at each magnitude: the map of events above it, scored on the targets above it."""

import math
from collections.abc import Sequence

import numpy as np

from hmtk_ext.core import progress
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import noting_warnings
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.evaluation.search import Search, gain
from hmtk_ext.evaluation.splits import Splits, floored, gains
from hmtk_ext.smoothing.model import forecasts

# With fewer sequences than this, a gain is uncertain by more than a third.
LEAST_SEQUENCES = 10


def testable(splits: Splits) -> dict[float, FloatArray]:
    """The targets' weights, from their own magnitude and from each half magnitude above it."""
    found = {splits.target_mag: splits.weight}
    top = splits.whole.recurrence.max_mags.min()
    for magnitude in np.arange(math.floor(2 * splits.target_mag + 1e-6) + 1, 2 * top) / 2:
        large = splits.targets.magnitude >= magnitude - MAGNITUDE_TOLERANCE
        weight = large / np.maximum(np.bincount(splits.sequence, large), 1)[splits.sequence]
        if weight.sum() >= LEAST_SEQUENCES - 1e-6:
            found[float(magnitude)] = weight
    return found


def gains_by_magnitude(
    members: Sequence[tuple[float, Search, Declusterer | None]], splits: Splits
) -> list[dict[str, float]]:
    """For a mixture of members with these weights, each with its final settings."""
    weights = testable(splits)
    with noting_warnings(show=False), progress.shown_by(None):
        each = [share * _rows(found, by, splits, list(weights)) for share, found, by in members]
    rows = np.sum(each, axis=0)
    return [
        {
            "min_mag": magnitude,
            "sequences": float(weight.sum()),
            "gain": gain(gains(own)[weight > 0], weight[weight > 0]),
        }
        for (magnitude, weight), own in zip(weights.items(), rows, strict=True)
    ]


def _rows(
    search: Search, declusterer: Declusterer | None, splits: Splits, magnitudes: list[float]
) -> FloatArray:
    model, patterns, rows = search.model, search.patterns, []
    for low_mag in lower_edge(magnitudes, splits.whole.magnitude_step).tolist():
        map_mag = low_mag if model.changes_with_magnitude else splits.scored_mag
        if patterns is None or model.changes_with_magnitude:
            patterns = forecasts(model, splits.samples(declusterer), map_mag)
        rows.append(splits.forecast(patterns, splits.exposure_of(low_mag, map_mag)))
    return floored(np.array(rows), model.uniform_share)
