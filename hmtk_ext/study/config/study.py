"""A study, once its file is read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.source_model.settings import ModelSettings
from hmtk_ext.study.config.catalogue import CatalogueSection
from hmtk_ext.study.config.evidence import CompareSection, RecordsSection
from hmtk_ext.study.config.limits import Limits
from hmtk_ext.study.config.logic_tree import TreeOutputs
from hmtk_ext.study.config.sites import SitesSection
from oq_sources import HazardSettings, Sites


@dataclass(frozen=True, eq=False)
class Study:
    """The one form of every version of the study file, with or without layers."""

    file: Path
    title: str
    catalogue: CatalogueSection
    magnitudes: MagnitudeConversion | None
    model: ModelSettings
    left_out: Mapping[str, str]  # for each method that `init` did without, the reason
    sites: SitesSection
    mapped_sites: Sites  # those that the section gives
    hazard: HazardSettings
    calculator: str
    compares_maps: bool
    writes_all: bool  # or else only the files that most users open
    limits: Limits
    tree_outputs: TreeOutputs
    records: RecordsSection | None
    compare: CompareSection | None

    @property
    def folder(self) -> Path:
        """The one that the file's paths count from."""
        return self.file.parent
