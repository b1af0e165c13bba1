"""A synthetic country as a compiler would list it: in ML, mb and Mw."""

import numpy as np

import hmtk_ext as hx


def in_three_scales(seed, mainshocks=None):
    """The table, and the country. The relations are drawn from the range of published ones.

    Before the network's last epoch nearly all is in mb, and then in ML. In that epoch the events
    that are large enough have an mb and an Mw too, and the reader takes that Mw.
    """
    country = hx.synthetic_country(seed, mainshocks=mainshocks, magnitude_sigma=0)
    events = country.events
    rng = np.random.default_rng([seed, 33])
    size = len(events)
    true = events.magnitude + rng.uniform(-0.05, 0.05, size)

    def measured(offset, slope, sigma):
        return (4.5 + offset + slope * (true - 4.5) + rng.normal(0, sigma, size)).round(1)

    ml = measured(rng.uniform(0.1, 0.4), rng.uniform(0.95, 1.15), rng.uniform(0.12, 0.22))
    mb = measured(rng.uniform(-0.3, 0), rng.uniform(0.75, 0.95), rng.uniform(0.15, 0.25))
    mw = measured(0, 1, 0.08)
    year = events.time.astype("M8[Y]").astype(int) + 1970
    is_modern = year >= country.epochs[-1][0]
    has_ml = year >= country.epochs[-2][0]
    columns = {
        "Mw": np.where(is_modern & (mw > rng.normal(3.7, 0.15, size)), mw, np.nan),
        "ML": np.where(has_ml, ml, np.nan),
        "mb": np.where(~has_ml | (mb > rng.normal(3.7, 0.15, size)), mb, np.nan),
    }
    return events.to_frame()[["time", "lon", "lat", "depth_km", "mainshock"]].assign(
        **columns
    ), country


def rate_above(events, grid, knows_mainshocks):
    background = hx.decluster(events, hx.GardnerKnopoff()).background
    if knows_mainshocks:
        background = events.extra["mainshock"].astype(float)
    rates = hx.smooth(events, grid, "fit", hx.Frankel(), background=background)
    return rates.rate_above(5).sum()


def rate_ratios(seed, mainshocks=None):
    """To the true rate above M 5: with fitted rules, with none, and of the twin in true Mw.

    A catalogue of a stated size is so dense that windows would claim mainshocks, so they are known.
    """
    table, country = in_three_scales(seed, mainshocks)
    listed = hx.read_catalogue(table).events
    converted, _ = hx.convert_magnitudes(listed, hx.fit_conversions(listed))
    grid = hx.Grid(*country.rates.grid.bounds, 0.5)
    catalogues = {"fitted": converted, "as listed": listed, "twin": country.events}
    true = country.rates.rate_above(5).sum()
    return {
        name: rate_above(events, grid, bool(mainshocks)) / true
        for name, events in catalogues.items()
    }
