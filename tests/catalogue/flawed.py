"""Synthetic catalogues with one flaw each, beside their clean twins."""

import numpy as np

import hmtk_ext as hx
from hmtk_ext.core.times import decimal_year
from tests import samples


def changed(events, **columns):
    names = ("time", "lon", "lat", "magnitude", "depth_km")
    return hx.Events(
        **{name: getattr(events, name) for name in names} | columns, extra=events.extra
    )


def whole_degrees(events, rng):
    return changed(events, lon=events.lon.round(), lat=events.lat.round())


def half_magnitudes(events, rng):
    return changed(events, magnitude=(2 * events.magnitude).round() / 2)


def gap(events, rng):
    start = rng.integers(1985, 2005)
    year = decimal_year(events.time)
    return events.select((year < start) | (year >= start + 10))


def scale_step(events, rng):
    """Before or after some year, magnitudes are off by 0.2 or 0.3."""
    is_off = (decimal_year(events.time) < rng.integers(1980, 2008)) == rng.choice([True, False])
    return changed(events, magnitude=events.magnitude + is_off * rng.choice([-0.3, -0.2, 0.2, 0.3]))


def with_site(events, rng, count, start, sd_km, b_value, depth_km, hours=(0, 24)):
    """More events at one place, which lies near a random one of the catalogue."""
    near = rng.integers(len(events))
    lon, lat = (
        np.clip(axis[near] + rng.normal(0, 0.5), *limits) + rng.normal(0, sd_km / 111, count)
        for axis, limits in [(events.lon, (-146, -134)), (events.lat, (-4, 4))]
    )
    day = samples.at(rng.uniform(start, 2019.99, count), 0, 0, 3).time.astype("M8[D]")
    solar_ms = 3.6e6 * (rng.uniform(*hours, count) - lon / 15)
    added = {
        "time": day + solar_ms.astype("m8[ms]"),
        "lon": lon,
        "lat": lat,
        "magnitude": (2.95 + rng.exponential(0.434 / b_value, count)).clip(max=5.2).round(1),
        "depth_km": rng.uniform(*depth_km, count).round(1),
    }
    joined = {name: np.r_[getattr(events, name), values] for name, values in added.items()}
    sigma = np.r_[events.extra["sigmaMagnitude"], np.full(count, 0.1)]
    kind = np.full(len(sigma), "measured")
    return hx.Events(**joined, extra={"sigmaMagnitude": sigma, "magnitudeErrors": kind})


def mine(events, rng):
    return with_site(events, rng, 400, 1980, 2, 1.8, (0.5, 2))


def quarry(events, rng):
    return with_site(events, rng, 100, 1995, 2, 2.5, (0, 15), hours=(9, 17))


def oil_field(events, rng):
    return with_site(events, rng, 250, 2010, 8, 1.2, (2, 7))


KINDS = {
    whole_degrees: "rounded epicentres",
    half_magnitudes: "rounded magnitudes",
    gap: "gap",
    scale_step: "scale step",
    mine: "man-made",
    quarry: "man-made",
    oil_field: "man-made",
}
