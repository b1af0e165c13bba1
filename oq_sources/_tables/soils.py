"""Which sites can share a table.

Most of what a site's parameters do is to scale all motion by one factor, which only shifts its
curve. The rest, such as the soil's weaker response to strong shaking, is interpolated between the
tables of a few of the sites. They are chosen by trying the model at every site, so steps between
site classes are found as well.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_sources._errors import CannotServe
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.ruptures import Context, Motion

SOIL_TOLERANCE = 0.002  # in the logarithm of the motion
MOST_EXACT_SOILS, _MOST_TABLES, _CHUNK_KINDS = 4, 200, 4096
_TRIAL_MAGS, _TRIALS_A_MAG = 5, 23
# An error in sigma counts this many times, as far out as hazard looks.
_EPSILON = 2.5
# Mixing two curves that lie d apart errs as a shift by t(1 - t)·d² times half their slope.
_HALF_SLOPE = 3.0


@dataclass(frozen=True, eq=False)
class Soil:
    """One table's parameters, and the sites whose curves take a ``weight`` from it."""

    parameters: dict[str, Any]
    sites: IndexArray
    weight: FloatArray
    shift: FloatArray  # of each site's motion from the table's


def soils(
    motion: Motion, parameters: Mapping[str, Any], n_sites: int, contexts: Sequence[Context]
) -> Iterator[Soil]:
    """``contexts`` range over distances, and come by rising magnitude."""
    used = {name: parameters[name] for name in sorted(motion.site_parameters)}
    kind = row_kinds([np.zeros(n_sites), *used.values()])
    example = np.unique(kind, return_index=True)[1]
    knots, level = np.arange(example.size), np.zeros(example.size)
    pair, share = np.stack([knots, knots]), np.zeros(example.size)
    if example.size > MOST_EXACT_SOILS:
        picks = np.unique(np.linspace(0, len(contexts) - 1, _TRIAL_MAGS).astype(int))
        trials = [
            rows[np.linspace(0, len(rows) - 1, _TRIALS_A_MAG).astype(int)]
            for rows in (contexts[pick] for pick in picks)
        ]

        def respond(kinds: IndexArray) -> FloatArray:
            soil = {name: v[example[kinds]].repeat(_TRIALS_A_MAG) for name, v in used.items()}
            found = [
                np.array(normal[1:])
                for rows in trials
                for normal in motion.normals(np.tile(rows, kinds.size), soil)
            ]
            mean, sigma = np.concatenate([f.reshape(2, kinds.size, -1) for f in found], axis=2)
            mean = np.maximum(mean, -50)  # some models give no motion at all beyond a distance
            level[kinds] = mean.mean(axis=1)
            return np.hstack([mean - level[kinds, None], _EPSILON * sigma])

        knots, pair, share = _cover(respond, example.size)
    for index, knot in enumerate(knots):
        weight = ((pair[0] == index) * (1 - share) + (pair[1] == index) * share)[kind]
        sites = np.flatnonzero(weight)
        own = {name: values[example[knot]] for name, values in used.items()}
        yield Soil(own, sites, weight[sites], level[kind[sites]] - level[knot])


def row_kinds(columns: Sequence[Any]) -> IndexArray:
    """Each row's number among the distinct rows, in their sorted order."""
    kind = np.zeros(len(columns[0]), dtype=np.int64)
    for values in columns:
        if (values != values[:1]).any():
            code = np.unique(values, return_inverse=True)[1]
            kind = np.unique(kind * (code.max() + 1) + code, return_inverse=True)[1]
    return kind


def _cover(
    respond: Callable[[IndexArray], FloatArray], n_kinds: int
) -> tuple[IndexArray, IndexArray, FloatArray]:
    """Kinds of site to tabulate; and for every kind, two of those and the second one's share."""
    pair, share = np.zeros((2, n_kinds), dtype=np.intp), np.zeros(n_kinds)
    knots, shapes = [0], respond(np.zeros(1, dtype=np.intp))
    n_chunks = -(-n_kinds // _CHUNK_KINDS)
    for first in range(n_chunks):  # each chunk spans the whole range
        kinds: IndexArray = np.arange(first, n_kinds, n_chunks)
        responses = respond(kinds)
        while True:
            pair[:, kinds], share[kinds], error = _between(responses, shapes)
            far = error > SOIL_TOLERANCE
            kinds, responses, error = kinds[far], responses[far], error[far]
            if not kinds.size:
                break
            if len(knots) == _MOST_TABLES:
                raise CannotServe("the sites differ in too many ways to share tables")
            knots.append(int(kinds[error.argmax()]))
            shapes = np.vstack([shapes, responses[error.argmax()]])
    return np.array(knots), pair, share


def _between(
    responses: FloatArray, shapes: FloatArray
) -> tuple[IndexArray, FloatArray, FloatArray]:
    """The best line from each response's nearest shape to another: its ends, place and error."""
    rows, centre = np.arange(len(responses)), shapes[0]
    responses, shapes = responses - centre, shapes - centre
    dots, gram = responses @ shapes.T, shapes @ shapes.T
    near = (np.diag(gram) - 2 * dots).argmin(axis=1)
    squared = np.diag(gram)[near, None] + np.diag(gram) - 2 * gram[near]
    along = dots - dots[rows, near, None] - gram[near] + np.diag(gram)[near, None]
    share = np.clip(along / np.maximum(squared, 1e-18), 0, 1)
    gap = responses - shapes[near]
    off = (gap**2).sum(axis=1, keepdims=True) - 2 * share * along + share**2 * squared
    apart = np.abs(shapes[:, None] - shapes).max(axis=2)
    bend = _HALF_SLOPE * share * (1 - share) * apart[near] ** 2
    # Responses differ most in a few trials, so a tenth of them stands for the worst.
    other = (np.sqrt(np.maximum(off, 0) * 10 / shapes.shape[1]) + bend).argmin(axis=1)
    share = share[rows, other]
    error = np.abs(gap - share[:, None] * (shapes[other] - shapes[near])).max(axis=1)
    return np.stack([near, other]), share, error + bend[rows, other]
