"""The faults and megathrusts that ``init`` proposes."""

from pathlib import Path
from typing import Any

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.grid import Grid
from hmtk_ext.faults.account import sources_in, told
from hmtk_ext.faults.megathrusts import interfaces_in
from hmtk_ext.faults.settings import FaultSettings
from hmtk_ext.study.propose.usual import USUAL
from hmtk_ext.tectonics.files import MissingMap
from hmtk_ext.tectonics.interfaces import Interface
from hmtk_ext.tectonics.kinds import INTERFACE


def propose_faults(file: Path | None, grid: Grid, has_interface_layer: bool) -> dict[str, Any]:
    """The values of the template's ``[faults]``, but for the name of the file."""
    is_nrml = bool(file and file.suffix.lower() == ".xml")
    account = None
    if file and not file.exists():
        raise InputError(f"{file}: no such file of faults")
    if file and not is_nrml:
        _, table = sources_in(file, grid, FaultSettings.mesh_spacing_km)
        account = told(table)
    interfaces = [item for item in interfaces_in(grid) if has_interface_layer or _converges(item)]
    names = list(dict.fromkeys(interface.name for interface in interfaces))
    usual = USUAL[INTERFACE]
    return {
        "is_nrml": is_nrml,
        "account": account,
        "megathrusts": names,
        # An interface layer brings its own.
        "needs_gmpes": bool(names and not has_interface_layer),
        "tectonic_region": usual.tectonic_region,
        "max_distance_km": usual.max_distance_km,
    }


def _converges(interface: Interface) -> bool:
    """Without the map of the plates, the study's check of its moment says what is missing."""
    try:
        return interface.moment_nm_a_year() > 0
    except MissingMap:
        return False
