"""The largest magnitude in each cell and time step, where it reaches the detection limit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, TimeArray
from hmtk_ext.core.errors import InputError, check_positive, warn
from hmtk_ext.core.events import EventsLike, as_events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge, rounding_step
from hmtk_ext.recurrence.completeness.coverage import check_on_grid
from hmtk_ext.recurrence.completeness.table import Completeness

MAX_CELL_STEPS = 20_000_000  # about 1.3 GB a chain


@dataclass(frozen=True, eq=False)
class Observations:
    """The largest magnitude in each cell and time step: the data of the potential model.

    ``observe`` makes them from a catalogue.

    Attributes
    ----------
    grid
        The cells on the map.
    edges
        The times at which the steps begin and end, one more than there are steps.
    magnitude
        The largest magnitude, as ``[cell, step]``, or NaN where no event reached the limit. The
        cells run through the grid, and then through it again for each deeper layer.
    limit
        The detection limit of each step, before rounding: it is 2.95 for a catalogue that is
        rounded to 0.1 and complete from 3.0.
    magnitude_step
        The step that the magnitudes are rounded to, or 0 if they are not rounded.
    depth_edges_km
        The edges of the depth layers, in km. It is empty for a model without layers.
    """

    grid: Grid
    edges: TimeArray
    magnitude: FloatArray
    limit: FloatArray
    magnitude_step: float = 0.0
    depth_edges_km: tuple[float, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Observations({len(self.magnitude):,} cells, {len(self.limit):,} steps from "
            f"{times.format_date(self.edges[0])} to {times.format_date(self.edges[-1])}, "
            f"{np.count_nonzero(~np.isnan(self.magnitude)):,} magnitudes)"
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of depth layers, rows and columns of cells."""
        return max(len(self.depth_edges_km) - 1, 1), *self.grid.shape

    @property
    def step_days(self) -> float:
        """The length of a time step, in days."""
        return float(times.days_since(self.edges[-1], self.edges[0])) / len(self.limit)


def observe(
    events: EventsLike,
    grid: Grid,
    limit: float | str | Iterable[Sequence[float]] | Completeness,
    *,
    start: times.DateLike,
    end: times.DateLike,
    step_days: float = times.DAYS_PER_YEAR / 12,
    depth_edges_km: Sequence[float] = (),
) -> Observations:
    """Reduce a catalogue to the largest magnitude in each cell and time step, for ``fit``.

    Parameters
    ----------
    events
        The catalogue.
    grid
        The cells. The grid must be rectangular, without a polygon.
    limit
        The detection limit, below which events are ignored. It is one magnitude, or a completeness
        table such as ``[(1970, 3.0), (1940, 4.0)]``, from which each step takes the value at its
        start.
    start, end
        The period, as dates such as ``"1970-01-01"`` or as decimal years.
    step_days
        The length of a step in days, by default a month. It is adjusted so that equal steps fill
        the period. Cells times steps may be 20 million at most.
    depth_edges_km
        The rising edges of depth layers, in km. Events outside them are left out with a warning. By
        default depth is ignored.

    Returns
    -------
    Observations
        The largest magnitudes, with NaN where no event reached the limit.

    Examples
    --------
    Three synthetic events, two of them in the same cell and year:

    >>> import numpy as np
    >>> from hmtk_ext import Events, Grid, potential
    >>> time = np.array(["2000-03-01", "2000-09-01", "2001-06-01"], dtype="datetime64[ms]")
    >>> events = Events(time, [10.5, 10.5, 11.5], [40.5, 40.5, 40.5], [3.2, 4.1, 3.6])
    >>> grid = Grid(10, 12, 40, 41, 1.0)
    >>> seen = potential.observe(events, grid, 3.0, start=2000, end=2002, step_days=365)
    >>> seen
    Observations(2 cells, 2 steps from 2000-01-01 to 2002-01-01, 2 magnitudes)
    >>> seen.magnitude.tolist()
    [[4.1, nan], [nan, 3.6]]
    """
    first, last, catalogue = (
        times.parse_date(start, "start"),
        times.parse_date(end, "end"),
        as_events(events),
    )
    check_positive("step_days", step_days)
    if not grid.mask.all():
        raise InputError(
            "the potential model needs a rectangular region; use a grid without a polygon"
        )
    depths = tuple(map(float, depth_edges_km))
    if len(depths) == 1 or (np.diff(depths) <= 0).any():
        raise InputError(f"depth_edges_km must be two or more rising depths, got {depths}")
    period_days, n_cells = float(times.days_since(last, first)), len(grid) * max(len(depths) - 1, 1)
    n_steps = round(period_days / step_days)
    if not 2 <= n_steps <= MAX_CELL_STEPS / n_cells:
        raise InputError(
            f"the period holds {n_steps:,} steps of {step_days:g} days, and {n_cells:,} "
            "cells allow 2 to "
            f"{MAX_CELL_STEPS // n_cells:,}; change the dates, step_days or the spacing"
        )
    edges = times.add_days(first, np.linspace(0, period_days, n_steps + 1))
    table = Completeness([(times.FIRST_YEAR, limit)] if isinstance(limit, int | float) else limit)
    nominal = table.threshold(times.decimal_year(edges[:-1]))
    if np.isinf(nominal[0]):
        raise InputError(f"the completeness table starts in {table.first_year:g}, after the start")
    if len(catalogue):
        check_on_grid(catalogue, grid)
    chosen = catalogue.between(first, last)
    cell, step = (
        grid.locate(chosen.lon, chosen.lat),
        np.searchsorted(edges, chosen.time, side="right") - 1,
    )
    seen = (cell >= 0) & (chosen.magnitude >= nominal[step] - MAGNITUDE_TOLERANCE)
    if depths:
        if missing := np.count_nonzero(seen & np.isnan(chosen.depth_km)):
            raise InputError(f"depth layers need depths, and {missing:,} events have none")
        outside = seen & (
            (chosen.depth_km > depths[-1]) | (np.maximum(chosen.depth_km, 0) < depths[0])
        )
        if outside.any():
            warn(f"{outside.sum():,} events lie outside the depth layers and are left out")
        seen, cell = (
            seen & ~outside,
            cell + len(grid) * np.searchsorted(depths[1:-1], chosen.depth_km, side="right"),
        )
    if not seen.any():
        raise InputError(
            "no event on the grid reaches the detection limit in this period; the catalogue "
            f"is {catalogue}"
        )
    magnitude, rounding = np.full((n_cells, n_steps), np.nan), rounding_step(chosen.magnitude[seen])
    np.fmax.at(magnitude, (cell[seen], step[seen]), chosen.magnitude[seen])
    return Observations(grid, edges, magnitude, lower_edge(nominal, rounding), rounding, depths)
