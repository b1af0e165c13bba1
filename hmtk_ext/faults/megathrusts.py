"""Great earthquakes on a subduction interface, whose rate has two witnesses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.faults.built import BuiltSources, mean_rates
from hmtk_ext.faults.footprint import distances_km
from hmtk_ext.faults.moment_balance import (
    LAWS,
    MAG_EDGES,
    MAX_MAG_CHANGES,
    edges_to,
    megathrust_max_mag_of,
)
from hmtk_ext.faults.nrml import megathrust_element, source_model_text
from hmtk_ext.tectonics.files import MissingMap
from hmtk_ext.tectonics.interfaces import Interface, interfaces_of
from hmtk_ext.tectonics.slabs import slabs_near

_WEIGHTS = {"catalogue": 0.5, **{f"convergence, {law}": 0.25 for law in LAWS}}
# One megathrust may be locked far more than the mean of all, or far less.
_LOG_SD = 0.5
# The interface layer's rate is carried up from this bin, which its own Mmax leaves whole.
_WITNESS_MAGS = (6.0, 6.5)
# Its smoothed earthquakes reach so far beyond the surface.
_WITNESS_WITHIN_KM = 50.0


@dataclass(frozen=True, eq=False)
class GriddedInterface:
    """What a model's gridded sources know of subduction interfaces."""

    tectonic_region: str
    rates: RateGrid | None = None
    # Without a layer of their own their earthquakes count as the crust's, which end about here.
    end_mag: float = 7.5


def interfaces_in(grid: Grid) -> list[Interface]:
    """Those that the region touches."""
    near = (interfaces_of(slab, grid) for slab in slabs_near(grid.lon, grid.lat))
    return [interface for of_slab in near for interface in of_slab if interface.share_in(grid)]


def named_interfaces(names: Sequence[str], grid: Grid) -> list[Interface]:
    """Without those whose slab cannot be had. The checks of a study then say what is missing."""
    interfaces = interfaces_in(grid)
    missing = {slab.name: slab.problem for slab in slabs_near(grid.lon, grid.lat) if slab.problem}
    known = list(dict.fromkeys(interface.name for interface in interfaces))
    for name in names:
        if name in missing:
            warn(f"the megathrust '{name}' is left out, so the hazard is too low: {missing[name]}")
        elif name not in known:
            choices = ", ".join(map(repr, known)) or "none"
            raise InputError(f"the region has no megathrust '{name}'; it has {choices}")
    return [interface for interface in interfaces if interface.name in names]


def built_megathrusts(
    interfaces: Sequence[Interface], gridded: GriddedInterface, grid: Grid
) -> BuiltSources | None:
    """Their ruptures start where the gridded sources end."""
    rates = {}
    elements = []
    for number, interface in enumerate(interfaces, start=1):
        try:
            by_branch = _rates(interface, gridded, grid)
        except MissingMap as error:
            warn(
                f"the megathrust '{interface.name}' is left out, so the hazard is too low: {error}"
            )
            continue
        if by_branch.any():
            source_id = f"megathrust{number}"
            rates[source_id] = by_branch
            elements.append(
                megathrust_element(source_id, interface, mean_rates(by_branch, _WEIGHTS))
            )
        else:
            warn(
                f"a part of the megathrust '{interface.name}' is left out: neither the catalogue "
                f"nor the plates give it an earthquake above M {gridded.end_mag:g}"
            )
    if not rates:
        return None
    return BuiltSources(
        name="megathrust",
        text=source_model_text("Megathrusts", {gridded.tectonic_region: elements}),
        quantity="witness of megathrusts",
        weights=_WEIGHTS,
        rates=rates,
        log_sds=dict.fromkeys(rates, _LOG_SD),
    )


def _rates(interface: Interface, gridded: GriddedInterface, grid: Grid) -> FloatArray:
    """``[model, Mmax, bin]``."""
    max_mags = [megathrust_max_mag_of(interface.area_km2) + change for change in MAX_MAG_CHANGES]
    moment_nm_a_year = interface.moment_nm_a_year()
    from_catalogue = [_extrapolated(interface, gridded.rates, grid, mag) for mag in max_mags]
    from_plates = [[law(moment_nm_a_year, mag) for mag in max_mags] for law in LAWS.values()]
    is_great = MAG_EDGES[1:] > gridded.end_mag + 1e-6
    return np.asarray(np.array([from_catalogue, *from_plates]) * is_great)


def _extrapolated(
    interface: Interface, rates: RateGrid | None, grid: Grid, max_mag: float
) -> FloatArray:
    """The layer's law over the interface, taken to hold beyond the region too."""
    if rates is None:
        return np.zeros(MAG_EDGES.size - 1)
    lon, lat = (np.r_[axis[0], axis[-1, ::-1]] for axis in (interface.lon, interface.lat))
    cells, _ = distances_km(rates.grid, lon, lat, _WITNESS_WITHIN_KM)
    low_mag, high_mag = np.add(_WITNESS_MAGS, max(rates.mag_edges[0] - _WITNESS_MAGS[0], 0))
    in_bin = (rates.rate_above(low_mag) - rates.rate_above(high_mag))[cells].sum()
    above_low = in_bin / (1 - 10 ** (rates.b_value * (low_mag - high_mag)))
    above = above_low * 10 ** (rates.b_value * (low_mag - edges_to(max_mag)))
    return np.asarray(-np.diff(above) / interface.share_in(grid))
