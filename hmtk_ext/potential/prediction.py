"""Carrying the posterior forward in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hmtk_ext.core import progress, times
from hmtk_ext.core.arrays import FloatArray, TimeArray
from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.magnitudes import lower_edge
from hmtk_ext.core.rategrid import RateGrid, gutenberg_richter_shares, magnitude_edges
from hmtk_ext.potential.observations import MAX_CELL_STEPS, Observations
from hmtk_ext.potential.results import Potential
from hmtk_ext.potential.structure import Structure


@dataclass(frozen=True, eq=False)
class Prediction:
    """The probabilities of future earthquakes by cell and time step, from ``predict``.

    Attributes
    ----------
    observations
        The data that the model was fitted to, which give the cells.
    edges
        The times at which the predicted steps begin and end, one more than there are steps.
    probability
        For each magnitude that was asked for, the probability that the largest event of a cell and
        step reaches it, as ``[cell, step]``.
    detected
        The same for the detection limit of the last observed step.
    """

    observations: Observations
    edges: TimeArray
    probability: dict[float, FloatArray]
    detected: FloatArray

    def __repr__(self) -> str:
        cells, steps = self.detected.shape
        first, last = self.edges[[0, -1]].astype("datetime64[D]")
        return (
            f"Prediction({cells:,} cells, {steps:,} steps from {first} to {last}, "
            f"mean probability {self.detected.mean():.3g} above M {self.observations.limit[-1]:g})"
        )

    def rates(self, b_value: float, max_mag: float) -> RateGrid:
        """Convert the prediction to annual rates, as a model for hazard.

        Each cell gets the Poisson rate that has the same probability of a detected event::

            events per step = mean over the steps of -log(1 - detected)

        That rate is spread over magnitudes by the Gutenberg-Richter law, because the model's own
        normal tail is no guide to large events. A sequence within one cell and step counts once, so
        the level lies between the declustered rate and the full one.

        Parameters
        ----------
        b_value
            The Gutenberg-Richter slope.
        max_mag
            The magnitude at which the rates end.

        Returns
        -------
        hmtk_ext.RateGrid
            Events a year by cell and magnitude bin, from the last detection limit up. Depth layers
            are summed.
        """
        seen = self.observations
        check_rate_settings(seen, b_value, max_mag)
        per_step = (
            -np.log1p(-np.minimum(self.detected, 1 - 1e-9))
            .mean(axis=1)
            .reshape(-1, len(seen.grid))
            .sum(axis=0)
        )
        edges = magnitude_edges(float(seen.limit[-1]), max_mag)
        rates = np.outer(
            per_step * times.DAYS_PER_YEAR / seen.step_days,
            gutenberg_richter_shares(edges, b_value),
        )
        return RateGrid(
            seen.grid, edges, rates, b_value, "potential", {"end": times.format_date(self.edges[0])}
        )


def check_rate_settings(seen: Observations, b_value: float, max_mag: float) -> None:
    check_positive("b_value", b_value)
    check_range("max_mag", max_mag, float(seen.limit[-1]) + 0.1, 10)


def steps_until(seen: Observations, end: times.DateLike) -> int:
    days = float(times.days_since(times.parse_date(end, "end"), seen.edges[-1]))
    n_steps, most = round(days / seen.step_days), MAX_CELL_STEPS // len(seen.magnitude)
    if not 1 <= n_steps <= most:
        raise InputError(
            f"the forecast must run 1 to {most:,} steps past {times.format_date(seen.edges[-1])}"
        )
    return n_steps


def predict(
    model: Potential, end: times.DateLike, magnitudes: Sequence[float] = (), *, seed: int = 0
) -> Prediction:
    """Forecast the largest magnitude in each cell, for the steps that follow the observations.

    The model is simulated forward once from each stored draw of the posterior, and the
    probabilities are averaged over the draws.

    Parameters
    ----------
    model
        A model from ``fit``.
    end
        The end of the forecast, as a date or a decimal year. It is rounded to a whole number of the
        observations' steps.
    magnitudes
        The magnitudes to give probabilities for, besides the detection limit.
    seed
        The seed of the random numbers.

    Returns
    -------
    Prediction
        The probability of reaching each magnitude, by cell and step.
    """
    check_range("seed", seed, 0)
    seen, structure, rng = (
        model.observations,
        Structure(model.observations, model.settings),
        np.random.default_rng(seed),
    )
    n_steps = steps_until(seen, end)
    # Rows are draws, and columns cells or directions.
    d = {
        name: values.reshape(values.shape[0] * values.shape[1], -1)
        for name, values in model.draws.items()
    }
    limits = np.r_[seen.limit[-1], lower_edge(magnitudes, seen.magnitude_step)]
    short, strain, cycle, phase, wobble = (
        d["short"],
        d["strain"],
        d["cycle"],
        d["phase"],
        d["wobble"] * d["growth_sd"],
    )
    quiet, found = (
        np.isnan(seen.magnitude[:, -1]),
        np.empty((len(limits), structure.n_cells, n_steps)),
    )

    def shock(name: str) -> FloatArray:
        return np.asarray(d[name] * rng.standard_normal(d["mu"].shape))

    for step in progress.track(range(n_steps), "Predicting", n_steps):
        if model.settings.short_term:
            around = np.pad(short, ((0, 0), (0, 1)))[:, structure.neighbour]
            short = (
                d["a"] * short
                + np.einsum("dcn,dn->dc", around, d["neighbours"])
                + shock("short_sd")
            )
        if model.settings.strain:
            strain = (strain + d["growth"] + d["growth_level"] + wobble) * quiet + shock(
                "strain_sd"
            )
            wobble = wobble * quiet + shock("growth_sd")
        if structure.angle is not None:
            c, s = np.cos(structure.angle), np.sin(structure.angle)
            cycle, phase = (
                c * cycle + s * phase + shock("cycle_sd"),
                c * phase - s * cycle + shock("phase_sd"),
            )
        theta = d["mu"] + short + strain + cycle
        found[:, :, step] = [ndtr((theta - limit) / d["noise_sd"]).mean(axis=0) for limit in limits]
        quiet = theta + shock("noise_sd") < limits[0]
    edges = times.add_days(seen.edges[-1], np.arange(n_steps + 1) * seen.step_days)
    return Prediction(seen, edges, dict(zip(magnitudes, found[1:], strict=True)), found[0])
