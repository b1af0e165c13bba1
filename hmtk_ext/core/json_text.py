"""Summaries as strict JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def to_json(value: Any) -> str:
    """NaN and infinity, which JSON lacks, become null."""
    return json.dumps(plain(value, keep_nan=False), indent=1, default=str, allow_nan=False)


def plain(value: Any, keep_nan: bool = True) -> Any:
    """The same in Python's own numbers, lists and dictionaries."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "M":
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, keep_nan) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, keep_nan) for item in value]
    return None if isinstance(value, float) and not (keep_nan or math.isfinite(value)) else value
