"""The paths of equations (12) and (13) from their standardised shocks, and the way back.

The short-term path follows from its shocks with a memory cut by ``_KEPT``, and its density makes up
for that. With the full memory, the slowest waves would answer to a shock so strongly that they
would force short steps on all the rest.

Arrays are ``[step, cell]`` in single precision, so that each step is a few short vector loops.
"""

from typing import Any, NamedTuple

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit_vector
from hmtk_ext.potential.censoring import slopes_of
from hmtk_ext.potential.structure import Parameters, Structure

F32 = np.float32
_KEPT = 0.95
_CUT = (1 - _KEPT) / _KEPT
# The three paths. Wobble is the growth less its lasting value.
SHORT, STRAIN, WOBBLE = range(3)
SPREADS = ("short_sd", "strain_sd", "growth_sd")
STARTS = ("short_start", "strain_start", "growth_start")
# The rows of the sums over time, which go on with one for each direction.
_MU, _A, _GROWTH, _NOISE, _BY_CUT, _LINK = range(6)


class _Terms(NamedTuple):
    magnitude: Any
    limit: Any
    mu: Any
    a: Any
    growth: Any
    links: Any  # [direction, cell]: the neighbour's weight, or 0 at an edge
    offsets: IntArray
    spreads: Any
    starts: Any  # [path, mean or standard deviation, cell]
    noise_sd: float


class Paths:
    """``theta`` and the ``last`` step's states, as ``follow`` left them."""

    def __init__(self, model: Structure) -> None:
        self.model, shape = model, model.magnitude.shape
        self.theta, self.last = np.zeros(shape, F32), np.zeros((3, model.n_cells), F32)
        # With a margin, so that a neighbour beyond an edge is a zero.
        self._short = np.zeros((shape[0], shape[1] + 2 * model.offsets.max()), F32)
        self._pulls = np.zeros((3, *shape), F32)
        self._used = np.array([model.settings.short_term, *[model.settings.strain] * 2])
        starts = np.array([model.priors[name] for name in STARTS]) * self._used[:, None, None]
        self._starts, self._limit = starts.astype(F32), model.limit.astype(F32)
        self._has = np.ascontiguousarray(model.neighbour.T >= 0)

    def _terms(self, p: Parameters) -> _Terms:
        return _Terms(
            self.model.magnitude,
            self._limit,
            p["mu"].astype(F32),
            (_KEPT * p["a"]).astype(F32),
            (p["growth"] + p["growth_level"]).astype(F32),
            (_KEPT * self._has * p["neighbours"][:, None]).astype(F32),
            self.model.offsets,
            (self._used * [p[name] for name in SPREADS]).astype(F32),
            self._starts,
            float(p["noise_sd"]),
        )

    def follow(self, p: Parameters, shocks: Any, cycle: Any) -> None:
        _forwards(self._terms(p), shocks, self._short, self.theta, self.last)
        if self.model.angle is not None:
            self.theta += cycle.T

    def energy(self, p: Parameters, shocks: Any) -> float:
        """After ``follow``: minus the logarithm of the shocks' density."""
        if not self._used[SHORT]:
            return squares(shocks) / 2
        margin = self.model.offsets.max()
        path = self._short[1:, margin:-margin] * F32(_CUT / p["short_sd"])
        true = F32(1 + _CUT) * shocks[SHORT, 1:] - path
        return (squares(true) + squares(shocks[SHORT, 0]) + squares(shocks[STRAIN:])) / 2

    def push(
        self, p: Parameters, shocks: Any, momenta: Any, kick: float, angle: float
    ) -> dict[str, Any]:
        """After ``follow``: the log-likelihood's gradient by parameter, or by a spread's logarithm.

        The shocks' own gradient is not kept. Their momenta get ``kick`` times it, and then both
        turn by ``angle``, which is their exact motion under the prior.
        """
        motion = F32(kick), F32(np.tan(angle / 2)), F32(np.sin(angle))
        terms = self._terms(p)
        sums = _backwards(terms, shocks[SHORT], self._short, self.theta, self._pulls).astype(float)
        by_spread = _move(terms, self._pulls, shocks, momenta, motion)
        by_spread[SHORT] -= sums[_BY_CUT].sum()
        return {
            "mu": sums[_MU],
            "a": _KEPT * sums[_A],
            "growth": sums[_GROWTH],
            "noise_sd": sums[_NOISE].sum() - self.model.n_seen,
            "neighbours": _KEPT * (sums[_LINK:] * self._has).sum(axis=1),
            **dict(zip(SPREADS, by_spread, strict=True)),
        }

    def shocks_of(self, p: Parameters, states: FloatArray) -> Any:
        """Those that give ``states[path, step, cell]``."""
        terms, found = self._terms(p), np.array(states)
        short, strain, wobble = states[:, :-1]
        around = np.pad(short, ((0, 0), (0, 1)))[:, self.model.neighbour] @ p["neighbours"]
        quiet = np.isnan(self.model.magnitude[:-1])
        found[:, 1:] -= [
            _KEPT * (p["a"] * short + around),
            (strain + terms.growth + wobble) * quiet,
            wobble * quiet,
        ]
        found[:, 0] -= terms.starts[:, 0]
        scale = np.broadcast_to(terms.spreads[:, None, None], found.shape).copy()
        scale[:, 0] = terms.starts[:, 1]
        return np.divide(found, scale, out=np.zeros(found.shape), where=scale > 0).astype(F32)


