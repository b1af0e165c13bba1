"""Kernel maps that the building of one model needs again and again."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.smoothing.spread import Spread

_MOST_BYTES = 200_000_000

_maps: ContextVar[dict[Hashable, FloatArray] | None] = ContextVar("maps", default=None)


@contextmanager
def remembering_maps() -> Iterator[None]:
    """Outside such a block nothing is kept."""
    token = _maps.set({})
    try:
        yield
    finally:
        _maps.reset(token)


def remembered(
    compute: Callable[[Spread, FloatArray], FloatArray], spread: Spread, weight: FloatArray
) -> FloatArray:
    """``compute(spread, weight)``, which the caller must not change."""
    maps = _maps.get()
    if maps is None:
        return compute(spread, weight)
    kernels = np.concatenate([spread.lon, spread.lat, spread.width_km, weight])
    key = compute, spread.grid, spread.kernel, hashlib.sha256(kernels.data).digest()
    found = maps.pop(key) if key in maps else compute(spread, weight)
    maps[key] = found
    while sum(kept.nbytes for kept in maps.values()) > _MOST_BYTES:
        del maps[next(iter(maps))]
    return found
