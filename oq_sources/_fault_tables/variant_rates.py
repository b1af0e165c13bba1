"""The hazard of each variant of the faults, kept only at the sites that they reach."""

from typing import NamedTuple

import numpy as np

from oq_sources._model.validate import IndexArray
from oq_sources._tables.compiled import Array


class VariantRates(NamedTuple):
    """One key's rates of exceedance. Most of a continent is out of any fault's reach."""

    row: IndexArray  # of each site, or -1
    rates: Array  # [row, variant, level]

    @classmethod
    def of(cls, rates: Array) -> "VariantRates":
        """From ``[site, variant, level]``."""
        is_reached = rates[:, :, 0].any(axis=1)
        return cls(_rows(is_reached), rates[is_reached])

    def at(self, sites: IndexArray) -> "VariantRates":
        row = self.row[sites]
        return VariantRates(_rows(row >= 0), self.rates[row[row >= 0]])

    def in_full(self, sites: slice) -> Array:
        """``[site, variant, level]``, for sites of which at least one is reached."""
        row = self.row[sites]
        return self.rates[row] * (row >= 0)[:, None, None]


def _rows(is_reached: Array) -> IndexArray:
    return np.where(is_reached, np.cumsum(is_reached) - 1, -1)
