"""What a declusterer is, and what it returns."""

import abc
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.events import Events, EventsLike, as_events, in_input_order
from hmtk_ext.core.settings import check_literals


@dataclass(frozen=True, eq=False)
class Clusters:
    """One value an event, in the order of the catalogue passed in.

    ``cluster`` numbers the clusters from 1, with 0 for a lone event. ``flag`` is 0 for a kept
    event, -1 for a foreshock and 1 for an aftershock: these are HMTK's two vectors.
    ``background`` is the probability of being independent, 0 or 1 for most methods.
    """

    cluster: IntArray
    flag: IntArray
    background: FloatArray

    @property
    def kept(self) -> BoolArray:
        return np.asarray(self.flag == 0)


@dataclass(frozen=True, kw_only=True)
class Declusterer(abc.ABC):
    """A declustering method with its settings."""

    method: ClassVar[str]

    def __post_init__(self) -> None:
        check_literals(self)

    @abc.abstractmethod
    def _clusters(self, events: Events) -> Clusters:
        """Called with at least two events."""


def decluster(catalogue: EventsLike, method: Declusterer) -> Clusters:
    """Sort the events into clusters."""
    events = as_events(catalogue)
    found = method._clusters(events) if len(events) > 1 else from_mainshocks(np.arange(len(events)))
    if catalogue is events:
        return found
    return Clusters(
        *(in_input_order(events, part) for part in (found.cluster, found.flag, found.background))
    )


def from_mainshocks(mainshock: IntArray, rank: IntArray | None = None) -> Clusters:
    """Clusters from each event's mainshock (itself, if it is kept), numbered by ``rank``."""
    index = np.arange(len(mainshock))
    heads = np.unique(mainshock[mainshock != index])
    number = np.zeros(len(mainshock), dtype=np.int64)
    number[heads if rank is None else heads[np.argsort(rank[heads])]] = np.arange(len(heads)) + 1
    flag = np.sign(index - mainshock)
    return Clusters(number[mainshock], flag, (flag == 0).astype(float))
