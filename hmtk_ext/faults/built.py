"""Sources that we build, with the branches of their magnitudes."""

import hashlib
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import write_text
from hmtk_ext.faults.moment_balance import MAX_MAG_CHANGES


@dataclass(frozen=True, eq=False)
class BuiltSources:
    """Those of one file. Its branches are every model of their rates with every Mmax."""

    name: str  # of the file, and of what its branches are about
    text: str  # NRML, with the mean rates
    quantity: str  # that the models differ in
    weights: Mapping[str, float]  # of the models
    rates: Mapping[str, FloatArray]  # by a source's id: [model, Mmax, bin]
    log_sds: Mapping[str, float]  # by id: the uncertainty of all its rates together
    moment_share: float = 1.0  # of what they store, that these rates release

    def path(self) -> str:
        """The engine reads only files. This one lasts as long as the process."""
        checksum = hashlib.sha256(self.text.encode()).hexdigest()[:16]
        path = Path(_scratch_folder().name, checksum, f"{self.name}s.xml")
        if not path.exists():
            write_text(path, self.text)
        return str(path)

    def labels(self) -> dict[str, list[str]]:
        """Of each branch."""
        changes = [f"{change:+g}" for change in MAX_MAG_CHANGES]
        return {
            self.quantity: [model for model in self.weights for _ in changes],
            f"Mmax of {self.name}s": changes * len(self.weights),
        }


def branch_weights(weights: Sequence[float]) -> FloatArray:
    """``[model, Mmax]``, from those of the models."""
    return np.outer(weights, list(MAX_MAG_CHANGES.values()))


def mean_rates(rates: FloatArray, weights: Mapping[str, float]) -> FloatArray:
    """Of ``rates[model, Mmax, bin]``."""
    return np.tensordot(branch_weights(list(weights.values())), rates, 2)


@cache
def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="hmtk_ext_", ignore_cleanup_errors=True)
