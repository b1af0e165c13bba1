"""From arrays of earthquake rates to an OpenQuake job, and from that job to hazard maps.

``write_job`` needs only NumPy (and Shapely for zones). ``check_settings`` imports hazardlib when
it is called, and ``run_job`` starts the engine in a process of its own.
"""

from ._check import check_settings
from ._errors import EngineError, SourceError
from ._hazard_settings import HazardSettings
from ._included_source import IncludedSource, read_included
from ._job import JobSummary, write_job
from ._logic_tree import BranchSet, LogicTree
from ._plan import written_rates
from ._rates import Branch, Layer, PointRates
from ._result import EngineCheck, HazardResult
from ._run import Engine, run_job
from ._site_hazard import SiteHazard
from ._sites import Sites
from ._source_settings import SourceSettings, Zone
from ._tree_job import write_tree

__all__ = [
    "Branch",
    "BranchSet",
    "Engine",
    "EngineCheck",
    "EngineError",
    "HazardResult",
    "HazardSettings",
    "IncludedSource",
    "JobSummary",
    "Layer",
    "LogicTree",
    "PointRates",
    "SiteHazard",
    "Sites",
    "SourceError",
    "SourceSettings",
    "Zone",
    "check_settings",
    "read_included",
    "run_job",
    "write_job",
    "write_tree",
    "written_rates",
]
