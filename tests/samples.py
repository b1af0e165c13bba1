"""Synthetic catalogues, and small tools that tests and benchmarks share."""

import json
import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from click.testing import CliRunner

from hmtk_ext import Completeness, Events, Grid, Recurrence, read_catalogue
from hmtk_ext.cli import main
from hmtk_ext.core import times
from hmtk_ext.core.errors import noting_warnings

ROOT = Path(__file__).parents[1]
BRAZIL = Recurrence("1970:3.0,1959:4.0,1951:4.5,1933:6.0", b_value=0.9, max_mag=7.0)
CALIFORNIA_BOX = (-124.3, -114.1, 32.5, 42.0)


def data_folder():
    return ROOT / os.environ["HMTK_EXT_DATA"]


def real(name):
    return read_catalogue(data_folder() / name).events


def study_settings(file):
    """Every setting of a study file under one name, with those of its first layer."""
    from hmtk_ext.study.config.file import load_study

    study = load_study(file)
    layer = study.model.layers[0]
    return SimpleNamespace(
        **vars(study), **vars(study.model), **vars(layer), models=layer.smoothers
    )


def at(years, lon, lat, magnitude, depth_km=10.0, **extra):
    """Events at decimal years; single values serve for all."""
    years, *rest = np.broadcast_arrays(np.atleast_1d(years), lon, lat, magnitude, depth_km)
    return Events(times.from_decimal_year(years), *rest, extra)


def clustered(count=300, seed=0, box=(10, 14, 40, 43), years=(1980, 2020), low=3.0, centres=12):
    """Synthetic events, half in tight groups in space and time, with b = 1 rounded to 0.1."""
    rng = np.random.default_rng(seed)
    lower, upper = np.array([box[0], box[2], years[0]]), np.array([box[1], box[3], years[1]])
    points = rng.uniform(lower, upper, (count, 3))
    half = count // 2
    offsets = rng.normal(0, 0.03, (half, 3))
    offsets[:, 2] = rng.pareto(0.7, half) * 1e-3
    grouped = points[half + rng.integers(min(centres, count - half), size=half)] + offsets
    inside = ((grouped > lower) & (grouped < upper)).all(axis=1)
    points[:half][inside] = grouped[inside]
    magnitude = np.round(np.minimum(low - 0.05 + rng.exponential(1 / np.log(10), count), 7.4), 1)
    return at(points[:, 2], points[:, 0], points[:, 1], magnitude, rng.uniform(0, 30, count))


def shifted(events, degrees):
    return Events(
        events.time,
        events.lon + degrees,
        events.lat,
        events.magnitude,
        events.depth_km,
        events.extra,
    )


def shuffled(events, seed=0):
    order = np.random.default_rng(seed).permutation(len(events))
    columns = (events.time, events.lon, events.lat, events.magnitude, events.depth_km)
    return Events(*(column[order] for column in columns))


def small_grid(spacing_deg=0.25, shift=0.0):
    return Grid(10 + shift, 14 + shift, 40, 43, spacing_deg)


