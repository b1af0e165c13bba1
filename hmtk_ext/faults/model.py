"""The part of a source model that is not gridded points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.loading import loading_hazardlib
from hmtk_ext.faults.settings import FaultSettings, fault_files
from oq_sources import HazardSettings, IncludedSource, read_included

# Their name beside those of the layers, in a logic tree and in the results.
FAULTS = "faults"


class FaultBranch(NamedTuple):
    """An alternative to the rates of all the faults. The factors are scaled to a mean of 1."""

    label: str
    weight: float
    rate_factor: float


@dataclass(frozen=True, eq=False)
class Faults:
    """Sources with a geometry of their own, and the branches of their rates.

    A new kind of source comes in here. The layers see only its outline and its rates, in
    ``sources``, and a job gets it through `with_faults`.
    """

    settings: FaultSettings
    sources: tuple[IncludedSource, ...] = ()
    branches: Mapping[str, Sequence[FaultBranch]] = field(default_factory=dict)  # by quantity


def read_faults(settings: FaultSettings) -> tuple[IncludedSource, ...]:
    """Check and describe the sources in the files. This imports hazardlib."""
    with loading_hazardlib():
        return read_included(with_faults(HazardSettings(), settings))


def with_faults(hazard: HazardSettings, settings: FaultSettings) -> HazardSettings:
    """The settings of a job that includes these faults."""
    included = replace(
        hazard,
        source_files=fault_files(settings),
        mesh_spacing_km=settings.mesh_spacing_km,
        left_out_sources=settings.left_out_sources,
    )
    for name in ("source_files", "mesh_spacing_km", "left_out_sources"):
        if getattr(hazard, name) not in (getattr(HazardSettings, name), getattr(included, name)):
            raise InputError(
                f"the hazard settings have their own {name}; give faults to the source model, in "
                "FaultSettings"
            )
    return included
