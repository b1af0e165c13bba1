"""Hazard that one job leaves for the next."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class KeptLayers:
    """The hazard of the last job's layers but its first, under a checksum of their inputs.

    The models that a study compares mostly differ in that one layer, so the next job can take the
    others over.
    """

    checksum: bytes = b""
    rates: list[dict[Any, Any]] = field(default_factory=list)
