"""The sections of a study file, as it spells them. docs/study-file.md describes each key."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.source_model.candidates import SkillSettings
from hmtk_ext.study.config.catalogue import CatalogueSection
from hmtk_ext.study.config.evidence import CompareSection, RecordsSection
from hmtk_ext.study.config.hazard import FaultsSection, HazardSection
from hmtk_ext.study.config.limits import Limits
from hmtk_ext.study.config.logic_tree import TreeSection
from hmtk_ext.study.config.messages import in_section
from hmtk_ext.study.config.recurrence import RecurrenceSection
from hmtk_ext.study.config.region import RegionSection
from hmtk_ext.study.config.sites import SitesSection
from hmtk_ext.study.config.source_zones import source_zones
from oq_sources import SourceSettings


@dataclass(frozen=True)
class Document:
    """All sections but ``[[layers]]``."""

    region: RegionSection
    recurrence: RecurrenceSection = field(default_factory=RecurrenceSection)
    format_version: int = 1
    title: str = "Seismic hazard study"
    outputs: Literal["usual", "all"] = "all"
    limits: Limits = field(default_factory=Limits)
    catalogue: CatalogueSection = field(default_factory=CatalogueSection)
    magnitudes: MagnitudeConversion | None = None
    declustering: Mapping[str, Any] = field(default_factory=dict)
    models: tuple[Mapping[str, Any], ...] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    skill: SkillSettings = field(default_factory=SkillSettings)
    sources: SourceSettings = field(default_factory=SourceSettings)
    hazard: HazardSection = field(default_factory=HazardSection)
    sites: SitesSection = field(default_factory=SitesSection)
    logic_tree: TreeSection = field(default_factory=TreeSection)
    faults: FaultsSection = field(default_factory=FaultsSection)
    records: RecordsSection | None = None
    compare: CompareSection | None = None


def read_document(tables: Mapping[str, Any], folder: Path) -> Document:
    """Check the keys and the types of the file's tables. Its paths count from the folder."""
    sources = tables.get("sources")
    if isinstance(sources, dict) and "zones" in sources:
        with in_section("sources"):
            zones = source_zones(sources["zones"], folder)
        tables = {**tables, "sources": sources | {"zones": zones}}
    return from_mapping(Document, tables)
