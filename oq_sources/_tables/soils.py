"""Which sites can share a table.

Most of what a site's parameters do is to scale all motion by one factor, which only shifts its
curve. The rest, such as the soil's weaker response to strong shaking, is interpolated between the
tables of a few of the sites. They are chosen by trying the model at every site, so steps between
site classes are found as well.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from oq_sources._errors import CannotServe
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.rows import row_kinds
from oq_sources._tables.ruptures import Context, Motion

SOIL_TOLERANCE = 0.002  # in the logarithm of the motion
# Up to this many different soils each get a table of their own.
MOST_EXACT_SOILS = 4
# With more tables than this, the engine would be as quick.
_MOST_TABLES = 200
_CHUNK_SOILS = 4096
# The model is tried at so many magnitudes, and at so many places for each.
_TRIAL_MAGS = 5
_TRIALS_A_MAG = 23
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


class _Cover(NamedTuple):
    """The soils to tabulate; and for every soil, two of those tables and the second one's share."""

    tabulated: IndexArray
    pair: IndexArray  # [2, soil]
    share: FloatArray


def soils(
    motion: Motion,
    parameters: Mapping[str, Any],
    n_sites: int,
    contexts: Callable[[], Sequence[Context]],
) -> Iterator[Soil]:
    """The tables that the sites need.

    ``contexts`` span the distances, by rising magnitude. They are made only if the soils are many.
    """
    used = {name: parameters[name] for name in sorted(motion.site_parameters)}
    soil_of_site = row_kinds([np.zeros(n_sites), *used.values()])
    example = np.unique(soil_of_site, return_index=True)[1]
    by_soil = {name: values[example] for name, values in used.items()}
    n_soils = example.size
    log_factor = np.zeros(n_soils)  # by which each soil scales all motion

    trials = _trials(contexts()) if n_soils > MOST_EXACT_SOILS else []
    if n_soils <= MOST_EXACT_SOILS:
        each = np.arange(n_soils)
        cover = _Cover(each, np.stack([each, each]), np.zeros(n_soils))
    elif not trials:  # the ruptures lie deeper than the maximum distance
        return
    else:

        def respond(chosen: IndexArray) -> FloatArray:
            """``[soil, trial]``: the model's medians without that factor, and then its sigmas."""
            soil = {name: values[chosen].repeat(_TRIALS_A_MAG) for name, values in by_soil.items()}
            by_trial = [
                np.array([normal.mean, normal.sigma]).reshape(2, chosen.size, -1)
                for context in trials
                for normal in motion.normals(np.tile(context, chosen.size), soil)
            ]
            mean, sigma = np.concatenate(by_trial, axis=2)
            mean = np.maximum(mean, -50)  # some models give no motion at all beyond a distance
            log_factor[chosen] = mean.mean(axis=1)
            return np.hstack([mean - log_factor[chosen, None], _EPSILON * sigma])

        cover = _cover(respond, n_soils)

    first, second = cover.pair
    for table, soil in enumerate(cover.tabulated):
        by_kind = (first == table) * (1 - cover.share) + (second == table) * cover.share
        weight = by_kind[soil_of_site]
        sites = np.flatnonzero(weight)
        yield Soil(
            parameters={name: values[soil] for name, values in by_soil.items()},
            sites=sites,
            weight=weight[sites],
            shift=log_factor[soil_of_site[sites]] - log_factor[soil],
        )


def _trials(contexts: Sequence[Context]) -> list[Context]:
    """An even pick of the contexts, and of each one's rows."""
    picks = np.unique(np.linspace(0, len(contexts) - 1, _TRIAL_MAGS).astype(int))
    picked = [contexts[pick] for pick in picks] if contexts else []
    return [rows[np.linspace(0, len(rows) - 1, _TRIALS_A_MAG).astype(int)] for rows in picked]


def _cover(respond: Callable[[IndexArray], FloatArray], n_soils: int) -> _Cover:
    """Tabulate the soil that the tables so far serve worst, until all are served well enough."""
    pair = np.zeros((2, n_soils), dtype=np.intp)
    share = np.zeros(n_soils)
    tabulated = [0]
    table_responses = respond(np.zeros(1, dtype=np.intp))
    n_chunks = -(-n_soils // _CHUNK_SOILS)
    for first in range(n_chunks):  # each chunk spans the whole range
        waiting: IndexArray = np.arange(first, n_soils, n_chunks)
        responses = respond(waiting)
        while True:
            pair[:, waiting], share[waiting], error = _between(responses, table_responses)
            is_off = error > SOIL_TOLERANCE
            if not is_off.any():
                break
            if len(tabulated) == _MOST_TABLES:
                raise CannotServe("the sites differ in too many ways to share tables")
            worst = error.argmax()
            tabulated.append(int(waiting[worst]))
            table_responses = np.vstack([table_responses, responses[worst]])
            waiting = waiting[is_off]
            responses = responses[is_off]
    return _Cover(np.array(tabulated), pair, share)


def _between(
    responses: FloatArray, tables: FloatArray
) -> tuple[IndexArray, FloatArray, FloatArray]:
    """The best line from each response's nearest table to another: its ends, place and error."""
    rows = np.arange(len(responses))
    responses = responses - tables[0]
    tables = tables - tables[0]
    dots = responses @ tables.T
    gram = tables @ tables.T
    squares = np.diag(gram)
    nearest = (squares - 2 * dots).argmin(axis=1)

    # [response, other table]: the projection onto the line from the nearest table to that one.
    squared_length = squares[nearest, None] + squares - 2 * gram[nearest]
    along = dots - dots[rows, nearest, None] - gram[nearest] + squares[nearest, None]
    share = np.clip(along / np.maximum(squared_length, 1e-18), 0, 1)
    gap = responses - tables[nearest]
    squared_off = (
        (gap**2).sum(axis=1, keepdims=True) - 2 * share * along + share**2 * squared_length
    )
    apart = np.abs(tables[:, None] - tables).max(axis=2)
    mixing_error = _HALF_SLOPE * share * (1 - share) * apart[nearest] ** 2
    # Responses differ most in a few trials, so a tenth of them stands for the worst.
    line_error = np.sqrt(np.maximum(squared_off, 0) * 10 / tables.shape[1])

    other = (line_error + mixing_error).argmin(axis=1)
    share = share[rows, other]
    error = np.abs(gap - share[:, None] * (tables[other] - tables[nearest])).max(axis=1)
    return np.stack([nearest, other]), share, error + mixing_error[rows, other]
