"""Declusterings of one catalogue, side by side."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.declustering.clusters import (
    Clusters,
    from_mainshocks,
)
from hmtk_ext.declustering.poisson_test import MIN_EVENTS, poisson_test
from hmtk_ext.recurrence.completeness.table import Completeness


@dataclass(frozen=True)
class Comparison:
    """Declusterings of one catalogue, judged where its lowest magnitude is complete."""

    events: Events
    found: Mapping[str, Clusters]
    completeness: Completeness
    end: np.datetime64

    @property
    def _start(self) -> np.datetime64:
        return times.parse_date(round(self.completeness.rows[0][0], 6))

    @property
    def complete(self) -> BoolArray:
        time, low = self.events.time, self.completeness.min_mag - MAGNITUDE_TOLERANCE
        return np.asarray(
            (self.events.magnitude >= low) & (time >= self._start) & (time < self.end)
        )

    def describe(self) -> dict[str, Any]:
        methods = {}
        for name, clusters in {
            "none": from_mainshocks(np.arange(len(self.events))),
            **self.found,
        }.items():
            tested = self.events.select(self.complete & clusters.kept)
            test = (
                poisson_test(tested, self._start, self.end) if len(tested) >= MIN_EVENTS else None
            )
            methods[name] = {
                **describe_clusters(clusters),
                "poisson": test and dataclasses.asdict(test),
            }
        period = f"{str(self._start)[:10]} to {str(self.end)[:10]}"
        return {"tested": f"M ≥ {self.completeness.min_mag:g} from {period}", "methods": methods}


def describe_clusters(clusters: Clusters) -> dict[str, Any]:
    return {
        "kept": int(clusters.kept.sum()),
        "clusters": int(clusters.cluster.max(initial=0)),
        "expected_background": float(clusters.background.sum()),
        **clusters.fitted,
    }
