"""Nearest-neighbour clusters (Zaliapin and Ben-Zion 2013)."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from hmtk_ext.core import progress
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import check_positive, check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.core.times import DAYS_PER_YEAR, days_since
from hmtk_ext.declustering.clusters import Clusters, Declusterer, from_mainshocks, roots
from hmtk_ext.declustering.proximity import nearest_neighbours

_USUAL_THRESHOLD, _MIN_EVENTS = -5.0, 50
# In pooled standard deviations. The skewed single mode of a Poisson process gives about 1.5.
_MIN_SEPARATION = 2.0


@dataclass(frozen=True, kw_only=True)
class NearestNeighbour(Declusterer):
    """Declustering by nearest-neighbour proximity (Zaliapin and Ben-Zion 2013).

    The method adapts to the catalogue instead of using fixed windows, and suits catalogues of
    several hundred events or more. Each event's parent is the earlier event with the smallest::

        η = t · r^d · 10^(-b·m)

    Here ``t`` is the time between them in years, ``r`` the epicentral distance in km, and ``m``
    the earlier event's magnitude. An event joins its parent's cluster if ``log10 η`` is below a
    threshold.

    Parameters
    ----------
    fractal_dimension
        ``d``, the fractal dimension of the epicentres.
    b_value
        ``b``, the Gutenberg-Richter b-value.
    log_threshold
        The threshold of ``log10 η``. By default two normal distributions are fitted to the
        values, and it is where they cross. If they overlap too much, it is the 1% quantile of a
        shuffled catalogue; with 50 events or fewer, it is -5. Both fallbacks give a warning.
    min_distance_km
        Shorter distances are raised to this, in km, so that a shared epicentre does not give
        ``η = 0``.
    keep
        Which event of each cluster to keep: the ``"largest"`` or the ``"first"``.
    """

    method: ClassVar[str] = "nearest-neighbour"
    fractal_dimension: float = 1.6
    b_value: float = 1.0
    log_threshold: float | None = None
    min_distance_km: float = 0.1
    keep: Literal["largest", "first"] = "largest"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("fractal_dimension", self.fractal_dimension, 0.1, 3)
        check_range("b_value", self.b_value, 0, 3)
        check_positive("min_distance_km", self.min_distance_km)
        if self.log_threshold is not None:
            check_range("log_threshold", self.log_threshold, -30, 30)

    def _neighbours(
        self, events: Events, order: IntArray | slice = slice(None)
    ) -> tuple[IntArray, FloatArray]:
        years = days_since(events.time, events.time[0]) / DAYS_PER_YEAR
        xyz_km, weight = (
            cartesian_km(events.lon, events.lat),
            10 ** (-self.b_value * events.magnitude),
        )
        return nearest_neighbours(
            years, xyz_km[order], weight[order], self.fractal_dimension, self.min_distance_km
        )

    def _clusters(self, events: Events) -> Clusters:
        parent, log_eta = self._neighbours(events)
        threshold = self.log_threshold
        if threshold is None:
            with progress.step("Threshold of proximity"), progress.shown_by(None):
                threshold = self._estimate(events, log_eta[parent >= 0])
        index = np.arange(len(events))
        head = roots(np.where(log_eta < threshold, parent, index))
        if self.keep == "largest":
            by_size = np.argsort(-events.magnitude, kind="stable")
            families, first = np.unique(head[by_size], return_index=True)
            head = by_size[first][np.searchsorted(families, head)]
        return replace(from_mainshocks(head), fitted={"log_threshold": threshold})

    def _estimate(self, events: Events, log_eta: FloatArray) -> float:
        if len(log_eta) < _MIN_EVENTS:
            warn(f"too few events to estimate log_threshold, so it is {_USUAL_THRESHOLD:g}")
            return _USUAL_THRESHOLD
        if (crossing := mixture_threshold(log_eta)) is not None:
            return crossing
        # Splitting a single mode in two would remove a third of a catalogue that has no clusters.
        shuffled = self._neighbours(events, np.random.default_rng(0).permutation(len(events)))[1]
        threshold = float(np.quantile(shuffled[np.isfinite(shuffled)], 0.01))
        warn(
            f"the nearest-neighbour distances show no separate mode of clustered events; "
            f"log_threshold is {threshold:.2f}, which 1% of a shuffled catalogue falls below"
        )
        return threshold


def mixture_threshold(values: FloatArray) -> float | None:
    """Where the two parts of a normal mixture are equally likely; ``None`` if they overlap."""
    counts, edges = np.histogram(values, 400)
    x = (edges[1:] + edges[:-1]) / 2
    mean, spread = np.quantile(values, [0.1, 0.8]), np.full(2, values.std() / 2 + 1e-3)
    share = np.full(2, 0.5)
    for _ in range(2000):  # expectation and maximisation
        log_density = np.log(share / spread) - ((x[:, None] - mean) / spread) ** 2 / 2
        belongs = counts[:, None] * np.exp(log_density - np.logaddexp(*log_density.T)[:, None])
        total, before = belongs.sum(axis=0) + 1e-12, mean
        share, mean = total / total.sum(), x @ belongs / total
        spread = np.maximum(np.sqrt((belongs * (x[:, None] - mean) ** 2).sum(axis=0) / total), 0.1)
        if np.abs(mean - before).max() < 1e-7:
            break
    if mean[1] - mean[0] < _MIN_SEPARATION * np.sqrt((spread**2).mean()):
        return None
    between = np.linspace(mean[0], mean[1], 2001)
    log_density = np.log(share / spread) - ((between[:, None] - mean) / spread) ** 2 / 2
    return float(between[np.abs(log_density[:, 0] - log_density[:, 1]).argmin()])
