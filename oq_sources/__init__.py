"""From arrays of earthquake rates to an OpenQuake job, and from that job to hazard maps.

``write_job`` needs only NumPy (and Shapely for zones). ``check_settings`` imports hazardlib when
it is called, and ``run_job`` starts the engine in a process of its own.
"""

from oq_sources import _compiled_cache
from oq_sources._checks.predictor import Predictor
from oq_sources._checks.settings import check_settings
from oq_sources._engine.run import Engine, run_job
from oq_sources._errors import EngineError, SourceError
from oq_sources._io.included_source import IncludedSource, read_included
from oq_sources._io.job_files import WrittenFiles, written_files
from oq_sources._io.write_job import JobSummary, save_job, write_job
from oq_sources._io.write_tree import write_tree
from oq_sources._model.catalogues import Catalogues
from oq_sources._model.groups import written_rates
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import BranchSet, LogicTree
from oq_sources._model.make_job import make_job
from oq_sources._model.rates import Branch, Layer, PointRates
from oq_sources._model.result import EngineCheck, HazardResult
from oq_sources._model.site_hazard import SiteHazard
from oq_sources._model.sites import Sites
from oq_sources._model.source_settings import SourceSettings, Zone
from oq_sources._tables.by_catalogue import catalogue_hazard

_compiled_cache.find_room()

__all__ = [
    "Branch",
    "BranchSet",
    "Catalogues",
    "Engine",
    "EngineCheck",
    "EngineError",
    "HazardResult",
    "HazardSettings",
    "IncludedSource",
    "Job",
    "JobSummary",
    "Layer",
    "LogicTree",
    "PointRates",
    "Predictor",
    "SiteHazard",
    "Sites",
    "SourceError",
    "SourceSettings",
    "WrittenFiles",
    "Zone",
    "catalogue_hazard",
    "check_settings",
    "make_job",
    "read_included",
    "run_job",
    "save_job",
    "write_job",
    "write_tree",
    "written_files",
    "written_rates",
]
