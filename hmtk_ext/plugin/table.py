"""The table that HMTK's ``run_analysis`` returns."""

from typing import Any

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.rategrid import RateGrid, gutenberg_richter_shares
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.plugin.layered_rates import LayeredRates


class Table(np.ndarray[Any, Any]):
    """HMTK's five columns, and what ``PointRates.from_hmtk`` needs to know beside them."""

    magnitude_step: float | None  # which decides where the rates start
    rate_grid: RateGrid | None  # unless every cell follows the one Gutenberg-Richter line

    def __array_finalize__(self, parent: Any) -> None:
        self.magnitude_step = getattr(parent, "magnitude_step", None)
        self.rate_grid = getattr(parent, "rate_grid", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Sums and the like are plain numbers and arrays."""
        return np.asarray(array)[()]


def hmtk_table(
    rates: LayeredRates, observed: FloatArray, west: float, magnitude_step: float
) -> Table:
    """From the ``observed[layer, cell]`` and the smoothed rates. Longitudes count from ``west``."""
    grid = rates.grid.grid
    smoothed = rates.grid.rate_above() * rates.shares.T
    # HMTK's rows run from north to south, one layer after another.
    order = np.arange(len(grid)).reshape(grid.shape)[::-1].ravel()
    n_layers = len(rates.depths_km)
    columns = [
        np.tile(wrap_lon(grid.lon, west)[order], n_layers),
        np.tile(grid.lat[order], n_layers),
        np.repeat(rates.depths_km, len(grid)),
        observed[:, order].ravel(),
        smoothed[:, order].ravel(),
    ]
    table = np.column_stack(columns).view(Table)
    table.magnitude_step = magnitude_step
    table.rate_grid = None if _follows_one_line(rates.grid) else rates.grid
    return table


def _follows_one_line(rates: RateGrid) -> bool:
    line = np.outer(rates.rate_above(), gutenberg_richter_shares(rates.mag_edges, rates.b_value))
    return bool(np.allclose(rates.rates, line, rtol=1e-6, atol=1e-30))
