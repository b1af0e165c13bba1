"""Synthetic pairs of catalogues, in which it is known which reports are of one earthquake."""

import numpy as np
import pandas as pd
import pytest

from hmtk_ext import read_catalogue
from tests import samples

HEAD = "time,lon,lat,depth,mag,magType,agency\n"


def true_events(rng):
    """Mainshocks of a century. Aftershocks follow Omori's law from a minute on."""
    count = 3000
    second = rng.uniform(-65, 50, count) * 365.25 * 86400
    magnitude = np.minimum(5.5 + rng.exponential(0.5, count), 9)
    parent = np.repeat(np.arange(count), rng.poisson(0.3 * 10 ** (0.8 * (magnitude - 5.5))))
    lon = rng.uniform(120, 150, count)
    lat = rng.uniform(20, 45, count)
    later = parent.size
    return pd.DataFrame(
        {
            "second": np.r_[second, second[parent] + 60 * 10 ** rng.uniform(0, 5, later)],
            "lon": np.r_[lon, lon[parent] + rng.normal(0, 0.2, later)],
            "lat": np.r_[lat, lat[parent] + rng.normal(0, 0.2, later)],
            "mag": np.r_[
                magnitude, np.minimum(5 + rng.exponential(0.43, later), magnitude[parent])
            ],
            "is_aftershock": np.arange(count + later) >= count,
        }
    )


def reported(truth, rng, gives_centroids):
    """An agency has four events in five. Its errors have long tails, and were larger long ago."""
    seen = truth[rng.random(len(truth)) < 0.8]
    age = np.interp(seen.second / 3.156e7 + 1970, [1905, 1960, 1990], [4, 2, 1])

    def error(scale):
        return scale * rng.standard_t(5, len(seen))

    half_duration_s = gives_centroids * 10 ** (0.5 * seen.mag - 2.6)
    offset_deg = gives_centroids * 10 ** (0.5 * seen.mag - 4.6)
    return pd.DataFrame(
        {
            "time": pd.to_datetime(seen.second + half_duration_s + error(1.5 * age), unit="s"),
            "lon": seen.lon + error(0.08 * age) + offset_deg * rng.normal(size=len(seen)),
            "lat": seen.lat + error(0.08 * age) + offset_deg * rng.normal(size=len(seen)),
            "mag": (seen.mag + error(0.1 * age**0.7)).clip(upper=9.5 if gives_centroids else 7.8),
            "truth": seen.index,
        }
    )


@pytest.mark.filterwarnings("ignore:check the pairs")
@pytest.mark.parametrize("seed", range(3))
def test_doubles_are_joined_and_aftershocks_kept(seed):
    rng = np.random.default_rng(seed)
    truth = true_events(rng)
    files = [reported(truth, rng, gives_centroids) for gives_centroids in (False, True)]
    copies = np.bincount(
        read_catalogue(files).events.extra["truth"].astype(int), minlength=len(truth)
    )
    in_first, in_second = (truth.index.isin(file.truth) for file in files)
    assert np.mean(copies[in_first & in_second & (truth.mag >= 6)] == 1) >= 0.99
    assert np.mean(copies[(in_first | in_second) & truth.is_aftershock] == 0) < 0.01


@pytest.fixture
def files(tmp_path):
    def files(*rows):
        paths = [tmp_path / f"{name}.csv" for name in "abc"[: len(rows)]]
        for path, row in zip(paths, rows, strict=True):
            path.write_text(f"{HEAD}{row}\n")
        return paths

    return files


HYPOCENTRE = "2005-06-01T10:00:01,178,-21,25,6.9,mb,NEIC"
CENTROID = "2005-06-01T10:00:39,178.5,-21.5,20,8.1,Mw,"


def test_every_origin_and_magnitude_is_kept(files):
    third = "2005-06-01T10:00:03,178.1,-21,30,7.9,Ms,ISC"
    reading = read_catalogue(files(HYPOCENTRE, CENTROID, third))
    events = reading.events
    assert [events.lon.item(), events.magnitude.item()] == [178, 6.9]
    assert events.extra["otherMagnitudes"].item() == "8.1 Mw b; 7.9 Ms ISC"
    assert (
        events.extra["otherOrigins"].item().startswith("2005-06-01T10:00:39.000 178.5 -21.5 20 b;")
    )
    assert reading.merged.apart_s.tolist() == [38, 2]


def test_preferences_reach_across_files(files):
    paths = files(HYPOCENTRE, CENTROID)
    events = read_catalogue(paths, prefer_magnitudes="Mw").events
    assert [events.lon.item(), events.magnitude.item()] == [178, 8.1]
    assert [events.extra[name].item() for name in ("magnitudeType", "otherMagnitudes")] == [
        "Mw",
        "6.9 mb NEIC",
    ]
    reading = read_catalogue(paths, prefer_agencies="b")
    assert reading.events.lon.item() == 178.5
    assert reading.files[0].dropped == {"duplicate of a later file's event": (2,)}


@pytest.mark.parametrize(
    ("time", "options", "verdict", "count"),
    [
        ("13:00:02", {}, "whole hours apart", 1),
        ("10:01:02", {}, "far apart", 1),
        ("10:25:02", {}, "both kept", 2),
        ("10:00:19", {"duplicate_seconds": 10}, "both kept", 2),
    ],
)
def test_doubts_are_named(files, time, options, verdict, count):
    paths = files(HYPOCENTRE, f"2005-06-01T{time},178.1,-21,30,7.0,Ms,ISC")
    with pytest.warns(match=f"{verdict}.*M 6.9 of 2005-06-01"):
        assert len(read_catalogue(paths, **options).events) == count


@pytest.mark.parametrize("order", [1, -1])
def test_a_date_alone_matches_that_day(files, order):
    rows = "1905-06-01T17:20:11,20,40,9,4.9,,", "1905-06-01,20.5,40,9,4.5,,"
    assert len(read_catalogue(files(*rows[::order])).events) == 1


def test_the_command_lists_the_pairs(files, tmp_path):
    first, second = files(HYPOCENTRE, CENTROID)
    out = f"--out {tmp_path}/out.csv --merged {tmp_path}/pairs.csv"
    samples.Command().json(f"convert {first} {second} {out}")
    [pair] = pd.read_csv(tmp_path / "pairs.csv").to_dict("records")
    assert [pair["verdict"], pair["other_magnitude"], pair["other_line"]] == ["joined", 8.1, 2]


@pytest.mark.parametrize(("second", "count"), [("03", 1), ("30", 2)])
def test_one_file_may_hold_a_large_event_twice(files, second, count):
    [path] = files(f"{HYPOCENTRE}\n2005-06-01T10:00:{second},178.2,-21,30,7.0,Ms,ISC")
    assert len(read_catalogue(path).events) == count
