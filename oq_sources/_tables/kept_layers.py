"""Hazard that one job leaves for the next."""

import hashlib
import io
import pickle
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from oq_sources._io.gmpe_tree import with_own_files
from oq_sources._model.job import Job

_MOST_TABLE_BYTES = 200_000_000


@dataclass
class KeptTables:
    """The latest chances of exceedance around a source. They do not depend on its rates."""

    _checksum: bytes = b""
    _tables: dict[Hashable, Any] = field(default_factory=dict)

    def keep_only_for(self, job: Job) -> None:
        """Forget them all, unless this job has the sites and settings that they were made for."""
        checksum = checksum_of(job)
        if checksum != self._checksum:
            self._checksum = checksum
            self._tables.clear()

    def table(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """The one of this key, which is made if it is not kept."""
        table = self._tables[key] if key in self._tables else make()
        self._tables[key] = table
        while sum(kept.nbytes for kept in self._tables.values()) > _MOST_TABLE_BYTES:
            del self._tables[next(iter(self._tables))]
        return table


@dataclass
class KeptLayers:
    """The hazard of the last job's layers but its first, and of its faults, each with a checksum.

    The models that a study compares mostly differ in that one layer, so the next job can take the
    others over.
    """

    checksum: bytes = b""
    rates: list[dict[Any, Any]] = field(default_factory=list)
    faults_checksum: bytes = b""
    variants_checksum: bytes = b""
    faults: Any = None
    tables: KeptTables = field(default_factory=KeptTables)


def checksum_of(job: Job, *sources: Any) -> bytes:
    """Of all that the hazard of these sources follows from."""
    _, gmpe_files = with_own_files(job.gmpes)
    inputs = (
        sources,
        (job.sites.lon, job.sites.lat, job.site_parameters),
        (repr(job.hazard), repr(job.gmpes), job.levels),
        [path.read_bytes() for path in gmpe_files.values()],
    )
    pickled = io.BytesIO()
    pickler = pickle.Pickler(pickled)
    pickler.fast = True  # or else equal inputs would differ in which objects they share
    pickler.dump(inputs)
    return hashlib.sha256(pickled.getvalue()).digest()
