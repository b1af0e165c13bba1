"""Draws from the whole model, written from equations (10) to (16) without the sampler's code."""

import numpy as np

from hmtk_ext import Grid
from hmtk_ext.potential import Observations

SHIFTS = [(0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1), (1, 0, 0), (-1, 0, 0)]


def blank(shape, limit):
    layers, rows, columns = shape
    edges = np.datetime64("2000", "ms") + np.arange(len(limit) + 1) * np.timedelta64(30, "D")
    depths = tuple(10.0 * np.arange(layers + 1)) if layers > 1 else ()
    magnitude = np.full((layers * rows * columns, len(limit)), np.nan)
    return Observations(
        Grid(0, columns, 0, rows, 1), edges, magnitude, np.array(limit), 0.0, depths
    )


def adjacency(shape):
    """``[direction, cell, other]``: north, south, east, west and, with layers, below and above."""
    places = np.array(list(np.ndindex(shape)))
    shifts = SHIFTS[: 6 if shape[0] > 1 else 4]
    return np.array([(places[:, None] + shift == places).all(axis=2) for shift in shifts], float)


def parameters(priors, links, rng):
    """By rejection, until the fields are proper and the short-term term is stable."""
    while True:
        p = {
            name: first * np.sqrt(second / rng.chisquare(second))
            if name.endswith("_sd")
            else rng.normal(first, second)
            for name, (first, second) in priors.items()
        }
        if max(np.abs(p[f"{field}_dependence"]).sum() for field in ("mu", "a")) >= 0.5:
            continue
        for field in ("mu", "a"):
            precision = np.eye(links.shape[1]) - np.tensordot(
                np.repeat(p[f"{field}_dependence"], 2), links, 1
            )
            noise = np.linalg.solve(
                np.linalg.cholesky(precision).T, rng.standard_normal(len(precision))
            )
            p[field] = p[f"{field}_level"] + p[f"{field}_base"] + p[f"{field}_sd"] * noise
        if radius(p["a"], p["neighbours"], links) < 1:
            return {name: value for name, value in p.items() if not name.endswith("_start")}


def radius(a, weights, links):
    return np.abs(np.linalg.eigvals(np.diag(a) + np.tensordot(weights, links, 1))).max()


def paths(p, links, limit, cycle_steps, starts, rng):
    """The states, θ and the magnitudes, by cell and step. Step 0 is before the first.

    ``starts`` has the mean and standard deviation of any state that does not start at 0.
    """
    cells, count = links.shape[1], len(limit) + 1
    s = {name: np.zeros((cells, count)) for name in ("short", "strain", "growth", "cycle", "phase")}
    theta, magnitude = np.zeros((cells, count)), np.full((cells, count), np.nan)
    step = np.diag(p["a"]) + np.tensordot(p["neighbours"], links, 1)
    cos, sin = np.cos(2 * np.pi / cycle_steps), np.sin(2 * np.pi / cycle_steps)
    beta, quiet = p["growth"] + p["growth_level"], np.ones(cells, bool)
    short, strain, wobble, cycle, phase = (
        rng.normal(*starts.get(f"{name}_start", (0, 0)), cells) for name in s
    )
    for t in range(count):
        if t:
            shock = rng.standard_normal((6, cells))
            short = step @ short + p["short_sd"] * shock[0]
            strain = (strain + beta + wobble) * quiet + p["strain_sd"] * shock[1]
            wobble = wobble * quiet + p["growth_sd"] * shock[2]
            cycle, phase = (
                cos * cycle + sin * phase + p["cycle_sd"] * shock[3],
                cos * phase - sin * cycle + p["phase_sd"] * shock[4],
            )
            theta[:, t] = p["mu"] + short + strain + cycle
            hidden = theta[:, t] + p["noise_sd"] * shock[5]
            quiet = hidden < limit[t - 1]
            magnitude[~quiet, t] = hidden[~quiet]
        for name, value in zip(s, (short, strain, wobble, cycle, phase), strict=True):
            s[name][:, t] = value
    return s, theta, magnitude