class Command:
    """``hmtk-ext`` in this process."""

    def __call__(self, line):
        return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)

    def json(self, line):
        result = self(line + " --json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    def refused(self, line):
        """The one error message of a command that must fail and write nothing."""
        before = set(Path().rglob("*"))
        result = self(line)
        errors = [row for row in result.stderr.splitlines() if row.lower().startswith("error:")]
        assert (result.exit_code, result.stdout, len(errors)) == (2, "", 1), result.output
        assert set(Path().rglob("*")) == before
        return errors[0]


def with_parents(seed, per_year, years, side_deg, branching, low=3.0):
    """A synthetic ETAS catalogue whose ``triggered`` column is the truth. b = 1, Omori p = 1.15.

    Half of the background lies along two belts. It shares no code with the package's ETAS.
    """
    rng = np.random.default_rng(seed)

    def magnitudes(count):
        return low - np.log10(1 - rng.random(count) * (1 - 10 ** (low - 7.5)))

    count = rng.poisson(per_year * years)
    place = rng.random((count, 2))
    belt = rng.random(count) < 0.5
    place[belt, 1] = rng.normal(rng.choice([0.2, 0.5], belt.sum()) + 0.3 * place[belt, 0], 0.02)
    generations = [
        np.column_stack([rng.uniform(0, years, count), place * side_deg, magnitudes(count)])
    ]
    while len(last := generations[-1]):
        productivity = (
            branching * 0.2 / (1 - 10 ** (0.2 * (low - 7.5))) * 10 ** (0.8 * (last[:, 3] - low))
        )
        parents = np.repeat(last, rng.poisson(productivity), axis=0)
        size = len(parents)
        km = 0.5 * 10 ** (0.4 * (parents[:, 3] - 3)) * np.sqrt(rng.random(size) ** (-1 / 0.8) - 1)
        angle = rng.uniform(0, 2 * np.pi, size)
        delay_years = 0.01 * (rng.random(size) ** (-1 / 0.15) - 1) / 365.25
        steps = np.column_stack([delay_years, km * np.cos(angle) / 111, km * np.sin(angle) / 111])
        children = np.column_stack([parents[:, :3] + steps, magnitudes(size)])
        generations.append(children[(children[:, 0] < years) & (km < 500)])
    table = np.concatenate(generations)
    return at(1970 + table[:, 0], *table[:, 1:].T, triggered=np.arange(len(table)) >= count)


def quiet():
    return noting_warnings(show=False)


def to_bruces(events):
    import bruces

    columns = {"latitudes": events.lat, "longitudes": events.lon, "depths": events.depth_km}
    return bruces.Catalog(events.time, magnitudes=events.magnitude, **columns)


def tick_fit(fit, start, days):
    """tick's likelihood of the same events, and its maximum by L-BFGS-B on its own gradient."""
    from scipy.optimize import minimize
    from tick.hawkes import ModelHawkesExpKernLogLik

    time = (fit.events.time - np.datetime64(start)) / np.timedelta64(1, "D")
    model = ModelHawkesExpKernLogLik(1 / fit.tau_days)
    model.fit([time[fit.region == row] for row in range(len(fit.names))], end_times=days)
    count, options = model.n_coeffs, {"ftol": 1e-13, "gtol": 1e-8, "maxiter": 5000}
    return model, minimize(
        model.loss,
        np.full(count, 0.05),
        jac=model.grad,
        bounds=[(1e-12, None)] * count,
        options=options,
    ).x


def gstools_kriging(lon, lat, values):
    """GSTools' simple kriging with the default parameters; its variance includes the nugget."""
    import gstools

    class GreatCircleExponential(gstools.CovModel):
        def cor(self, h):  # GSTools hands over chords of the unit sphere
            return np.exp(-np.degrees(2 * np.arcsin(np.minimum(np.abs(h) / 2, 1))) / 6)

    model = GreatCircleExponential(latlon=True, var=0.0625, nugget=0.0625, len_scale=1)
    return gstools.krige.Simple(model, (lat, lon), values, mean=0, exact=False, pseudo_inv=False)


RECORDED = Completeness("1975:3.0,1940:4.0,1880:5.0")


def recorded(seed, b_value=1.0, per_year=60):
    """A synthetic Poisson catalogue that is complete as ``RECORDED`` says, and patchy below that."""
    rng = np.random.default_rng(seed)
    count = rng.poisson(per_year * 10 ** (0.5 * b_value) * 140)
    year = rng.uniform(1880, 2020, count)
    magnitude = (2.45 + rng.exponential(1 / (b_value * np.log(10)), count)).round(1)
    seen = rng.random(count) < 10 ** (
        3 * np.minimum(magnitude - RECORDED.threshold(year) + 1e-9, 0)
    )
    return at(year[seen], *rng.uniform(0, 20, (2, seen.sum())), np.minimum(magnitude[seen], 9))
