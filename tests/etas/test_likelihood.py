import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

from hmtk_ext import etas
from hmtk_ext.core import fast_math
from hmtk_ext.core.compiled import jit_vector
from hmtk_ext.etas.likelihood import Likelihood
from tests import twins
from tests.etas import known

START, END = np.datetime64("2001-01-01", "ms"), np.datetime64("2002-01-01", "ms")
each_kind = pytest.mark.parametrize("kind", known.KINDS)


def literal(model, events):
    """The log-likelihood from its equations: pair by pair, and with integrals by quadrature."""
    v, grid, holden, depth_km = (
        model.parameters,
        model.grid,
        model.settings._is_holden,
        model.settings.max_depth_km,
    )
    t, m = (events.time - START) / np.timedelta64(1, "D"), events.magnitude
    values = 3 + 0.1 * np.arange(40)
    f = 10**-values / (10**-values).sum()
    beta5 = np.log(2) / v.get("half_distance_km", 1) ** 2

    def omori(lag):
        return (lag + v["c_days"]) ** -v["p"] * np.exp(-lag / v.get("taper_days", np.inf))

    def omori_sum(a, b):
        return quad(
            lambda u: omori(np.exp(u)) * np.exp(u), np.log(max(a, 1e-14)), np.log(b), limit=200
        )[0]

    def space(r, mag):
        if holden:
            return beta5 / np.pi * np.exp(-beta5 * r**2)
        d = v["d_km2"] * np.exp(v["gamma"] * (mag - 3))
        return v["rho"] * d ** v["rho"] / np.pi * (r**2 + d) ** (-1 - v["rho"])

    size, sigma = v["k"] * np.exp(v["alpha"] * (m - 3)), np.sqrt(0.5 / beta5)
    total = 0.0
    for j in range(len(m)):
        inside = twins.cell_masses(
            lambda r, _, j=j: space(r, m[j]), 1.5, events.lon[j], events.lat[j], grid
        ).sum()
        inside *= np.diff(norm.cdf([0, depth_km], events.depth_km[j], sigma))[0] if depth_km else 1
        total -= (
            size[j]
            * inside
            * omori_sum(-t[j], 365 - t[j])
            * (f[values < m[j] - 0.01].sum() if holden else 1)
        )

    average = model.rates.rate_above() / 365.25
    y, x = (
        np.indices(grid.shape).reshape(2, -1)
        * 0.25
        * 111.1989
        * np.array([[1], [np.cos(np.radians(30.75))]])
    )
    if holden:  # offspring of a parent anywhere in one cell, landing in another

        def lands(offsets, side):
            starts = offsets[..., None] + (np.arange(400) + 0.5) / 400 * side
            return (norm.cdf(side, starts, sigma) - norm.cdf(0, starts, sigma)).mean(axis=-1)

        blurred = (lands(x[:, None] - x, x[1]) * lands(y[:, None] - y, y[8])) @ average
        blurred *= lands(np.zeros(1), depth_km) if depth_km else 1
        larger = [
            (f * np.exp(v["alpha"] * (values - 3)))[values > value + 0.01].sum() for value in values
        ]
        background = average[:, None] - v["k"] * omori_sum(0, 3652.5) * np.outer(blurred, larger)
        assert background.min() > 0.01 * average.max()  # so that the floor plays no part
    else:
        background = np.outer(v["background_per_day"] * average / average.sum(), np.ones(40))

    cell, squared = (
        grid.locate(events.lon, events.lat),
        (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2,
    )

    def release(mag):
        if "beta8" in v:
            return np.exp(v["beta7"] * (mag - 3)) * np.exp(-v["beta8"] * squared)
        return np.exp(-v.get("beta7", 0) * squared / 10**mag)

    build_up = sum(share * release(value) for value, share in zip(values, f, strict=True)) @ average
    drops = np.array([release(m[j])[:, cell[j]] * (t[j] >= 0) for j in range(len(m))])

    def s(day):
        return np.exp(v.get("beta6", 0) * (build_up * day - drops[t < day].sum(axis=0)))

    knots = np.r_[0, t[t > 0], 365]
    nodes, weights = np.polynomial.legendre.leggauss(4)
    for a, b in itertools.pairwise(knots):
        total -= sum(
            w * (b - a) / 2 * (background @ f) @ s(a + (b - a) * (1 + u) / 2)
            for u, w in zip(nodes, weights, strict=True)
        )
    for i in np.flatnonzero(t >= 0):
        parents = (t < t[i]) & ((m > m[i] + 0.01) | (not holden))
        g = size[parents] * omori(t[i] - t[parents])
        g *= space(
            twins.distance_km(
                events.lon[i], events.lat[i], events.lon[parents], events.lat[parents]
            ),
            m[parents],
        )
        g *= norm.pdf(events.depth_km[i], events.depth_km[parents], sigma) if depth_km else 1
        own = (
            background[cell[i], round((m[i] - 3) * 10)]
            * s(t[i])[cell[i]]
            / grid.area_km2[cell[i]]
            / (depth_km or 1)
        )
        total += np.log(own + g.sum())
    return total


@each_kind
def test_the_likelihood_matches_its_literal_twin(kind):
    model = known.model(kind, step=0.1, k=0.02)
    events = etas.simulate(model, 2000.5, 2002, seed=3)
    ours = Likelihood(model, events, START, END)(model.parameters).log_likelihood
    assert ours == pytest.approx(literal(model, events), abs=0.01)


@each_kind
@pytest.mark.parametrize("all_magnitudes", [False, True])
def test_gradients_match_finite_differences(kind, all_magnitudes):
    model = known.model(kind)
    likelihood = Likelihood(model, etas.simulate(model, 2000, 2002), START, END, all_magnitudes)
    settings = model.settings
    for scale in (1.0, 2.5):  # the larger k brings the background down to its floor
        vector = settings._to_vector(model.parameters | {"k": scale * model.parameters["k"]}) + 0.03

        def level(change, vector=vector):
            return likelihood(settings._to_values(vector + change)).log_likelihood

        numeric = [(level(step) - level(-step)) / 2e-6 for step in 1e-6 * np.eye(len(vector))]
        assert_allclose(
            likelihood(settings._to_values(vector)).gradient, numeric, rtol=1e-5, atol=1e-5
        )


def test_the_vectorised_exp_and_log_are_accurate():
    @jit_vector
    def both(x):
        out = np.empty((len(x), 2))
        for i in range(len(x)):
            out[i, 0], out[i, 1] = fast_math.exp(x[i]), fast_math.log(np.exp(x[i]))
        return out

    x = np.random.default_rng(0).uniform(-300, 700, 20_000) * np.geomspace(1e-6, 1, 20_000)
    assert_allclose(both(x), np.transpose([np.exp(x), x]), rtol=1e-13, atol=1e-13)
