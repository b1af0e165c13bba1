from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from hmtk_ext import Grid, InputError, Polygon
from hmtk_ext.smoothing.kernels import Kernel
from hmtk_ext.smoothing.spread import Spread
from tests import samples, twins

KERNELS = {
    "gaussian": (Kernel("gaussian"), twins.gaussian),
    "power-1.5": (Kernel("power-law"), twins.power_law),
    "power-1.8": (Kernel("power-law", 1.8), partial(twins.power_law, a=1.8)),
    "power-2": (Kernel("power-law", 2.0), partial(twins.power_law, a=2.0)),
}


def masses(kernel, grid, lon, lat, width_km):
    one = np.ones(1)
    return Spread(grid, kernel, lon * one, lat * one, width_km * one).total(one)


@pytest.mark.parametrize(
    "kernel",
    [*(pair[0] for pair in KERNELS.values()), Kernel("finite"), Kernel("gaussian", cutoff=2)],
)
def test_every_density_integrates_to_one_over_the_plane(kernel):
    def ring(r):
        return 2 * np.pi * r * kernel.density(r, 20.0)

    pieces = [(0, 5), (5, 20), (20, 40), (40, 400), (400, np.inf)]
    assert sum(quad(ring, *piece)[0] for piece in pieces) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("anisotropy", [0, 3])
@pytest.mark.parametrize("lat", [0.0, 61.3, -89.9])
@pytest.mark.parametrize(
    ("shape", "exponent", "cutoff", "width_km"),
    [
        ("gaussian", 0, np.inf, 0.5),
        ("gaussian", 0, np.inf, 100),
        ("gaussian", 0, 2.0, 100),
        ("power-law", 1.5, np.inf, 0.5),
        ("power-law", 1.8, np.inf, 3),
        ("power-law", 2.0, np.inf, 30),
        ("finite", 0, np.inf, 3),
        ("finite", 0, np.inf, 200),
    ],
)
def test_every_kernel_integrates_to_one_over_the_globe(
    shape, exponent, cutoff, width_km, lat, anisotropy
):
    kernel = Kernel(shape, exponent, cutoff=cutoff, anisotropy=anisotropy, strike_deg=30)
    total = masses(kernel, Grid(-180, 180, -90, 90, 2.0), 179.99, lat, width_km).sum()
    assert total == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("width_km", [0.5, 4, 30, 600])
@pytest.mark.parametrize(("south", "step"), [(-2, 0.1), (70, 0.1), (-60, 1.0)])
def test_cell_masses_match_dense_quadrature(name, width_km, south, step):
    kernel, density = KERNELS[name]
    grid = Grid(5, 5 + 40 * step, south, south + 40 * step, step)
    lon, lat = 5 + 7.02 * step, south + 11.4 * step
    literal = twins.cell_masses(density, width_km, lon, lat, grid, pieces=2)
    twins.assert_same_rates(masses(kernel, grid, lon, lat, width_km), literal)


def test_far_cells_match_on_the_other_side_of_the_globe():
    grid = Grid(-180, 180, -90, 90, 5.0)
    literal = twins.cell_masses(twins.power_law, 3000, 20.0, 35.0, grid)
    assert_allclose(masses(Kernel("power-law"), grid, 20.0, 35.0, 3000), literal, rtol=0.005)


@pytest.mark.parametrize("delta", [0, 4])
@pytest.mark.parametrize(
    ("shape", "density", "width_km"),
    [
        ("finite", twins.finite, 40),
        ("finite", twins.finite, 130),
        ("power-law", twins.power_law, 10),
    ],
)
def test_rims_and_strikes_match_dense_quadrature(shape, density, width_km, delta):
    grid, kernel = samples.small_grid(), Kernel(shape, anisotropy=delta, strike_deg=60)
    literal = twins.cell_masses(density, width_km, 12.07, 41.55, grid, 80, delta, 60)
    twins.assert_same_rates(masses(kernel, grid, 12.07, 41.55, width_km), literal)


def test_a_mask_removes_cells_and_changes_no_other():
    whole = samples.small_grid()
    part = Grid(*whole.bounds, 0.25, Polygon.of([(10, 40), (14, 40), (12, 43)]))
    kernel = Kernel("power-law")
    expected = masses(kernel, whole, 12.0, 41.0, 20)[whole.locate(part.lon, part.lat)]
    assert_array_equal(masses(kernel, part, 12.0, 41.0, 20), expected)


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    events, results = samples.clustered(), []
    for threads in (1, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        spread = Spread(
            samples.small_grid(), Kernel("power-law"), events.lon, events.lat, events.magnitude
        )
        results.append(spread.total(np.ones(len(events))))
    assert_array_equal(*results)


def test_a_zero_width_is_refused():
    with pytest.raises(InputError, match="bandwidth of 0 km"):
        masses(Kernel("gaussian"), samples.small_grid(), 12.0, 41.0, 0)


@pytest.mark.parametrize("exponent", [1.5, 2.0])
@pytest.mark.parametrize(
    "limits",
    [
        (5, 25, 30, 45, 0.1),
        (170, -170, -80, -60, 0.1),
        (0, 30, -5, 5, (0.5, 0.05)),
        (0, 5, 50, 70, (0.05, 0.25)),
        (-180, 180, -90, 90, 1.0),
        (-170, 187, 55, 90, 0.7),
    ],
)
def test_the_far_field_keeps_its_bound_in_every_cell(limits, exponent):
    grid, rng = Grid(*limits), np.random.default_rng(0)
    places = [0, len(grid) - 1, grid.shape[1] - 1, *rng.choice(len(grid), 6)]
    for cell, width_km in zip(places, np.geomspace(2, 2000, 9), strict=True):
        lon, lat = (
            grid.lon[cell] + 0.3 * grid.lon_step_deg,
            grid.lat[cell] - 0.1 * grid.lat_step_deg,
        )
        km = twins.distance_km(lon, lat, grid.lon, grid.lat)
        some = rng.choice(
            np.flatnonzero(km > 450 * max(grid.lon_step_deg, grid.lat_step_deg)), 4000
        )
        literal = twins.cell_masses(
            partial(twins.power_law, a=exponent), width_km, lon, lat, grid, cells=some
        )
        fast = masses(Kernel("power-law", exponent), grid, lon, lat, width_km)
        assert_allclose(fast[some], literal, rtol=0.005)
