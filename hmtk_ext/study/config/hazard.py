"""A study's ``[hazard]`` and ``[faults]``."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.faults.model import with_fault_files
from hmtk_ext.faults.settings import FaultSettings, fault_files
from oq_sources import HazardSettings, SourceSettings

# Each of these keys stands in the place of others.
_REPLACES = {"gmpe_logic_tree": ("gmpes", "gmpes_by_region"), "return_periods_years": ("poes",)}


@dataclass(frozen=True)
class FaultsSection(FaultSettings):
    """The settings of the faults, with the names of their files as text."""

    files: str | tuple[str, ...] = ()
    traces: str | None = None
    megathrusts: str | tuple[str, ...] = ()

    def settings(self, folder: Path) -> FaultSettings:
        """With the files found from this folder."""
        files = tuple(str(folder / Path(name).expanduser()) for name in fault_files(self))
        traces = self.traces and str(folder / Path(self.traces).expanduser())
        return replace(FaultSettings(**vars(self)), files=files, traces=traces)


@dataclass(frozen=True)
class HazardSection(HazardSettings):
    """The hazard settings, with the keys that only a study file has."""

    gmpe_logic_tree: str | None = None
    calculator: Literal["tables", "engine"] = "tables"
    compare_maps: bool = True  # or else only the recommended model gets its hazard
    return_periods_years: tuple[float, ...] | None = None
    use_rates: bool = True  # so that the mean model's hazard is the mean of the whole tree

    def settings(
        self, layers: Sequence[SourceSettings], faults: FaultSettings, folder: Path
    ) -> HazardSettings:
        """Those of the job, with the faults and the models of every tectonic region."""
        if self.source_files or self.left_out_sources:
            raise InputError("give source_files as files under [faults], and left_out_sources too")
        if self.mesh_spacing_km not in (HazardSettings.mesh_spacing_km, faults.mesh_spacing_km):
            raise InputError("give mesh_spacing_km under [faults]")
        if self.complex_mesh_spacing_km:
            raise InputError("give complex_mesh_spacing_km under [faults]")
        values = {field.name: getattr(self, field.name) for field in fields(HazardSettings)}
        hazard = with_fault_files(HazardSettings(**values), faults)
        if self.return_periods_years is not None:
            poes = poes_of(self.return_periods_years, self.investigation_years)
            hazard = replace(hazard, poes=poes)
        if self.gmpe_logic_tree is None:
            return hazard
        return hazard.with_gmpe_tree(folder / Path(self.gmpe_logic_tree).expanduser(), *layers)


def check_replaced_keys(table: Mapping[str, Any]) -> None:
    """Refuse a ``[hazard]`` that gives one thing in two ways."""
    for key, others in _REPLACES.items():
        if key in table and table.keys() & others:
            raise InputError(f"hazard: '{key}' replaces {' and '.join(others)}; give only one")


def poes_of(return_periods_years: Iterable[float], years: float) -> tuple[float, ...]:
    """Probabilities of exceedance, to six digits, since they name the columns of the maps."""
    poes = []
    for period_years in return_periods_years:
        check_range("a return period in years", period_years, years / 10, 1e9)
        poes.append(float(f"{-math.expm1(-years / period_years):.6g}"))
    return tuple(poes)
