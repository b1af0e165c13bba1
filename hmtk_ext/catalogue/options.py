"""What a catalogue's file cannot say for itself."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hmtk_ext.catalogue.columns import catalogue_schema
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.catalogue.time_text import TimeFormat
from hmtk_ext.catalogue.time_zones import check_zone
from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.settings import check_literals


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of ``read_catalogue``, whose docstring explains each."""

    columns: Mapping[str, str] = field(default_factory=dict)
    time_format: TimeFormat = "auto"
    time_zone: str | None = None
    depth_unit: Literal["auto", "km", "m"] = "auto"
    prefer_magnitudes: str | tuple[str, ...] = ()
    prefer_agencies: str | tuple[str, ...] = ()
    zero_magnitudes: Literal["auto", "keep", "drop"] = "auto"
    induced: Literal["auto", "keep", "drop"] = "auto"
    encoding: str | None = None
    sheet: str | None = None
    keep_blasts: bool = False
    keep_duplicates: bool = False
    keep_future: bool = False
    duplicate_seconds: float | None = None
    duplicate_km: float | None = None
    timeout_s: float = 300.0
    sha256: str | tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_literals(self)
        catalogue_schema(self.columns)
        if self.time_zone is not None:
            check_zone(self.time_zone)
        check_range("duplicate_seconds", self.duplicate_seconds or 0, 0, 3600)
        check_range("duplicate_km", self.duplicate_km or 0, 0)
        check_positive("timeout_s", self.timeout_s)
        sums = (self.sha256,) if isinstance(self.sha256, str) else tuple(self.sha256)
        for digest in sums:
            if not re.fullmatch("[0-9a-fA-F]{64}", digest):
                raise InputError(f"sha256 must be 64 hexadecimal digits, got '{digest}'")
        object.__setattr__(self, "sha256", sums)

    @property
    def preference(self) -> Preference:
        return Preference(_listed(self.prefer_magnitudes), _listed(self.prefer_agencies))


def _listed(given: str | tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(str.strip, given.split(",") if isinstance(given, str) else given))


def advice(key: str, value: object) -> str:
    """An option, as a message offers it."""
    return f"--read-set {key}={value} (`{key}` in a study file)"
