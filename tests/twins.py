"""The smoothers' equations, written out literally in NumPy. They share no code with the package."""

import numpy as np
from scipy.special import erf

RADIUS_KM = 6371.227


def distance_km(lon1, lat1, lon2, lat2):
    lon1, lat1, lon2, lat2 = map(np.radians, (lon1, lat1, lon2, lat2))
    a = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * RADIUS_KM * np.arcsin(np.sqrt(np.minimum(a, 1)))


def azimuth(lon1, lat1, lon2, lat2):
    lon1, lat1, lon2, lat2 = map(np.radians, (lon1, lat1, lon2, lat2))
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
    return np.arctan2(np.cos(lat2) * np.sin(lon2 - lon1), north)


def gaussian(r, sigma):
    return np.exp(-(r**2) / (2 * sigma**2)) / (2 * np.pi * sigma**2)


def power_law(r, h, a=1.5):
    return (a - 1) / (np.pi * h**2) * (1 + r**2 / h**2) ** -a


def finite(r, r_max, r_min=5.0):
    return (r <= r_max) / np.maximum(r, r_min) / (2 * np.pi * (r_max - r_min / 2))


def cell_masses(density, width_km, lon, lat, grid, pieces=1, delta=0.0, strike_deg=0.0, cells=None):
    """Three-point Gauss rules on ``pieces`` parts of each side; more where the kernel is narrow."""
    cells = np.arange(len(grid)) if cells is None else cells
    side_km = 111.2 * max(grid.lon_step_deg, grid.lat_step_deg)
    near = distance_km(lon, lat, grid.lon[cells], grid.lat[cells]) < 2.5 * side_km + 5 * min(
        width_km, side_km
    )
    masses = np.zeros(len(cells))
    for which, count in [(near, max(pieces, int(1.5 * side_km / width_km) + 1)), (~near, pieces)]:
        nodes, weights = np.polynomial.legendre.leggauss(3)
        offsets = ((np.arange(count)[:, None] + (nodes + 1) / 2) / count - 0.5).ravel()
        weights = np.tile(weights / 2 / count, count)
        x = grid.lon[cells[which], None, None] + offsets[None, None, :] * grid.lon_step_deg
        y = grid.lat[cells[which], None, None] + offsets[None, :, None] * grid.lat_step_deg
        values = density(distance_km(lon, lat, x, y), width_km) * np.cos(np.radians(y))
        if delta:
            theta = azimuth(lon, lat, x, y) - np.radians(strike_deg)
            values *= (1 + delta * np.cos(theta) ** 2) / (1 + delta / 2)
        masses[which] = values @ weights @ weights
    return masses * RADIUS_KM**2 * np.radians(grid.lon_step_deg) * np.radians(grid.lat_step_deg)


def frankel(events, grid, c_km, rate_each):
    total = np.zeros(len(grid))
    for lon, lat in zip(events.lon, events.lat, strict=True):
        weights = cell_masses(lambda r, c: np.exp(-((r / c) ** 2)), c_km, lon, lat, grid)
        total += rate_each * weights / weights.sum()
    return total


def woo(events, grid, years, a0, a1, edges, density=power_law, **options):
    rates = np.zeros((len(grid), len(edges) - 1))
    for lon, lat, m, span in zip(events.lon, events.lat, events.magnitude, years, strict=True):
        masses = cell_masses(density, a0 * np.exp(a1 * m), lon, lat, grid, **options)
        rates[:, np.digitize(m, edges) - 1] += masses / span
    return rates


def coupled_neighbours(days, lon, lat, k, a):
    """Try every earlier event's lag as h, with the k-th distance among those within it."""
    h, d = np.full(len(days), np.nan), np.full(len(days), np.nan)
    for i in range(len(days)):
        earlier = days < days[i]
        if earlier.sum() < k:
            continue
        lag, km = days[i] - days[earlier], distance_km(lon[i], lat[i], lon[earlier], lat[earlier])
        within = np.where(lag[None, :] <= lag[:, None], km[None, :], np.inf)
        needed_km = np.partition(within, k - 1, axis=1)[:, k - 1]
        best = np.argmin(lag + a * needed_km)
        h[i], d[i] = lag[best], needed_km[best]
    first = np.isnan(h).sum()
    h[:first], d[:first] = h[first : first + k].max(), d[first : first + k].max()
    return h, d


def helmstetter_werner(events, grid, weights, k, a, start, end, n_steps, density=gaussian):
    """The median over steps of the mean annual rate in each cell, without Rmin."""
    days = (events.time - np.datetime64(start)) / np.timedelta64(1, "D")
    period = (np.datetime64(end) - np.datetime64(start)) / np.timedelta64(1, "D")
    h, d = coupled_neighbours(days, events.lon, events.lat, k, a)
    h, d = np.maximum(h, 0.001), np.maximum(d, 0.5)
    edges = np.linspace(0, period, n_steps + 1)
    in_time = np.diff(erf(np.maximum(edges - days[:, None], 0) / (h[:, None] * np.sqrt(2))), axis=1)
    in_space = [cell_masses(density, *p, grid) for p in zip(d, events.lon, events.lat, strict=True)]
    rates = np.transpose(in_space) @ (weights[:, None] * in_time) / (period / n_steps / 365.25)
    return np.median(rates, axis=1)


def assert_same_rates(fast, literal):
    """To 0.1% of the total, and to 1% in any cell above a thousandth of the largest."""
    assert np.abs(fast - literal).sum() <= 1e-3 * literal.sum()
    matters = literal > 1e-3 * literal.max()
    np.testing.assert_allclose(fast[matters], literal[matters], rtol=0.01)
