"""The part of a source model that is not gridded points."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.loading import loading_hazardlib
from hmtk_ext.faults.built import BuiltSources
from hmtk_ext.faults.settings import FaultSettings, complex_mesh_km, fault_files
from oq_sources import HazardSettings, IncludedSource, read_included

if TYPE_CHECKING:
    import pandas as pd

# Their name beside those of the layers, in a logic tree and in the results.
FAULTS = "faults"


@dataclass(frozen=True, eq=False)
class Faults:
    """Sources with a geometry of their own: the user's, and those that are built for the model.

    The layers see only their outlines and their mean rates, in ``sources``.
    """

    settings: FaultSettings
    built: tuple[BuiltSources, ...] = ()
    sources: tuple[IncludedSource, ...] = ()
    account: "pd.DataFrame | None" = None  # of the features in the file of traces

    def in_job(self, hazard: HazardSettings) -> HazardSettings:
        """The settings of a job with them all. Built ones come first, to keep their ids."""
        with_files = with_fault_files(hazard, self.settings)
        paths = [item.path() for item in self.built]
        return replace(with_files, source_files=(*paths, *with_files.source_files))

    def read(self) -> tuple[IncludedSource, ...]:
        """Check and describe the sources. This imports hazardlib."""
        with loading_hazardlib():
            return read_included(self.in_job(HazardSettings()))

    def is_built(self, source: IncludedSource) -> bool:
        return any(source.id in item.rates for item in self.built)

    def log_sd(self, source: IncludedSource) -> float:
        """The uncertainty of its rates. Probabilities and groups are taken as they are."""
        for item in self.built:
            if source.id in item.log_sds:
                return item.log_sds[source.id]
        return self.settings.rate_log_sd * source.is_poissonian


def with_fault_files(hazard: HazardSettings, settings: FaultSettings) -> HazardSettings:
    """The settings of a job that includes the user's own source models."""
    from_faults = {
        "source_files": fault_files(settings),
        "mesh_spacing_km": settings.mesh_spacing_km,
        "left_out_sources": tuple(settings.left_out_sources),
        "complex_mesh_spacing_km": complex_mesh_km(settings),
    }
    for name, value in from_faults.items():
        if getattr(hazard, name) not in (getattr(HazardSettings, name), value):
            raise InputError(
                f"the hazard settings have their own {name}; give faults to the source model, in "
                "FaultSettings"
            )
    return replace(hazard, **from_faults)  # type: ignore[arg-type]