def squares(values: Any) -> float:
    """Each row in single precision, and their sum in double."""
    return float(np.einsum("...k,...k->...", values, values).sum(dtype=float))


@jit_vector
def _forwards(terms: _Terms, shocks: Any, short: Any, theta: Any, last: Any) -> None:
    n, margin, mu, a, growth = len(terms.mu), terms.offsets.max(), terms.mu, terms.a, terms.growth
    short_sd, strain_sd, growth_sd = terms.spreads
    first = terms.starts[:, 0] + terms.starts[:, 1] * shocks[:, 0]
    short[0, margin : margin + n] = first[SHORT]
    strain, wobble = first[STRAIN].copy(), first[WOBBLE].copy()
    for t in range(1, len(theta)):
        now, before, shock = short[t, margin:], short[t - 1, margin:], shocks[SHORT, t]
        for x in range(n):
            now[x] = a[x] * before[x] + short_sd * shock[x]
        for direction in range(len(terms.offsets)):
            other, link = short[t - 1, margin + terms.offsets[direction] :], terms.links[direction]
            for x in range(n):
                now[x] += link[x] * other[x]
        seen, own, theirs, out = (
            terms.magnitude[t - 1],
            shocks[STRAIN, t],
            shocks[WOBBLE, t],
            theta[t],
        )
        for x in range(n):
            quiet = F32(seen[x] != seen[x])
            strain[x] = (strain[x] + growth[x] + wobble[x]) * quiet + strain_sd * own[x]
            wobble[x] = wobble[x] * quiet + growth_sd * theirs[x]
        for x in range(n):
            out[x] = mu[x] + now[x] + strain[x]
    last[SHORT], last[STRAIN], last[WOBBLE] = short[-1, margin : margin + n], strain, wobble


@jit_vector
def _backwards(terms: _Terms, shocks: Any, short: Any, theta: Any, pulls: Any) -> Any:
    """A path's pull is the gradient by its state, through all later steps."""
    n, margin, a = len(terms.mu), terms.offsets.max(), terms.a
    sums, wide = np.zeros((_LINK + len(terms.offsets), n), F32), np.zeros(n + 2 * margin, F32)
    by_mu, by_a, by_growth = sums[_MU], sums[_A], sums[_GROWTH]
    slope, later = np.zeros(n, F32), np.zeros(n, F32)
    strain = wobble = np.zeros(n, F32)
    sd, by_cut = terms.spreads[SHORT], sums[_BY_CUT]
    inverse = F32(1 / sd if sd else 0)
    now = wide[margin:]
    for t in range(len(theta) - 1, -1, -1):
        seen, state = terms.magnitude[t], short[t, margin:]
        if t:
            slopes_of(seen, terms.limit[t], theta[t], terms.noise_sd, slope, sums[_NOISE])
        else:
            slope[:] = 0
        for x in range(n):
            now[x] = slope[x] + a[x] * later[x]
            by_a[x] += later[x] * state[x]
        for direction, offset in enumerate(terms.offsets):
            other, by_link = short[t, margin + offset :], sums[_LINK + direction]
            target, link = wide[margin + offset :], terms.links[direction]
            for x in range(n):
                by_link[x] += later[x] * other[x]
                target[x] += link[x] * later[x]
        on_short, on_strain, on_wobble = pulls[SHORT, t], pulls[STRAIN, t], pulls[WOBBLE, t]
        shock, cut = shocks[t], F32(_CUT if t and sd else 0)
        for x in range(n):
            path = state[x] * inverse
            true = cut * (shock[x] - cut * (path - shock[x]))  # times the model's own shock
            direct = cut * (path - shock[x]) - true
            later[x] = now[x] + true * inverse
            on_short[x] = later[x] + direct * inverse
            by_cut[x] += true * path + direct * shock[x]
        for x in range(n):
            by_mu[x] += slope[x]
        for x in range(n):
            quiet = F32(seen[x] != seen[x])
            carried = strain[x] * quiet
            by_growth[x] += carried
            on_wobble[x], on_strain[x] = carried + wobble[x] * quiet, carried + slope[x]
        strain, wobble = on_strain, on_wobble
    return sums


@jit_vector
def _move(terms: _Terms, pulls: Any, shocks: Any, momenta: Any, motion: Any) -> FloatArray:
    """The turn is three shears: a rounded sine and cosine would change the energy at each step."""
    (kick, tangent, sine), by_spread = motion, np.zeros(3)
    for path in range(3):
        pulls[path, 0] *= terms.starts[path, 1]
        for t in range(shocks.shape[1]):
            pull, shock, momentum = pulls[path, t], shocks[path, t], momenta[path, t]
            scale, total = terms.spreads[path] if t else F32(1), F32(0)
            for x in range(len(shock)):
                force, place = pull[x] * scale, shock[x]
                speed = momentum[x] + kick * force
                total += force * place
                place += tangent * speed
                momentum[x] = speed = speed - sine * place
                shock[x] = place + tangent * speed
            by_spread[path] += total if t else 0
    return by_spread
