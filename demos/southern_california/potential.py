"""The two-stage plan of Holden, Sannan and Bungum (2003), and its forecast of 1996-99.

python demos/southern_california/potential.py scedc_1932_1999.csv OUT [SWEEPS]

Stopped, it continues from its checkpoints in OUT. docs/potential.md gives the results.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import hmtk_ext as hx
from hmtk_ext import etas, potential

GRID = hx.Grid(-120, -115, 31, 36, 0.2)
MONTH_DAYS = 365.25 / 12
MAGNITUDES = (3.0, 4.0)


def stage(seen, settings, path: Path, sweeps: int) -> potential.Potential:
    checkpoint = path.with_suffix(".checkpoint")
    model = potential.fit(seen, settings, sweeps=sweeps, warm_up=300, checkpoint=checkpoint)
    potential.save_potential(model, path)
    print(f"{path.stem}: {model.verdict()}", flush=True)
    print(*(f"  {name}: {s.mean:.3g} ± {s.sd:.2g}" for name, s in model.summary.items()), sep="\n")
    return model


def stationary(events, seen, magnitude: float) -> np.ndarray:
    """Smoothed mainshocks, scaled to how often a cell and step reached the magnitude before."""
    learning = events.between(1971, 1996)
    background = hx.decluster(learning, hx.GardnerKnopoff()).background
    recurrence = hx.Recurrence("1971:3", end=1996)
    rate = hx.smooth(learning, GRID, recurrence, hx.Adaptive(), background=background).rate_above()
    a_step = np.count_nonzero(seen.magnitude >= magnitude) / len(seen.limit)
    return -np.expm1(-a_step * rate / rate.sum())[:, None]


def by_etas(events, edges) -> dict[float, np.ndarray]:
    settings = etas.EtasSettings(min_mag=3)
    model = etas.fit(events, GRID, settings, history_start=1932, start=1971, end=1996)
    forecast, found = etas.forecast(model, edges[0], edges[-1], simulations=4000), {}
    for magnitude in MAGNITUDES:
        steps = itertools.pairwise(edges)
        simulated = np.array([forecast.by_cell(magnitude, *step)["probability"] for step in steps])
        # A cell that no simulation hit still has its background.
        least = model.background_rates().rate_above(magnitude) / 24
        found[magnitude] = np.maximum(simulated, -np.expm1(-least)).T
    return found


def main(catalogue: str, out: str, sweeps: str = "2000") -> None:
    events, folder = hx.read_catalogue(catalogue).events, Path(out)
    early = potential.observe(events, GRID, 4.0, start=1932, end=1971, step_days=MONTH_DAYS)
    late = potential.observe(events, GRID, 3.0, start=1971, end=1996, step_days=MONTH_DAYS / 2)
    first = stage(early, potential.PotentialSettings(), folder / "1932-70.h5", int(sweeps))
    settings = potential.PotentialSettings(priors=first.as_priors())
    second = stage(late, settings, folder / "1971-95.h5", int(sweeps))

    prediction = potential.predict(second, 2000, MAGNITUDES)
    after = potential.observe(events, GRID, 3.0, start=1996, end=2000, step_days=MONTH_DAYS / 2)
    simulated = by_etas(events, prediction.edges)
    print("M, model, hits expected, hits, gain over a uniform chance, to stationary (95%)")
    for magnitude in MAGNITUDES:
        hit = after.magnitude >= magnitude
        chances = {
            "uniform": np.mean(late.magnitude >= magnitude),
            "stationary": stationary(events, late, magnitude),
            "potential": prediction.probability[magnitude],
            "ETAS": simulated[magnitude],
        }
        # Steps are far from independent, so whole quarters are resampled.
        scores = {
            name: np.log(np.where(hit, chance, 1 - chance)).sum(axis=0).reshape(-1, 6).sum(axis=1)
            for name, chance in chances.items()
        }
        hits = hit.sum(axis=0).reshape(-1, 6).sum(axis=1)
        again = np.random.default_rng(0).integers(len(hits), size=(5000, len(hits)))
        for name in list(chances)[1:]:
            gain = np.exp((scores[name] - scores["uniform"]).sum() / hits.sum())
            lead = (scores[name] - scores["stationary"])[again].sum(axis=1) / hits[again].sum(
                axis=1
            )
            low, high = np.exp(np.quantile(lead, [0.025, 0.975]))
            expected = np.broadcast_to(chances[name], hit.shape).sum()
            print(
                f"{magnitude:g}, {name}, {expected:.0f}, {hit.sum()}, {gain:.2f}, "
                f"{low:.2f}-{high:.2f}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
