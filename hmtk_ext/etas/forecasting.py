"""Forecasts: draw parameters, simulate, and count."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, IntArray, TimeArray
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.core.events import EventsLike
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.rategrid import PERIOD_KEYS, RateGrid, gutenberg_richter_shares
from hmtk_ext.core.tasks import each_task
from hmtk_ext.etas.branching import DAYS, DEPTH, LAT, LEVEL, LON
from hmtk_ext.etas.fitting import imbalance_in
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.simulation import Simulator

MAX_TOTAL_EVENTS = 30_000_000
QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)
# Above the magnitude that this many simulated events reach, Gutenberg-Richter is the better guide.
_ENOUGH_EVENTS = 400
_MAX_REFUSED_DRAWS = 200
_LARGE_MAG = 6.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """The synthetic catalogues that ``forecast`` simulated, with methods that count their events.

    The arrays hold the events of all simulations, one simulation after another.

    Attributes
    ----------
    model
        The model that was simulated.
    start, end
        The period of the forecast.
    simulations
        The number of simulated catalogues.
    parameters_from
        Where each simulation's parameters came from: ``"posterior"``, ``"normal approximation"``
        or ``"fixed"``.
    simulation
        For each event, the index of its catalogue, from 0.
    time
        The events' origin times.
    lon, lat
        Their epicentres, in degrees.
    depth_km
        Their depths in km, or NaN if the model has no depth.
    magnitude
        Their magnitudes.
    """

    model: EtasModel
    start: np.datetime64
    end: np.datetime64
    simulations: int
    parameters_from: str
    simulation: IntArray
    time: TimeArray
    lon: FloatArray
    lat: FloatArray
    depth_km: FloatArray
    magnitude: FloatArray

    def __repr__(self) -> str:
        return (
            f"Forecast({times.format_date(self.start)} to {times.format_date(self.end)}, "
            f"{self.simulations:,} simulations, mean {len(self.time) / self.simulations:.4g} "
            f"events of M ≥ {self.model.settings.min_mag:g})"
        )

    def counts(
        self, min_mag: float, start: times.DateLike | None = None, end: times.DateLike | None = None
    ) -> IntArray:
        """The number of events in the whole region, in each simulation.

        Parameters
        ----------
        min_mag
            Events of this magnitude or more count. It may not be below the model's ``min_mag``.
        start, end
            A window within the forecast's period, by default all of it.

        Returns
        -------
        numpy.ndarray
            One count for each simulation.
        """
        return np.bincount(
            self.simulation[self._chosen(min_mag, start, end)], minlength=self.simulations
        )

    def by_cell(
        self, min_mag: float, start: times.DateLike | None = None, end: times.DateLike | None = None
    ) -> dict[str, FloatArray]:
        """The forecast as maps: the expected count in each cell, and its spread.

        Parameters
        ----------
        min_mag
            Events of this magnitude or more count. It may not be below the model's ``min_mag``.
        start, end
            A window within the forecast's period, by default all of it.

        Returns
        -------
        dict
            Arrays in the order of ``model.grid.lon``: the ``mean`` count, the ``probability`` of at
            least one event, and the quantiles of the count ``q0.025``, ``q0.16``, ``q0.5``,
            ``q0.84`` and ``q0.975``.
        """
        chosen, grid, runs = self._chosen(min_mag, start, end), self.model.grid, self.simulations
        pairs, count = np.unique(
            grid.locate(self.lon[chosen], self.lat[chosen]) * runs + self.simulation[chosen],
            return_counts=True,
        )
        cell = pairs // runs
        rising, hit = (
            np.append(count[np.lexsort((count, cell))], 0),
            np.bincount(cell, minlength=len(grid)),
        )
        table = {"mean": np.bincount(cell, count, len(grid)) / runs, "probability": hit / runs}
        for share in QUANTILES:  # the simulations without an event come first in the ranking
            rank = int(np.ceil(share * runs)) - 1 - (runs - hit)
            table[f"q{share:g}"] = rising[np.where(rank >= 0, np.cumsum(hit) - hit + rank, -1)]
        return table

    def table(self, magnitudes: Sequence[float], windows: int = 1) -> list[dict[str, Any]]:
        """The forecast for the whole region, by time window and magnitude.

        Parameters
        ----------
        magnitudes
            The magnitudes from which to count.
        windows
            The number of equal windows that the period is divided into.

        Returns
        -------
        list of dict
            A row for each window and magnitude, with its ``start``, ``end`` and ``min_mag``, and
            the same statistics as ``by_cell`` gives.
        """
        rows = []
        for start, end in self.windows(windows):
            for magnitude in magnitudes:
                counts = self.counts(magnitude, start, end)
                quantiles = np.quantile(counts, QUANTILES, method="inverted_cdf")
                rows.append(
                    {
                        "start": times.format_date(start),
                        "end": times.format_date(end),
                        "min_mag": magnitude,
                    }
                    | {"mean": float(counts.mean()), "probability": float((counts > 0).mean())}
                    | {
                        f"q{share:g}": int(value)
                        for share, value in zip(QUANTILES, quantiles, strict=True)
                    }
                )
        return rows

    def windows(self, count: int) -> list[tuple[np.datetime64, np.datetime64]]:
        """Divide the forecast's period into windows of equal length.

        Parameters
        ----------
        count
            The number of windows, from 1 to 10,000.

        Returns
        -------
        list of tuple
            The start and the end of each window.
        """
        check_range("windows", count, 1, 10_000)
        edges = times.add_days(
            self.start, np.linspace(0, times.days_since(self.end, self.start), count + 1)
        )
        return list(itertools.pairwise(edges))

    def rates(self) -> RateGrid:
        """The mean rate over the forecast's period, as a model for time-dependent hazard.

        All cells share the magnitude distribution of the simulated events. Above the magnitude that
        400 of them reach, the counts are too few, and a Gutenberg-Richter law takes their place.

        Returns
        -------
        hmtk_ext.RateGrid
            Events a year by cell and magnitude bin, aftershocks included. Its ``period`` is the
            forecast's, which a job that is made from it keeps.
        """
        law, grid, template = self.model.law, self.model.grid, self.model.background_rates()
        counts = np.histogram(self.magnitude, template.mag_edges)[0].astype(float)
        tail = max(int(np.count_nonzero(np.cumsum(counts[::-1]) >= _ENOUGH_EVENTS)) - 1, 0)
        counts[tail:] = counts[tail:].sum() * gutenberg_richter_shares(
            template.mag_edges[tail:], law.b_value
        )
        years = float(times.days_since(self.end, self.start)) / times.DAYS_PER_YEAR
        annual = grid.count(self.lon, self.lat) / self.simulations / years
        period = dict(zip(PERIOD_KEYS, map(times.format_date, (self.start, self.end)), strict=True))
        shares = counts / max(counts.sum(), 1)
        return RateGrid(
            grid, template.mag_edges, np.outer(annual, shares), law.b_value, "etas-forecast", period
        )

    def _chosen(
        self, min_mag: float, start: times.DateLike | None, end: times.DateLike | None
    ) -> Any:
        if min_mag < self.model.settings.min_mag - MAGNITUDE_TOLERANCE:
            raise InputError(
                f"the model starts at M {self.model.settings.min_mag:g}, above M {min_mag:g}"
            )
        first = self.start if start is None else times.parse_date(start, "start")
        last = self.end if end is None else times.parse_date(end, "end")
        if not self.start <= first < last <= self.end:
            raise InputError("the window must lie within the forecast's period")
        return (
            (self.magnitude >= min_mag - MAGNITUDE_TOLERANCE)
            & (self.time >= first)
            & (self.time < last)
        )


def forecast(
    model: EtasModel,
    start: times.DateLike,
    end: times.DateLike,
    *,
    history: EventsLike | None = None,
    simulations: int = 1000,
    draw_parameters: bool = True,
    seed: int = 0,
) -> Forecast:
    """Forecast the earthquakes of a period, by simulating many continuations of a catalogue.

    Parameters
    ----------
    model
        A fitted model, or one with parameters of your own.
    start, end
        The period, as dates such as ``"2010-01-01"`` or as decimal years.
    history
        The real events whose aftershocks run on into the period. Only those before ``start`` count.
        By default they are the events that the model was fitted to.
    simulations
        The number of catalogues to simulate. Together they may hold up to 30 million events.
    draw_parameters
        Whether each simulation draws its own parameters, so that the forecast includes their
        uncertainty. They come from the posterior if it has been sampled, and otherwise from the
        normal approximation of the fit. A model with neither keeps its parameters fixed.
    seed
        The seed of the random numbers.

    Returns
    -------
    Forecast
        The simulated events, from which it gives counts, probabilities and rates.

    Notes
    -----
    A model whose sequences would grow without end is refused. A draw of the parameters that does so
    is replaced, with a warning that the upper quantiles are then too low.
    """
    check_range("simulations", simulations, 1, 1e6)
    check_range("seed", seed, 0)
    simulator = Simulator.of(model, start, end, model.history if history is None else history)
    simulator.check(model.parameters)
    source = "fixed"
    if draw_parameters and (model.posterior is not None or model.covariance is not None):
        source = "normal approximation" if model.posterior is None else "posterior"
    tables, total, explosive = [], 0, 0
    once = partial(_simulate, model, simulator, model.background() if source == "fixed" else None)
    streams = np.random.SeedSequence(seed).spawn(simulations)
    for table, refused in each_task(once, streams, "Simulating", threads=False):
        tables.append(table)
        explosive += refused
        if (total := total + table.shape[1]) > MAX_TOTAL_EVENTS:
            raise InputError(
                f"the forecast passed {MAX_TOTAL_EVENTS:,} events; ask for fewer simulations or "
                "a shorter period"
            )
    if explosive:
        warn(
            f"{explosive:,} parameter draws were explosive and were drawn again, so the upper "
            "quantiles are too low"
        )
    _warn_of_poor_forecast(simulator, total / simulations)
    run = np.repeat(np.arange(simulations), [table.shape[1] for table in tables])
    table = np.concatenate([table[:, np.argsort(table[DAYS])] for table in tables], axis=1)
    time = times.add_days(
        simulator.start, np.minimum(table[DAYS], simulator.days - 1 / times.MS_PER_DAY)
    )
    depth_km = table[DEPTH] if model.settings.max_depth_km else np.full(len(run), np.nan)
    magnitude = model.law.values[table[LEVEL].astype(np.int64)]
    last = times.parse_date(end, "end")
    return Forecast(
        model,
        simulator.start,
        last,
        simulations,
        source,
        run,
        time,
        (table[LON] + 180) % 360 - 180,
        table[LAT],
        depth_km,
        magnitude,
    )


def _warn_of_poor_forecast(simulator: Simulator, mean_count: float) -> None:
    """Where the model fails its own counts, or is known to do badly."""
    model = simulator.model
    advice = "After a large earthquake, use `hmtk-ext outlook` (aftershock_outlook in Python)"
    if imbalance := imbalance_in(model.results):
        warn(f"{imbalance}. {advice}")
    history = simulator.history
    is_fresh = times.days_since(history.time, simulator.start) > -times.DAYS_PER_YEAR
    largest = history.magnitude[is_fresh].max(initial=-np.inf)
    if largest < max(_LARGE_MAG, model.settings.min_mag + 2) or not model.results:
        return
    assert model.start is not None and model.end is not None
    ordinary = (
        model.results["targets"] * simulator.days / float(times.days_since(model.end, model.start))
    )
    if mean_count < ordinary:
        warn(
            f"the forecast has {mean_count:,.1f} events, though it follows an M {largest:g} and "
            f"such a period had {ordinary:,.1f} on average. {advice}"
        )
    elif model.settings._is_holden:
        warn(f"holden gives an earthquake such as this M {largest:g} too few aftershocks. {advice}")


def _simulate(
    model: EtasModel, simulator: Simulator, background: Any, stream: np.random.SeedSequence
) -> tuple[FloatArray, int]:
    """Without a background, it draws its own parameters, and counts the explosive ones."""
    rng, values, refused = np.random.default_rng(stream), model.parameters, 0
    while background is None:
        try:
            simulator.check(values := _draw(model, rng))
            background = model.background(values)
        except InputError:
            if (refused := refused + 1) > _MAX_REFUSED_DRAWS:
                raise
    return simulator.run(values, background, rng)[: LEVEL + 1], refused


def _draw(model: EtasModel, rng: np.random.Generator) -> dict[str, float]:
    settings = model.settings
    if model.posterior is not None:
        draws = model.posterior.reshape(-1, len(settings.parameters))
        return dict(zip(settings.parameters, draws[rng.integers(len(draws))].tolist(), strict=True))
    assert model.covariance is not None
    best = settings._to_vector(model.parameters)
    vector = rng.multivariate_normal(best, np.nan_to_num(model.covariance), method="eigh")
    if "taper_days" in settings.parameters:
        # The likelihood is near normal in the rate of decay. In the logarithm of a long taper it is
        # flat upwards, and its wide error would give tapers of hours too.
        place = list(settings.parameters).index("taper_days")
        decay_factor = 1 - (vector[place] - best[place])
        vector[place] = best[place] - np.log(max(decay_factor, 1e-12))
    return settings._to_values(np.clip(vector, *settings.bounds))
