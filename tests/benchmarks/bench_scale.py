"""A synthetic continent: 50° by 50°, half of its events along belts."""

from functools import partial

import numpy as np
from scipy.special import erf

from hmtk_ext import Adaptive, Frankel, Grid, HelmstetterWerner, Recurrence, Woo
from hmtk_ext.core import times
from hmtk_ext.core.compiled import one_thread
from hmtk_ext.recurrence.sample import sample_of
from hmtk_ext.smoothing.helmstetter_werner import bandwidths
from hmtk_ext.smoothing.model import to_rates
from tests import samples, twins
from tests.benchmarks.harness import BENCHMARKS, LONG, once, row

MODELS = [Frankel(), Woo(a0_km=0.5, a1=0.8, tail=False), Adaptive(), HelmstetterWerner(start=2000)]
RECURRENCE = Recurrence("2000:3", end=2020, max_mag=7.0, scale_to="raw")
STATED_ERROR = 5e-3


def continent(count):
    rng = np.random.default_rng(0)
    place, half = rng.uniform(0, 50, (count, 2)), count // 2
    first, last = rng.uniform(2, 48, (2, 30, 2))[:, rng.integers(30, size=half)]
    place[:half] = rng.normal(first + rng.random((half, 1)) * (last - first), 0.3)
    magnitude = np.round(np.minimum(2.95 + rng.exponential(1 / np.log(10), count), 6.9), 1)
    return samples.at(rng.uniform(2000, 2020, count), *np.clip(place, 0, 50).T, magnitude)


def timed(model, events, cells):
    found, grid = [], Grid(0, 50, 0, 50, 50 / round(cells**0.5))

    def work():
        sample = sample_of(events, grid, RECURRENCE, None)
        found.extend([sample, model._fit(sample)])
        to_rates(sample, model, found[1])

    return once(work), *found


def direct_mass(spread, cell):
    """Each kernel's mass in one cell, by Gauss-Legendre on the sphere with every event."""
    grid, kernel = (
        spread.grid,
        {"gaussian": twins.gaussian, "power-law": twins.power_law}[spread.kernel.shape],
    )
    near = twins.distance_km(spread.lon, spread.lat, grid.lon[cell], grid.lat[cell]) < 40
    mass = np.zeros(len(near))
    for chosen, order in ((near, 32), (~near, 2)):
        lon, lat, width_km = spread.lon[chosen], spread.lat[chosen], spread.width_km[chosen]
        nodes, weights = np.polynomial.legendre.leggauss(order)
        total = 0.0
        for i, j in np.ndindex(order, order):
            x, y = (
                grid.lon[cell] + nodes[i] * grid.lon_step_deg / 2,
                grid.lat[cell] + nodes[j] * grid.lat_step_deg / 2,
            )
            total += (
                weights[i] * weights[j] / 4 * kernel(twins.distance_km(lon, lat, x, y), width_km)
            )
        mass[chosen] = total * grid.area_km2[cell]
    return mass


def largest_error(model, sample, fit):
    ours = fit.pattern.reshape(len(sample.grid), -1).sum(axis=1)
    errors, h_days = (
        [],
        bandwidths(model, sample.events)[0] if isinstance(model, HelmstetterWerner) else None,
    )
    for cell in np.argsort(ours)[
        (np.array([0.02, 0.3, 0.6, 0.9, 0.99, 0.9999]) * len(ours)).astype(int)
    ]:
        rate = direct_mass(fit.spread, cell) * fit.weight
        expected = rate.sum()
        if h_days is not None:
            some, edges = rate > 0, np.linspace(0, 7305, 241)
            lag = np.maximum(
                edges - times.days_since(sample.events.time[some], np.datetime64("2000"))[:, None],
                0,
            )
            expected = (
                np.median(rate[some] @ np.diff(erf(lag / h_days[some, None] / np.sqrt(2)))) * 12
            )
        errors.append(abs(ours[cell] / expected - 1))
    return max(errors)


def million(model):
    timed(model, continent(3000), 10_000)
    seconds, *fitted = timed(model, continent(1_000_000), 1_000_000)
    label = f"{model.method.title()}, 10⁶ events on 10⁶ cells"
    large = row(label, seconds, within_s=300, under_mb=4000)
    error = largest_error(model, *fitted)
    large["Targets"] += f", error {error:.0e} < {STATED_ERROR:.0e}" + " MISSED" * (
        not error < STATED_ERROR
    )
    yield large


def growth(model):
    name, usual = model.method.title(), continent(100_000)
    timed(model, continent(3000), 10_000)
    base_s = min(timed(model, usual, 100_000)[0] for _ in range(3))
    with one_thread():
        alone_s = min(timed(model, usual, 100_000)[0] for _ in range(2))
    yield row(
        f"{name}, 10⁵ on 10⁵", base_s, "one thread", lambda: alone_s, faster=1.7, under_mb=4000
    )
    for what, events, cells in [
        ("events", continent(1_000_000), 100_000),
        ("cells", usual, 1_000_000),
    ]:
        yield row(
            f"{name}, ten times the {what}",
            timed(model, events, cells)[0],
            "12 times 10⁵ on 10⁵",
            lambda: 12 * base_s,
            faster=1,
            under_mb=4000,
        )


for each in MODELS:
    BENCHMARKS[f"bench_scale.{each.method}"] = partial(million, each)
    BENCHMARKS[f"bench_scale.growth.{each.method}"] = long = partial(growth, each)
    LONG.add(long)
