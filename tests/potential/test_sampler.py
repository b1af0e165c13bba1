"""The sampler against the model's own joint distribution (Geweke 2004), and known fields."""

import dataclasses

import numpy as np
import pytest

from hmtk_ext import potential
from hmtk_ext.potential import fields, sampler
from hmtk_ext.potential.coordinates import Coordinates
from hmtk_ext.potential.results import scalars
from hmtk_ext.potential.sampler import Chain
from hmtk_ext.potential.stability import is_stable
from hmtk_ext.potential.structure import Structure
from tests.potential import prior

SHAPE, LIMIT, CYCLE_STEPS = (2, 2, 2), [3.4] * 3 + [2.8] * 4, 5.0
# Every component is large enough to matter.
PRIORS = {
    "noise_sd": (0.5, 12), "mu_level": (2.5, 0.4), "mu_base": (0, 0.2), "mu_sd": (0.3, 12),
    "mu_dependence": (0.1, 0.06), "short_sd": (0.4, 12), "a_level": (0.6, 0.15),
    "a_base": (0, 0.05), "a_sd": (0.08, 12), "a_dependence": (0.08, 0.06), "neighbours": (0.03, 0.05),
    "growth_level": (0.05, 0.08), "growth": (0, 0.08), "strain_sd": (0.2, 12),
    "growth_sd": (0.08, 12), "cycle_start": (0.1, 0.4), "cycle_sd": (0.2, 12), "phase_sd": (0.2, 12),
    "short_start": (0.3, 0.6), "strain_start": (-0.2, 0.3), "growth_start": (0.05, 0.1), "phase_start": (-0.2, 0.3),
}  # fmt: skip


def measures(chain):
    p, shocks = chain.p, chain.states["shocks"].astype(float)
    states = {name: chain.states[name] for name in ("cycle", "phase")}
    states |= dict(zip(("short", "strain", "growth"), shocks.swapaxes(1, 2), strict=True))
    chain.follow(p, chain.states["shocks"])
    found = {
        k: np.log(v) if k.endswith("_sd") else v
        for k, v in scalars(p, chain.model.with_prior).items()
    }
    found |= {
        f"{k} squared": np.mean((p[k] - np.mean(p[k])) ** 2)
        for k in ("mu", "a", "mu_base", "a_base", "growth")
    }
    found |= {f"{k} mean": np.mean(v) for k, v in (states | {"mu": p["mu"], "a": p["a"]}).items()}
    found |= {f"{k} power": np.mean(v**2) for k, v in states.items()}
    found |= {f"{k} at the start": np.mean(v[:, 0]) for k, v in states.items()}
    found |= {f"{k} lagged": np.mean(v[:, 1:] * v[:, :-1]) for k, v in states.items()}
    terms = {"mu": p["mu"][:, None], "theta": chain.paths.theta.T, **states}
    misfit = np.nan_to_num(chain.model.magnitude - chain.paths.theta).T
    found |= {f"misfit with {k}": np.mean(misfit * v) for k, v in terms.items()}
    return found | {"misfit squared": np.mean(misfit**2) / p["noise_sd"] ** 2}


def joint_test(draws, sweeps=2):
    """A draw of everything is a posterior draw given its data, and must stay one after sweeps.

    Fresh draws make the differences independent. Returns a z-score for each measure.
    """
    rng, links, empty = np.random.default_rng(1), prior.adjacency(SHAPE), prior.blank(SHAPE, LIMIT)
    settings = potential.PotentialSettings(cycle_steps=CYCLE_STEPS, priors=PRIORS)
    priors, changes = Structure(empty, settings).priors, []
    for _ in range(draws):
        p = prior.parameters(priors, links, rng)
        states, theta, magnitude = prior.paths(p, links, LIMIT, CYCLE_STEPS, PRIORS, rng)
        chain = Chain(
            Structure(dataclasses.replace(empty, magnitude=magnitude[:, 1:]), settings), rng
        )
        shocks = chain.paths.shocks_of(p, np.array([states.pop(k).T for k in list(states)[:3]]))
        chain.p, chain.states, chain.steps["size"] = p, states | {"shocks": shocks}, 0.1
        chain.follow(p, shocks)
        np.testing.assert_allclose(chain.paths.theta[1:], theta.T[1:], atol=1e-4)
        before = measures(chain)
        for _ in range(sweeps):
            chain.sweep()
        changes.append(np.array(list(measures(chain).values())) - list(before.values()))
    z = np.mean(changes, axis=0) / np.std(changes, axis=0) * np.sqrt(draws)
    assert np.isfinite(z).all()
    return dict(zip(before, z, strict=True))


