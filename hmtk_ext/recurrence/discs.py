"""Overlapping discs of several sizes that cover a grid: the places at which counts are compared."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km, chord_km

# From the distance that governs a site's PGA, up to the size of a tectonic province.
RADII_KM = (40.0, 60.0, 90.0, 135.0, 200.0, 300.0, 450.0)
# Discs are made of blocks of cells, about this wide. A continent gets wider ones, to stay quick.
_BLOCK_KM = 20.0
_MOST_BLOCKS = 25_000
# With this many centres along a radius, some disc nearly matches any round place.
_CENTRES_A_RADIUS = 3


@dataclass(frozen=True, eq=False)
class Discs:
    """The arrays have one value for each disc, except the first."""

    block_of_cell: IntArray
    blocks: Any  # a sparse [disc, block], which is 1 where the disc holds the block
    lon: FloatArray
    lat: FloatArray
    radius_km: FloatArray
    overlap: FloatArray  # how many discs of its size cover one of its blocks, on average

    def sums(self, cell: IntArray, values: FloatArray) -> FloatArray:
        """``[disc, column]``: the sums of ``values[row, column]``, from rows in these cells."""
        block = self.block_of_cell[cell]
        n_blocks = self.blocks.shape[1]
        by_block = np.transpose([np.bincount(block, column, n_blocks) for column in values.T])
        return np.asarray(self.blocks @ by_block)


@lru_cache(maxsize=4)  # a layer's smoothers and checks share them
def discs_over(grid: Grid) -> Discs:
    """Their centres follow the grid's rows and columns, so they move with it round the globe."""
    block_km = max(_BLOCK_KM, math.sqrt(grid.area_km2.sum() / _MOST_BLOCKS))
    block_of_cell = _blocks(grid, block_km)
    n_cells = np.bincount(block_of_cell)
    cell_xyz = cartesian_km(grid.lon, grid.lat)
    block_xyz = np.transpose([np.bincount(block_of_cell, axis) / n_cells for axis in cell_xyz.T])
    block_tree = KDTree(block_xyz)

    # A disc that is smaller than a block would only stand for that block.
    widest_km = math.sqrt(np.bincount(block_of_cell, grid.area_km2).max())
    radii_km = [km for km in RADII_KM if km >= widest_km] or [widest_km]
    matrices = []
    columns = []
    for radius_km in radii_km:
        _, centres = np.unique(_blocks(grid, radius_km / _CENTRES_A_RADIUS), return_index=True)
        pairs = KDTree(cell_xyz[centres]).sparse_distance_matrix(
            block_tree, float(chord_km(radius_km)), output_type="ndarray"
        )
        shape = (len(centres), len(block_xyz))
        holds = sparse.csr_array((np.ones(len(pairs)), (pairs["i"], pairs["j"])), shape)
        overlap = np.maximum(holds @ holds.sum(axis=0), 1) / np.maximum(holds.sum(axis=1), 1)
        matrices.append(holds)
        radii = np.full(len(centres), radius_km)
        columns.append([grid.lon[centres], grid.lat[centres], radii, overlap])
    return Discs(block_of_cell, sparse.vstack(matrices, format="csr"), *np.hstack(columns))


def _blocks(grid: Grid, side_km: float) -> IntArray:
    """Each cell's block, from 0. The blocks are whole cells, and about square at any latitude."""
    km_a_deg = math.radians(EARTH_RADIUS_KM)
    row, column = np.nonzero(grid.mask)
    band = row // max(round(side_km / (km_a_deg * grid.lat_step_deg)), 1)
    band_lat = np.bincount(band, grid.lat)[band] / np.bincount(band)[band]
    cell_width_km = km_a_deg * grid.lon_step_deg * np.cos(np.radians(band_lat))
    columns_a_block = np.maximum(np.rint(side_km / cell_width_km), 1).astype(np.int64)
    key = band * grid.shape[1] + column // columns_a_block
    return np.unique(key, return_inverse=True)[1]
