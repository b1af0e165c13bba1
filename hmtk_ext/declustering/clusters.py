"""What a declusterer is, and what it returns."""

import abc
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.events import Events, EventsLike, as_events, in_input_order
from hmtk_ext.core.settings import check_literals
from hmtk_ext.recurrence.completeness.table import Completeness


@dataclass(frozen=True, eq=False, repr=False)
class Clusters:
    """What `decluster` found. Each array has one value an event, in the catalogue's order.

    Attributes
    ----------
    cluster
        The event's cluster, numbered from 1, or 0 for a lone event. It is HMTK's ``vcl``.
    flag
        0 for a kept event, -1 for a foreshock and 1 for an aftershock. It is HMTK's ``flagvector``.
    background
        The probability of being independent, which is 0 or 1 for most methods. `smooth` takes it.
    fitted
        Any setting that was estimated from the data.
    """

    cluster: IntArray
    flag: IntArray
    background: FloatArray
    fitted: Mapping[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        kept, before, after = (np.count_nonzero(self.flag == own) for own in (0, -1, 1))
        return (
            f"Clusters({kept:,} of {len(self.flag):,} events kept; {before:,} foreshocks and "
            f"{after:,} aftershocks in {np.count_nonzero(np.unique(self.cluster)):,} clusters)"
        )

    @property
    def kept(self) -> BoolArray:
        """True for the mainshocks and the lone events."""
        return np.asarray(self.flag == 0)


@dataclass(frozen=True, kw_only=True)
class Declusterer(abc.ABC):
    """A declustering method with its settings."""

    method: ClassVar[str]

    def __post_init__(self) -> None:
        check_literals(self)

    def _with_completeness(self, table: Completeness | None) -> "Declusterer":
        """These settings, with a study's table if the method takes one and has none."""
        return self

    @abc.abstractmethod
    def _clusters(self, events: Events) -> Clusters:
        """Called with at least two events."""


def decluster(catalogue: EventsLike, method: Declusterer) -> Clusters:
    """Tell a catalogue's independent earthquakes from their foreshocks and aftershocks.

    Parameters
    ----------
    catalogue
        `Events` or an HMTK ``Catalogue``.
    method
        A declusterer with its settings, such as `GardnerKnopoff` or `NearestNeighbour`.

    Returns
    -------
    Clusters
        In the order of the catalogue.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> events = hx.Events(["2000-01-01", "2000-01-03"], [12.0, 12.1], [42.0, 42.0], [6.0, 4.0])
    >>> hx.decluster(events, hx.GardnerKnopoff()).kept.tolist()
    [True, False]
    """
    events = as_events(catalogue)
    found = method._clusters(events) if len(events) > 1 else from_mainshocks(np.arange(len(events)))
    if catalogue is events:
        return found
    parts = (found.cluster, found.flag, found.background)
    cluster, flag, background = (in_input_order(events, part) for part in parts)
    return Clusters(cluster, flag, background, found.fitted)


def run_declusterer(
    events: Events, method: Declusterer | None, completeness: Completeness | None
) -> Clusters:
    """Decluster; ``None`` keeps all. A method that takes a completeness table gets this one."""
    if method is None:
        return from_mainshocks(np.arange(len(events)))
    return decluster(events, method._with_completeness(completeness))


def from_mainshocks(mainshock: IntArray, rank: IntArray | None = None) -> Clusters:
    """Clusters from each event's mainshock (itself, if it is kept), numbered by ``rank``."""
    index = np.arange(len(mainshock))
    heads = np.unique(mainshock[mainshock != index])
    number = np.zeros(len(mainshock), dtype=np.int64)
    number[heads if rank is None else heads[np.argsort(rank[heads])]] = np.arange(len(heads)) + 1
    flag = np.sign(index - mainshock)
    return Clusters(number[mainshock], flag, (flag == 0).astype(float))


def roots(parent: IntArray) -> IntArray:
    """Each event's first ancestor, where an event without a parent points to itself."""
    while not np.array_equal(ancestor := parent[parent], parent):
        parent = ancestor
    return parent


def drawn(background: FloatArray, parent: IntArray, seed: int) -> Clusters:
    """Keep each event with its probability; the others follow their likeliest parent (-1: none)."""
    kept = (np.random.default_rng(seed).random(len(parent)) < background) | (parent < 0)
    heads = roots(np.where(kept, np.arange(len(parent)), parent))
    return replace(from_mainshocks(heads), background=background)
