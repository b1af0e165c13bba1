"""A study's ``[records]`` and ``[compare]``. Neither changes its hazard."""

from dataclasses import dataclass

from hmtk_ext.comparison.compare import MapSettings


@dataclass(frozen=True, kw_only=True)
class RecordsSection:
    """A flatfile, on which the report scores the ground-motion models."""

    file: str
    imts: tuple[str, ...] = ("PGA",)
    unit: str | None = None
    component: str | None = None


@dataclass(frozen=True, kw_only=True)
class CompareSection(MapSettings):
    """A published map, or the folder of another study."""

    file: str
