"""Hazard that one job leaves for the next."""

import hashlib
import io
import pickle
from dataclasses import dataclass, field
from typing import Any

from oq_sources._io.gmpe_tree import with_own_files
from oq_sources._model.job import Job


@dataclass
class KeptLayers:
    """The hazard of the last job's layers but its first, and of its faults, each with a checksum.

    The models that a study compares mostly differ in that one layer, so the next job can take the
    others over.
    """

    checksum: bytes = b""
    rates: list[dict[Any, Any]] = field(default_factory=list)
    faults_checksum: bytes = b""
    faults: Any = None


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