@pytest.fixture
def short_trajectories(monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_STEPS", 8)


@pytest.mark.usefixtures("short_trajectories")
@pytest.mark.parametrize("draws", [1200, pytest.param(20_000, marks=pytest.mark.slow)])
def test_the_joint_distribution_is_kept(draws):
    z = joint_test(draws)
    print(f"{len(z)} measures, largest |z| {max(map(abs, z.values())):.2f}")
    assert {name: round(value, 1) for name, value in z.items() if abs(value) > 3.8} == {}


FAULTS = {
    "a variance with too few degrees of freedom": (
        fields,
        "draw_sd",
        lambda f: lambda m, n, s, count, r: f(m, n, s, 0.8 * count, r),
    ),
    "paths that trust the data too much": (
        sampler,
        "misfit_terms",
        lambda f: lambda *a: f(*a[:3], 0.7 * a[3]),
    ),
    "a cycle that turns backwards": (
        sampler,
        "draw_cycle",
        lambda f: lambda *a: f(*a[:3], -2 * a[3], *a[4:]),
    ),
    "trajectories whose energy is not checked": (sampler, "squares", lambda f: lambda v: 3 * f(v)),
}


@pytest.mark.usefixtures("short_trajectories")
@pytest.mark.parametrize("fault", FAULTS)
def test_the_joint_test_finds_a_wrong_conditional(fault, monkeypatch):
    module, name, spoil = FAULTS[fault]
    monkeypatch.setattr(module, name, spoil(getattr(module, name)))
    assert max(map(abs, joint_test(300).values())) > 3.8


def test_the_gradient_is_that_of_the_density():
    """A wrong one would only slow the chains, so the joint test cannot see it."""
    shape, rng = (2, 3, 4), np.random.default_rng(0)
    empty, links = prior.blank(shape, LIMIT), prior.adjacency(shape)
    settings = potential.PotentialSettings(priors=PRIORS)
    p = prior.parameters(Structure(empty, settings).priors, links, rng)
    seen = dataclasses.replace(
        empty, magnitude=prior.paths(p, links, LIMIT, 5, PRIORS, rng)[2][:, 1:]
    )
    chain = Chain(Structure(seen, settings), rng)
    axes, shocks = Coordinates(chain.model), chain.states["shocks"]
    vector, momenta = axes.vector(p), np.zeros_like(shocks)

    def density(vector, shocks):
        own = axes.parameters(vector, p)
        level = chain.follow(own, shocks) + axes.log_prior(vector, own)
        return level - chain.paths.energy(own, shocks) + np.square(shocks, dtype=float).sum() / 2

    chain.follow(p, shocks)
    gradient = axes.gradient(vector, p, chain.paths.push(p, shocks, momenta, 1.0, 0.0))
    steps = 1e-3 * np.eye(len(vector))
    numeric = [(density(vector + h, shocks) - density(vector - h, shocks)) / 2e-3 for h in steps]
    np.testing.assert_allclose(gradient, numeric, rtol=3e-3, atol=0.1)
    steps = np.float32(0.01) * np.eye(shocks.size, dtype="f4").reshape(-1, *shocks.shape)
    numeric = [(density(vector, shocks + h) - density(vector, shocks - h)) / 0.02 for h in steps]
    np.testing.assert_allclose(momenta.ravel(), numeric, rtol=3e-3, atol=0.01)


@pytest.mark.parametrize("shape", [(1, 4, 5), (2, 3, 2), (1, 1, 6)])
def test_stability_is_a_spectral_radius_below_one(shape):
    rng, links = np.random.default_rng(0), prior.adjacency(shape)
    model, beyond_the_sum = Structure(prior.blank(shape, LIMIT), potential.PotentialSettings()), 0
    for _ in range(300):
        a = rng.choice([-1, 1]) * rng.normal(0.7, 0.08, model.n_cells)
        weights = rng.normal(0.03, 0.1, len(links))
        found = is_stable(model, a, weights)
        assert found == (prior.radius(a, weights, links) < 1)
        beyond_the_sum += found and np.abs(a).max() + np.abs(weights).sum() > 1
    assert 50 < beyond_the_sum < 290


@pytest.mark.filterwarnings("ignore:the run has not converged")
@pytest.mark.slow
def test_known_fields_are_recovered():
    shape, limit, rng = (1, 6, 6), [3.5] * 100 + [3.0] * 200, np.random.default_rng(3)
    east, north = np.tile(np.arange(6), 6), np.repeat(np.arange(6), 6)
    p = {
        "mu": 2.6 + 0.7 * np.sin(east + north / 2), "a": 0.2 + 0.09 * north, "neighbours": np.array([0.2, 0, 0, 0]),
        "noise_sd": 0.4, "short_sd": 0.5, "growth": 0.0, "growth_level": 0.01, "strain_sd": 0.02,
        "growth_sd": 5e-5, "cycle_sd": 0.0, "phase_sd": 0.0,
    }  # fmt: skip
    _, theta, magnitude = prior.paths(p, prior.adjacency(shape), limit, 10, {}, rng)
    seen = dataclasses.replace(prior.blank(shape, limit), magnitude=magnitude[:, 1:])
    loose = potential.PotentialSettings(priors={"a_sd": (0.1, 4), "neighbours": (0, 0.2)})
    model = potential.fit(seen, loose, sweeps=800, chains=2)
    maps = model.maps()
    assert (
        np.corrcoef(maps["mu"], p["mu"])[0, 1] > 0.95 and np.abs(maps["mu"] - p["mu"]).mean() < 0.12
    )
    assert np.corrcoef(maps["a"], p["a"])[0, 1] > 0.7
    assert np.corrcoef(model.mean_potential.ravel(), theta[:, 1:].ravel())[0, 1] > 0.8
    truth = {name: p[name] for name in ("noise_sd", "short_sd", "growth_level")}
    for name, value in (
        truth | {"neighbours_north": 0.2, "neighbours_south": 0, "neighbours_east": 0}
    ).items():
        assert abs(model.summary[name].mean - value) < 3.5 * model.summary[name].sd, name
    assert model.summary["neighbours_north"].sd < 0.04


def test_a_chain_starts_with_about_as_many_events_as_were_seen():
    """With too many, its short-term path sinks, and it sticks at the limit of stability."""
    rng, empty = np.random.default_rng(0), prior.blank((1, 5, 5), [3.0] * 400)
    magnitude = np.where(rng.random(empty.magnitude.shape) < 0.02, 3.5, np.nan)
    priors = {"short_sd": (0.9, 1000), "noise_sd": (0.5, 1000), "growth_level": (0.01, 0.001)}
    seen = dataclasses.replace(empty, magnitude=magnitude)
    chain = Chain(Structure(seen, potential.PotentialSettings(priors=priors)), rng)
    chain.follow(chain.p, chain.states["shocks"])
    reached = rng.normal(chain.paths.theta[1:], chain.p["noise_sd"]) > 3
    assert reached.mean() == pytest.approx(0.02, rel=0.4)
