"""Dividing a model's rate among depth layers."""

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.smoothing.model import Fit
from hmtk_ext.smoothing.spread import all_layers_each


def within_layers(depth_km: FloatArray, edges_km: FloatArray) -> BoolArray:
    """A missing depth counts as inside, and so does one above sea level if the top is there."""
    above = (depth_km < edges_km[0]) & (edges_km[0] > 0)
    return np.asarray(~(above | (depth_km > edges_km[-1])))


def layer_membership(depth_km: FloatArray, edges_km: FloatArray) -> FloatArray:
    """``[event, layer]``, with rows that sum to 1. Unknown depths are shared as the known are."""
    shares = np.eye(len(edges_km) - 1)[np.searchsorted(edges_km[1:-1], depth_km, side="right")]
    unknown = np.isnan(depth_km)
    if shares.shape[1] > 1 and unknown.any():
        if unknown.all():
            raise InputError("no event has a depth, so there can be only one depth layer")
        shares[unknown] = shares[~unknown].mean(axis=0)
    return np.asarray(shares)


def layer_shares(
    fit: Fit, membership: FloatArray, edges_km: FloatArray, smooth_in_depth: bool
) -> FloatArray:
    """``[cell, layer]``: each layer's share of the kernels that reach the cell."""
    spread, n_layers = fit.spread, len(edges_km) - 1
    if n_layers == 1:
        return np.ones((len(spread.grid), 1))
    if smooth_in_depth:
        centres_km = (edges_km[1:] + edges_km[:-1]) / 2
        own, membership = membership, np.zeros_like(membership)
        for layer, centre_km in enumerate(centres_km):
            reach = spread.kernel.density(np.abs(centres_km - centre_km), spread.width_km[:, None])
            membership += own[:, [layer]] * reach / reach.sum(axis=1, keepdims=True)
    weights = membership * fit.weight[:, None]
    by_layer = spread.layers(all_layers_each(weights), n_layers)
    # Only a uniform floor lies beyond every kernel; it takes the mix of the whole region.
    by_layer[by_layer.sum(axis=1) == 0] = weights.sum(axis=0)
    return np.asarray(by_layer / by_layer.sum(axis=1, keepdims=True))
