"""From when each magnitude is fully recorded."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import LIMITS
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge
from hmtk_ext.core.times import FIRST_YEAR, LAST_YEAR


@dataclass(frozen=True, init=False)
class Completeness:
    """A completeness table: the year from which each magnitude has been fully recorded.

    Parameters
    ----------
    rows
        Pairs of ``(year, magnitude)`` in any order, an HMTK table, or text such as
        ``"1970:3.0,1951:4.5"``. Each says that this magnitude and all above it are complete from
        that year. A larger magnitude may not start later than a smaller one. In a NumPy array,
        such as Stepp's method returns, a later or missing year is instead replaced by that of
        the smaller magnitude, with a warning. The rows are stored in order of magnitude.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> table = hx.Completeness([(1970, 3.0), (1940, 4.0)])
    >>> table.start_year([2.5, 3.5, 5.0]).tolist()
    [inf, 1970.0, 1940.0]
    >>> table.threshold([1950, 2000]).tolist()
    [4.0, 3.0]
    >>> round(table.effective_years(2020, b_value=1.0), 1)
    53.0
    """

    rows: tuple[tuple[float, float], ...]

    def __init__(self, rows: "str | Iterable[Sequence[float]] | Completeness") -> None:
        pairs = sorted(set(_pairs(rows)), key=lambda row: row[1])
        if isinstance(rows, np.ndarray):
            pairs = _with_increment_lock(pairs)
        low, high = LIMITS["magnitude"]
        for year, magnitude in pairs:
            if not (low <= magnitude <= high and FIRST_YEAR <= year <= LAST_YEAR):
                raise InputError(
                    f"completeness row {year:g}:{magnitude:g} is not a year and then a magnitude"
                )
        for (year, magnitude), (next_year, next_magnitude) in itertools.pairwise(pairs):
            if next_magnitude == magnitude:
                raise InputError(
                    f"completeness gives M {magnitude:g} two years, {year:g} and {next_year:g}; "
                    "keep one"
                )
            if next_year > year:
                raise InputError(
                    f"completeness has M {next_magnitude:g} from {next_year:g} but the smaller "
                    f"M {magnitude:g} from {year:g}; larger magnitudes must go at least as far back"
                )
        object.__setattr__(self, "rows", tuple(pairs))

    def __str__(self) -> str:
        return ",".join(f"{year:.10g}:{magnitude:g}" for year, magnitude in self.rows)

    @property
    def min_mag(self) -> float:
        """The smallest magnitude in the table."""
        return self.rows[0][1]

    @property
    def first_year(self) -> float:
        """The earliest year in the table, from which its largest magnitude is complete."""
        return self.rows[-1][0]

    def start_year(self, magnitude: ArrayLike) -> FloatArray:
        """The year from which each magnitude is complete.

        Parameters
        ----------
        magnitude
            One or more magnitudes.

        Returns
        -------
        numpy.ndarray
            Decimal years, with infinity for a magnitude below ``min_mag``.
        """
        years, magnitudes = np.transpose(self.rows)
        row = np.searchsorted(magnitudes - MAGNITUDE_TOLERANCE, magnitude, side="right")
        return np.asarray(np.r_[np.inf, years][row])

    def threshold(self, year: ArrayLike) -> FloatArray:
        """The magnitude of completeness at each time.

        Parameters
        ----------
        year
            One or more decimal years.

        Returns
        -------
        numpy.ndarray
            Magnitudes, with infinity for a time before ``first_year``.
        """
        years, magnitudes = np.transpose(self.rows[::-1])
        return np.asarray(np.r_[np.inf, magnitudes][np.searchsorted(years, year, side="right")])

    def effective_years(self, end_year: float, b_value: float, step: float = 0.0) -> float:
        """The observation time that turns a count of complete events into an annual rate.

        The number of complete events divided by this time is the maximum-likelihood annual rate
        above ``min_mag`` for a known b-value (Weichert 1980)::

            T = Σ p_i · (end_year - year_i)

        Here ``p_i`` is the Gutenberg-Richter fraction of events between the magnitude of row
        ``i`` and that of the next row.

        Parameters
        ----------
        end_year
            The end of the catalogue, as a decimal year.
        b_value
            The Gutenberg-Richter b-value.
        step
            The step that magnitudes are rounded to, such as 0.1, or 0 if they are not rounded.

        Returns
        -------
        float
            ``T``, in years.
        """
        years, magnitudes = np.transpose(self.rows)
        edges = lower_edge(magnitudes, step)
        above = 10.0 ** (-b_value * (edges - edges[0]))
        return float(-np.diff(above, append=0.0) @ np.maximum(end_year - years, 0.0))


def _with_increment_lock(pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Where small events are all recorded, larger ones are too. This is HMTK's increment_lock."""
    years, magnitudes = np.transpose(pairs)
    locked = np.fmin.accumulate(years)
    if np.isnan(locked).all() or (locked == years).all() or not np.diff(magnitudes).all():
        return pairs
    rows = [
        row for row in zip(locked.tolist(), magnitudes.tolist(), strict=True) if np.isfinite(row[0])
    ]
    warn(
        f"in the completeness table M {magnitudes[(locked != years).argmax()]:g} has no year, or a "
        "later one than a smaller magnitude; the table is taken as "
        + ",".join(f"{year:g}:{magnitude:g}" for year, magnitude in rows)
    )
    return rows


def _pairs(rows: "str | Iterable[Sequence[float]] | Completeness") -> list[tuple[float, float]]:
    """Rows of year and magnitude, from any form that a table is given in."""
    if isinstance(rows, Completeness):
        return list(rows.rows)
    try:
        items = [row.split(":") for row in rows.split(",")] if isinstance(rows, str) else rows
        pairs = [(float(year), round(float(magnitude), 6)) for year, magnitude in items]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise InputError(
            f"completeness {rows!r} cannot be read; give rows of year and magnitude, "
            "such as 1970:3.0,1951:4.5"
        )
    return pairs
