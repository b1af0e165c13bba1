"""All that a study has found, for its summary and its report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.catalogue.leave_out import LeaveOut
from hmtk_ext.comparison.compare import MapComparison
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.ranking.rank import Ranking
from hmtk_ext.source_model.coverage import Coverage
from hmtk_ext.source_model.model import SourceModel
from hmtk_ext.source_model.soil import vs30_of
from hmtk_ext.source_model.without_places import AddedHazard
from hmtk_ext.study.config.study import Study
from oq_sources import HazardResult, Sites


@dataclass(frozen=True, eq=False)
class ModelResults:
    """The source model of one smoother, and what was made of it."""

    model: SourceModel
    sources: Mapping[str, Any] | None  # the summary of its job, if that was written
    hazard: HazardResult | None  # unless the run stopped at the sources
    tree_job: Mapping[str, Any] | None  # the summary of its whole tree, if that was written


@dataclass(frozen=True, eq=False)
class StudyResults:
    """A study with the results of each of its smoothers, by name."""

    study: Study
    catalogue: Prepared
    recommended: str
    models: Mapping[str, ModelResults]
    sites: Sites
    coverage: Coverage
    truth: HazardResult | None  # of a synthetic catalogue's true rates
    added_hazard: Mapping[LeaveOut, AddedHazard]  # by the places that look man-made
    rankings: Mapping[str, Ranking]  # by tectonic region
    comparison: MapComparison | None
    inputs: list[dict[str, str]]  # the name and the checksum of each file that the study names
    reused_steps: list[str]

    @property
    def model(self) -> SourceModel:
        """The recommended source model."""
        return self.models[self.recommended].model

    @property
    def vs30_m_s(self) -> FloatArray:
        """That of each site."""
        return vs30_of(self.sites, self.study.hazard)

    @property
    def hazards(self) -> dict[str, HazardResult]:
        """Each smoother's hazard, if it was computed."""
        return {name: item.hazard for name, item in self.models.items() if item.hazard}
