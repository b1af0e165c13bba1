"""Several chains, with checkpoints from which a killed run continues exactly."""

import hashlib
import json
from dataclasses import asdict
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np

from hmtk_ext.core import progress
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.core.json_text import to_json
from hmtk_ext.core.stored import read_hdf5, write_hdf5
from hmtk_ext.core.tasks import each_task, is_distributed
from hmtk_ext.potential.observations import Observations
from hmtk_ext.potential.results import Potential, scalars
from hmtk_ext.potential.sampler import Chain
from hmtk_ext.potential.settings import PotentialSettings
from hmtk_ext.potential.structure import Structure

CHECKPOINT_VERSION, _KIND = 2, "potential checkpoint"
_KEPT_DRAWS, _ROUND_SWEEPS = 250, 25


class _Run:
    """A chain, and what it has recorded. All of it lives in the dictionaries of ``arrays``."""

    def __init__(
        self, model: Structure, seed: np.random.SeedSequence, warm_up: int, sweeps: int
    ) -> None:
        self.chain, self.warm_up, self.sweeps = (
            Chain(model, np.random.default_rng(seed)),
            warm_up,
            sweeps,
        )
        self.every = -(-sweeps // _KEPT_DRAWS)
        self.traces = {name: np.zeros(sweeps) for name in self._scalars()}
        self.draws = {
            name: np.zeros((sweeps // self.every, *np.shape(value)))
            for name, value in self._draw().items()
        }
        self.sums = {"potential": np.zeros(model.observations.magnitude.shape)}

    @property
    def arrays(self) -> dict[str, dict[str, Any]]:
        chain = self.chain
        return {
            "p": chain.p,
            "states": chain.states,
            "steps": chain.steps,
            "traces": self.traces,
            "draws": self.draws,
            "sums": self.sums,
        }

    def _scalars(self) -> dict[str, float]:
        chain = self.chain
        return scalars(chain.p, chain.model.with_prior) | {"log_likelihood": chain.log_likelihood}

    def _draw(self) -> dict[str, Any]:
        chain = self.chain
        chain.follow(chain.p, chain.states["shocks"])
        short, strain, wobble = chain.paths.last.astype(float)
        last = {name: chain.states[name][:, -1] for name in ("cycle", "phase")}
        wobble /= chain.p["growth_sd"] or 1.0
        return chain.p | last | {"short": short, "strain": strain, "wobble": wobble}

    def tune(self, first: int, stop: int) -> None:
        for sweep in range(first, stop):
            self.chain.sweep(1 / (1 + sweep / 10) ** 0.6)

    def advance(self, first: int, stop: int) -> "_Run":
        self.tune(first, min(stop, self.warm_up))
        for place in range(max(first - self.warm_up, 0), stop - self.warm_up):
            self.chain.sweep()
            for name, value in self._scalars().items():
                self.traces[name][place] = value
            if (place + 1) % self.every == 0:
                for name, value in self._draw().items():
                    self.draws[name][place // self.every] = value
                self.sums["potential"] += self.chain.paths.theta[1:].T
        return self


def fit(
    observations: Observations,
    settings: PotentialSettings | None = None,
    *,
    sweeps: int = 2000,
    warm_up: int | None = None,
    chains: int = 4,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    checkpoint_sweeps: int = 200,
) -> Potential:
    """Sample the posterior of the earthquake potential model, by Hamiltonian Monte Carlo.

    ``PotentialSettings`` gives the equations. Few magnitudes are observed, so real data need
    about 2,000 sweeps. A run that has not converged gives a warning.

    Parameters
    ----------
    observations
        The largest magnitudes by cell and time step, from ``observe``.
    settings
        The components and priors, by default ``PotentialSettings()``.
    sweeps
        The iterations of each chain after warm-up, at least 8.
    warm_up
        The earlier iterations, which tune the sampler and are discarded. By default there are half
        as many as ``sweeps``.
    chains
        The number of independent chains.
    seed
        The seed of the random numbers.
    checkpoint
        An HDF5 file in which the run saves its progress. If it exists, the run continues from it to
        the same result as an unbroken run. A file from other data or settings is refused.
    checkpoint_sweeps
        The number of sweeps between saves.

    Returns
    -------
    Potential
        The posterior draws, with their convergence diagnostics.
    """
    settings, warm_up = settings or PotentialSettings(), sweeps // 2 if warm_up is None else warm_up
    for name, value, least in [
        ("sweeps", sweeps, 8),
        ("warm_up", warm_up, 0),
        ("chains", chains, 1),
        ("seed", seed, 0),
        ("checkpoint_sweeps", checkpoint_sweeps, 1),
    ]:
        check_range(name, value, least)
    model, total = Structure(observations, settings), warm_up + sweeps
    runs = [
        _Run(model, stream, warm_up, sweeps)
        for stream in np.random.SeedSequence(seed).spawn(chains)
    ]
    described = to_json(
        [asdict(settings), observations.shape, observations.limit, sweeps, warm_up, chains, seed]
    )
    identity = hashlib.sha256(
        described.encode() + np.nan_to_num(observations.magnitude, nan=-99).tobytes()
    ).hexdigest()
    done = saved = (
        _resume(runs, checkpoint, identity) if checkpoint and Path(checkpoint).exists() else 0
    )
    with progress.step("Sampling the potential") as update:
        while done < total:
            # A round on workers costs a copy of every chain, each way.
            length = (
                checkpoint_sweeps if is_distributed() else min(_ROUND_SWEEPS, checkpoint_sweeps)
            )
            span = done, min(done + length, total)
            runs = list(each_task(methodcaller("advance", *span), runs))
            update((done := span[1]) / total)
            if checkpoint and (done - saved >= checkpoint_sweeps or done == total):
                _save(runs, checkpoint, identity, saved := done)
    traces, draws = (
        {name: np.array([run.arrays[part][name] for run in runs]) for name in runs[0].arrays[part]}
        for part in ("traces", "draws")
    )
    mean = np.mean([run.sums["potential"] for run in runs], axis=0) / draws["mu"].shape[1]
    result = Potential(observations, settings, traces, draws, mean)
    if result.unconverged:
        warn(result.verdict())
    return result


def _save(runs: list[_Run], path: PathLike, identity: str, done: int) -> None:
    with write_hdf5(path, _KIND, CHECKPOINT_VERSION) as file:
        file.attrs["identity"], file.attrs["sweeps_done"] = identity, done
        for number, run in enumerate(runs):
            file[f"{number}/generator"] = json.dumps(run.chain.rng.bit_generator.state)
            for part, arrays in run.arrays.items():
                for name, values in arrays.items():
                    file[f"{number}/{part}/{name}"] = values


def _resume(runs: list[_Run], path: PathLike, identity: str) -> int:
    with read_hdf5(path, _KIND, CHECKPOINT_VERSION) as file:
        if file.attrs["identity"] != identity:
            raise InputError(
                f"{path} belongs to a run with other data or settings; delete it, or name "
                "another checkpoint"
            )
        done, is_first_version = int(file.attrs["sweeps_done"]), file.attrs["format_version"] == 1
        for number, run in enumerate(runs):
            run.chain.rng.bit_generator.state = json.loads(file[f"{number}/generator"][()])
            saved = {
                part: {
                    name: own[()] if own.shape else float(own[()])
                    for name, own in file[f"{number}/{part}"].items()
                }
                for part in run.arrays
            }
            if is_first_version:
                saved |= {"states": _from_first_version(run.chain, saved), "steps": {}}
            for part, arrays in run.arrays.items():
                arrays.update(saved[part])
            if is_first_version and done < run.warm_up + run.sweeps:  # its tuning was another's
                run.tune(0, min(done, run.warm_up))
        return done


def _from_first_version(chain: Chain, saved: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """It held the paths by cell and step, with the strain in three standardised parts."""
    p, states, model = saved["p"], saved["states"], chain.model
    step = np.arange(len(model.limit))[:, None]
    restart = np.maximum.accumulate(np.where(np.isnan(model.magnitude), 0, step + 1))
    age = step - np.pad(restart[:-1], ((1, 0), (0, 0)))
    strain = p["strain_sd"] * states["walk"].T + p["growth_sd"] * states["drift"].T
    strain += (p["growth"] + p["growth_level"]) * age
    paths = np.array([states["short"].T, strain, p["growth_sd"] * states["wobble"].T])
    cycle = {name: states[name][:, : chain.states[name].shape[1]] for name in ("cycle", "phase")}
    return cycle | {"shocks": chain.paths.shocks_of(p, paths)}
