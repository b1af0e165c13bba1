"""Our fits of completeness and recurrence, as HMTK's classes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from openquake.hmtk.seismicity.completeness.base import (
    COMPLETENESS_METHODS,
    BaseCatalogueCompleteness,
)
from openquake.hmtk.seismicity.occurrence.base import OCCURRENCE_METHODS, SeismicityOccurrence

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import check_range
from hmtk_ext.core.events import EventsLike
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.rategrid import BIN_WIDTH
from hmtk_ext.core.settings import check_keys
from hmtk_ext.core.times import decimal_year
from hmtk_ext.plugin.config import completeness_rows, events_of, recurrence_settings, warn_of_unused
from hmtk_ext.plugin.registry import register
from hmtk_ext.recurrence.checks.counts import rate_check_for
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.sample import Sample, background_of, sample_of
from hmtk_ext.recurrence.settings import FIT, Recurrence
from hmtk_ext.recurrence.summary import grid_around

_RECURRENCE_KEYS = ("end", "magnitude_step", "magnitude_errors", "magnitude_sigma", "gaps")
# Those of HMTK's Stepp and Weichert classes, which a script may still pass.
_STEPP_KEYS = ("magnitude_bin", "time_bin", "increment_lock")
_WEICHERT_KEYS = ("bvalue", "itstab", "maxiter")


class FittedCompleteness(BaseCatalogueCompleteness):  # type: ignore[misc]
    """Completeness from a fitted chance of detection (Ogata and Katsura 1993), for HMTK.

    Use it in the place of HMTK's ``Stepp1971``. It finds the epochs of the network by itself, and
    counts a magnitude as complete from where nine events in ten are recorded. Afterwards,
    ``completeness_table`` holds the table, and ``end_year`` the last year.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> from hmtk_ext.plugin import FittedCompleteness
    >>> catalogue = hx.synthetic_country(0).events.to_hmtk()
    >>> FittedCompleteness().completeness(catalogue, {}).shape[1]
    2
    """

    def __init__(self) -> None:
        self.completeness_table: FloatArray | None = None
        self.end_year: int | None = None

    def completeness(
        self, catalogue: EventsLike, config: Mapping[str, Any] | None = None
    ) -> FloatArray:
        """Fit the completeness of a catalogue, and give it as a table.

        Parameters
        ----------
        catalogue
            An HMTK ``Catalogue``, or ``Events``, with or without its aftershocks. Keep its small
            events, since the fit needs those that were only partly recorded.
        config
            Any of ``end``, ``gaps``, ``magnitude_step``, ``magnitude_errors`` and
            ``magnitude_sigma``, as in ``hmtk_ext.Recurrence``. Stepp's keys are not needed, and
            give a warning.

        Returns
        -------
        numpy.ndarray
            Rows of a year and the magnitude that is complete from then on, with rising magnitudes.
            If completeness varies from place to place, it is that of a typical place; a smoother
            that is given ``"fit"`` for its table follows each place's own.
        """
        config = config or {}
        check_keys(config, [*_RECURRENCE_KEYS, *_STEPP_KEYS], "config")
        warn_of_unused([key for key in _STEPP_KEYS if key in config], "the fit needs no bins")
        events = events_of(catalogue)
        settings = Recurrence(FIT, FIT, **recurrence_settings(catalogue, config, _RECURRENCE_KEYS))
        recurrence = fit_completeness(events, grid_around(events), settings)
        self.end_year = math.ceil(recurrence.end_year) - 1
        self.completeness_table = np.array(recurrence.table.rows, dtype=float)
        return self.completeness_table


class _Line(NamedTuple):
    """A Gutenberg-Richter line at one magnitude."""

    b_value: float
    b_error: float
    rate: float
    log_rate_sd: float


class FittedRecurrence(SeismicityOccurrence):  # type: ignore[misc]
    """The b-value and the rate by maximum likelihood, as a study fits them, for HMTK.

    Use it in the place of HMTK's ``Weichert``. Without a completeness table it fits the
    completeness too, and the slope may then bend at small magnitudes; the result is the line of the
    larger events.

    Its magnitudes are true ones. Events rounded to 0.1 and counted from 3.0 give the rate above
    2.95, so its rate at any magnitude is about a tenth below that of HMTK's classes.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> from hmtk_ext.plugin import FittedRecurrence
    >>> events = hx.synthetic_country(0).events
    >>> mainshocks = events.select(hx.decluster(events, hx.GardnerKnopoff()).kept).to_hmtk()
    >>> b, b_error, rate, rate_error = FittedRecurrence().calculate(mainshocks, {})
    >>> 0.8 < b < 1.2
    True
    """

    def calculate(
        self,
        catalogue: EventsLike,
        config: Mapping[str, Any] | None = None,
        completeness: Any = None,
    ) -> tuple[float, float, float, float]:
        """Fit the b-value, and the annual rate above a magnitude.

        Parameters
        ----------
        catalogue
            An HMTK ``Catalogue``, or ``Events``. Every event counts, so decluster it first, or give
            ``background`` in the config.
        config
            ``reference_magnitude`` is that of the rate, by default 0. ``background`` is each
            event's probability of being independent. ``end``, ``gaps``, ``magnitude_step``,
            ``magnitude_errors`` and ``magnitude_sigma`` are as in ``hmtk_ext.Recurrence``.
            Weichert's other keys are not needed, and give a warning.
        completeness
            Rows of a year and a magnitude, or one magnitude for all years. By default it is fitted.

        Returns
        -------
        tuple of float
            The b-value, its standard error, the annual rate of the untruncated line above the
            reference magnitude, and its standard error.
        """
        config = config or {}
        line = _fitted_line(catalogue, config, completeness, config.get("reference_magnitude") or 0)
        return line.b_value, line.b_error, line.rate, line.rate * line.log_rate_sd

    def calc(
        self,
        catalogue: EventsLike,
        config: Mapping[str, Any] | None = None,
        completeness: Any = None,
    ) -> tuple[float, float, float, float]:
        """Fit the b-value and the a-value of ``log10(annual rate above m) = a - b·m``.

        Parameters
        ----------
        catalogue, config, completeness
            As for ``calculate``. The reference magnitude of an a-value is always 0.

        Returns
        -------
        tuple of float
            The b-value, its standard error, the a-value, and its standard error.
        """
        config = config or {}
        if config.get("reference_magnitude"):
            warn_of_unused(["reference_magnitude"], "an a-value is the rate above M 0")
        line = _fitted_line(catalogue, config, completeness, 0)
        return line.b_value, line.b_error, math.log10(line.rate), line.log_rate_sd / LN10


def _fitted_line(
    catalogue: EventsLike, config: Mapping[str, Any], table: Any, magnitude: float
) -> _Line:
    """The line of the whole catalogue, at this magnitude."""
    hmtk_keys = ("reference_magnitude", "magnitude_interval", *_WEICHERT_KEYS)
    check_keys(config, [*hmtk_keys, *_RECURRENCE_KEYS, "background"], "config")
    check_range("reference_magnitude", magnitude, -3, 10)
    warn_of_unused([key for key in _WEICHERT_KEYS if key in config], "the fit needs no such help")
    if config.get("magnitude_interval") not in (None, BIN_WIDTH):
        warn_of_unused(["magnitude_interval"], "magnitude_step says how magnitudes are rounded")

    events = events_of(catalogue)
    if isinstance(table, int | float):
        table = [(np.floor(decimal_year(events.time[0])), table)]
    completeness = FIT if table is None else completeness_rows(table)
    settings = recurrence_settings(catalogue, config, _RECURRENCE_KEYS)
    background = background_of(catalogue, events, config.get("background"))
    recurrence = Recurrence(completeness, FIT, **settings)
    sample = sample_of(events, grid_around(events), recurrence, background)

    slopes = sample.recurrence.slopes
    uncertainty = rate_check_for(sample.recurrence, events, background).uncertainty()
    log_rate_sd = float(uncertainty.log_sd(np.array([magnitude]))[0, 0])
    return _Line(
        slopes.typical, float(slopes.errors[0]), _line_rate(sample, magnitude), log_rate_sd
    )


def _line_rate(sample: Sample, magnitude: float) -> float:
    """The annual rate above a magnitude, on the untruncated line through the larger events."""
    recurrence = sample.recurrence
    edges = recurrence.mag_edges
    b_value = recurrence.slopes.typical
    districts = recurrence.recording.districts(sample.events.lon, sample.events.lat)
    total = (
        sample.weichert_rate / recurrence.tilt(districts)[districts.of_point]
    ) @ sample.background
    straight_from_mag = max(recurrence.straight_from_mag, recurrence.hazard_edge)
    first = min(int(np.searchsorted(edges, straight_from_mag - 1e-6)), recurrence.n_bins - 1)
    rate = total * sample.mean_shares()[first:].sum()
    untruncated = rate / (1 - 10 ** (b_value * (edges[first] - edges[-1])))
    return float(untruncated * 10 ** (b_value * (edges[first] - magnitude)))


_completeness = FittedCompleteness()
register(COMPLETENESS_METHODS, "FittedCompleteness", _completeness, _completeness.completeness, {})
_recurrence = FittedRecurrence()
register(
    OCCURRENCE_METHODS,
    "FittedRecurrence",
    _recurrence,
    _recurrence.calculate,
    {"reference_magnitude": 0.0},
    completeness=True,
)
