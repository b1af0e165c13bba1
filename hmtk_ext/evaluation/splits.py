"""Rolling splits of a catalogue: learn from the past, and score on what came next."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hmtk_ext.core import progress, times
from hmtk_ext.core.arrays import FloatArray, IntArray, TimeArray
from hmtk_ext.core.errors import InputError, noting_warnings
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge
from hmtk_ext.declustering.clusters import Declusterer, decluster, run_declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.evaluation.scores import time_blocks
from hmtk_ext.recurrence.bins import part_above
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.sample import Sample, select_sample
from hmtk_ext.smoothing.tuning import Scales

# The first model learns from this share of the period.
_FIRST_SHARE = 0.4
# Hazard is about large events, so the targets are the largest that give this much evidence.
_WANTED_SEQUENCES = 500


@dataclass(frozen=True, eq=False)
class Splits:
    """Split ``s`` learns from before ``cuts[s]`` and scores the targets up to the next cut.

    The targets of one sequence share a weight of 1, so that no single earthquake decides.
    """

    events: Events  # all of them before the end
    whole: Sample
    cuts: TimeArray
    target_mag: float
    targets: Events
    split: IntArray
    weight: FloatArray
    sequence: IntArray
    _samples: dict[Declusterer | None, list[Sample]] = field(default_factory=dict)

    @cached_property
    def cell(self) -> IntArray:
        return self.whole.grid.locate(self.targets.lon, self.targets.lat)

    @property
    def low_mag(self) -> float:
        return float(lower_edge(self.target_mag, self.whole.magnitude_step))

    @property
    def scored_mag(self) -> float:
        """The map above this is the one that makes the hazard, and so the one that is scored."""
        return max(self.low_mag, self.whole.recurrence.hazard_edge)

    @property
    def scales(self) -> Scales:
        area_km2 = self.whole.grid.area_km2
        days = float(times.days_since(self.whole.end, self.cuts[0]))
        return Scales(math.sqrt(area_km2.mean()), math.sqrt(area_km2.sum()), days)

    @property
    def block(self) -> IntArray:
        return time_blocks(self.targets.time, self.cuts[0], self.whole.end)[0]

    def samples(self, declusterer: Declusterer | None) -> list[Sample]:
        """What each split learns from, declustered anew so that later events have no say."""
        if declusterer not in self._samples:
            recurrence, found = self.whole.recurrence, []
            for cut in progress.track(
                self.cuts, "Declustering each split" * bool(declusterer), len(self.cuts)
            ):
                past = self.events.between(end=cut)
                with noting_warnings(show=False), progress.shown_by(None):  # as in the final fit
                    clusters = run_declusterer(past, declusterer, recurrence.table)
                    found.append(select_sample(past, recurrence, clusters.background, cut))
            self._samples[declusterer] = found
        return self._samples[declusterer]

    @cached_property
    def exposure(self) -> FloatArray:
        return self.exposure_of(self.low_mag, self.scored_mag)

    def exposure_of(self, low_mag: float, map_mag: float) -> FloatArray:
        """``[cell, split]``: the events above ``low_mag`` that would be recorded, for one a year
        above ``map_mag``. Knowing the network and the local b is no skill of a smoother's.
        """
        recurrence, cells = self.whole.recurrence, self.whole.recurrence.cells
        due = self._due @ part_above(np.array(low_mag), recurrence.mag_edges)
        share = np.maximum(recurrence.share_above(cells, map_mag), 1e-300)
        return np.asarray((due / share).T[cells.of_point])

    @cached_property
    def _due(self) -> FloatArray:
        """``[split, district, bin]``."""
        recurrence, ends = (
            self.whole.recurrence,
            times.decimal_year(np.r_[self.cuts, self.whole.end]),
        )
        years = [
            recurrence.recording.years(recurrence.cells, recurrence.mag_edges, end, COUNTED)
            for end in ends
        ]
        return np.asarray(np.diff(years, axis=0) * recurrence.shares(recurrence.cells))

    def forecast(self, patterns: FloatArray, exposure: FloatArray | None = None) -> FloatArray:
        """From ``patterns[cell, split]``, two rows with a value for each target.

        The first is the density at its place, and the second the count that its split expects,
        both over those of a uniform map. Their ratio is the target's gain. Each row of a mixture
        of maps is the same mixture of their rows.
        """
        area, exposure = self.whole.grid.area_km2, self.exposure if exposure is None else exposure
        with np.errstate(invalid="ignore", divide="ignore"):
            scale = area.sum() / patterns.sum(axis=0)
            count = scale * np.einsum("cs,cs->s", patterns, exposure) / (area @ exposure)
        density = patterns[self.cell, self.split] * scale[self.split] / area[self.cell]
        return np.array([density, count[self.split]])


def floored(rows: FloatArray, uniform_share: float) -> FloatArray:
    return (1 - uniform_share) * rows + uniform_share


def gains(rows: FloatArray) -> FloatArray:
    """Each target's, from the rows of ``Splits.forecast``."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(rows[..., 0, :] / rows[..., 1, :])


def make_splits(events: Events, whole: Sample, count: int, target_mag: float | None) -> Splits:
    """``count`` equal periods, in the later part of the years that are complete throughout."""
    year, lowest = whole.recurrence.steady_period()
    if (detection := whole.recurrence.recording.detection) and not whole.recurrence.settings.tables:
        recent = detection.by_epoch(0.5, COUNTED)[detection.epoch(np.array(year)) :]
        lowest = min(lowest, float(recent.max()))  # since the scores allow for what is missed
    since = max(times.from_decimal_year(year)[0], whole.events.time[0])
    shares = np.linspace(_FIRST_SHARE, 1, count + 1)[:-1]
    cuts = times.add_days(since, shares * float(times.days_since(whole.end, since)))
    cuts = np.maximum(
        cuts.astype("datetime64[D]").astype(cuts.dtype), since + np.timedelta64(1, "ms")
    )
    complete = whole.events
    cluster = decluster(complete, GardnerKnopoff()).cluster
    sequence = np.where(cluster > 0, cluster, cluster.max() + 1 + np.arange(len(cluster)))
    later = complete.time >= cuts[0]
    if target_mag is None:
        largest = np.full(sequence.max() + 1, -np.inf)
        np.maximum.at(largest, sequence[later], complete.magnitude[later])
        enough = np.sort(largest)[::-1][:_WANTED_SEQUENCES][-1]
        target_mag = max(lowest, float(np.floor(enough * 10 + 1e-6) / 10))
    elif target_mag < lowest:
        raise InputError(
            f"target_mag {target_mag:g} is below the lowest complete magnitude, {lowest:g}"
        )
    large = complete.magnitude >= target_mag - MAGNITUDE_TOLERANCE
    # Counted over the whole catalogue, so that a sequence under way is worth only its remainder.
    weight = 1 / np.bincount(sequence[large], minlength=sequence.max() + 1)[sequence[large & later]]
    targets = complete.select(large & later)
    split = np.searchsorted(cuts, targets.time, side="right") - 1
    if len(np.unique(split)) < 2:
        raise InputError(
            f"only {len(targets)} targets of M ≥ {target_mag:g} follow "
            f"{times.format_date(cuts[0])}, "
            "too few for a forward test"
        )
    return Splits(events, whole, cuts, target_mag, targets, split, weight, sequence[large & later])
