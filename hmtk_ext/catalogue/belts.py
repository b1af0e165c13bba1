"""The belts and spots that counts on a coarse lattice imply, as a mixture of Gaussians.

A belt that crosses the lattice shows its width by how few events fall to the nodes beside it. The
mixture is fitted to the counts by expectation-maximisation (McLachlan and Jones 1988). Lengths are
in steps of the lattice.
"""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2

from hmtk_ext.core.arrays import FloatArray

_PARTS_A_SIDE = 6  # of a node's cell
_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_ROUNDS = 60
_MOST_NODES = 300  # which bounds the time
# Counts cannot show that a belt is thinner than this, or that a spot is smaller than a cell.
_THINNEST_SD = 0.1
_CELL_SD = 12**-0.5
_PARAMETERS = 6  # of each Gaussian


@dataclass(frozen=True, eq=False)
class Belts:
    """Each array has a row for each Gaussian."""

    share: FloatArray
    centre: FloatArray
    covariance: FloatArray

    def parts(self, places: FloatArray) -> FloatArray:
        """``[Gaussian, place]``: the density at ``places[place, east and north]``."""
        east = places[:, 0] - self.centre[:, :1]
        north = places[:, 1] - self.centre[:, 1:]
        of_east, of_both, _, of_north = (
            np.linalg.inv(self.covariance).reshape(-1, 4, 1).swapaxes(0, 1)
        )
        squared = east * (of_east * east + 2 * of_both * north) + of_north * north**2
        peak = self.share / np.sqrt(np.linalg.det(self.covariance))
        return np.asarray(peak[:, None] * np.exp(-squared.clip(max=50) / 2))


def fit_belts(places: FloatArray) -> Belts:
    """With as many Gaussians as the Bayesian information criterion asks for."""
    nodes, counts = np.unique(places.round(), axis=0, return_counts=True)
    busiest = np.argsort(-counts, kind="stable")[:_MOST_NODES]
    nodes = nodes[busiest]
    counts = counts[busiest]
    along = (np.arange(_PARTS_A_SIDE) + 0.5) / _PARTS_A_SIDE - 0.5
    in_cell = np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)
    points = (nodes[:, None] + in_cell).reshape(-1, 2)
    fits = []
    scores: list[float] = []
    for size in _SIZES:
        if size > len(nodes) or (scores and np.argmax(scores) < len(scores) - 2):
            break
        centres, _ = kmeans2(places, size, minit="++", seed=0)
        belts = Belts(np.full(size, 1 / size), centres, np.tile(np.eye(2), (size, 1, 1)))
        for _ in range(_ROUNDS):
            parts = belts.parts(points)
            by_node = parts.sum(axis=0).reshape(len(nodes), -1).sum(axis=1)
            belts = _moments(points, parts * np.repeat(counts / by_node, len(in_cell)))
        fits.append(belts)
        scores.append(counts @ np.log(by_node) - size * _PARAMETERS / 2 * np.log(len(places)))
    return fits[int(np.argmax(scores))]


def _moments(points: FloatArray, n_events: FloatArray) -> Belts:
    """From ``n_events[Gaussian, point]``."""
    total = n_events.sum(axis=1)
    weight = n_events / total[:, None]
    centre = weight @ points
    products = weight @ (points[:, :, None] * points[:, None]).reshape(-1, 4)
    covariance = products.reshape(-1, 2, 2) - centre[:, :, None] * centre[:, None]
    variances, axes = np.linalg.eigh(covariance)
    variances = variances.clip(_THINNEST_SD**2)
    variances *= (_CELL_SD**2 / np.sqrt(variances.prod(axis=1, keepdims=True))).clip(1)
    return Belts(total / total.sum(), centre, axes * variances[:, None] @ axes.swapaxes(1, 2))
