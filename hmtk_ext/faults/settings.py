"""Which faults a source model has, and how the grid makes way for them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_positive, check_range

# The ruptures of a megathrust are hundreds of km long, and lie at least 10 km below any site.
_MEGATHRUST_MESH_KM = 15.0


@dataclass(frozen=True)
class FaultSettings:
    """The faults and megathrusts that a source model has beside its gridded sources.

    Parameters
    ----------
    files
        One NRML source model, or several. One of them may be a logic tree of source models, whose
        branches are then alternatives.
    mesh_spacing_km
        The spacing of the rupture mesh. Halving it takes about four times as long.
    cap_within_km
        Keeps the earthquakes of ``files`` from being counted twice. In cells this near a fault,
        the gridded rates of its tectonic region end at the fault's lowest magnitude. By default no
        cell is capped.
    cap_mag
        Ends the rates of those cells at this magnitude instead.
    left_out_sources
        The ids of sources in the files that are not wanted.
    traces
        A GIS file of faults with their slip rates, as `build_faults` reads it. The gridded sources
        near them give up as many earthquakes as they supply.
    megathrusts
        The names of Slab2's interfaces to make sources of, such as ``"Cascadia"``.
    share_rates
        Whether the gridded sources give way to the faults of ``files`` as they do to ``traces``.
        It replaces ``cap_within_km``.
    rate_log_sd
        The uncertainty of the rates in ``files``, as the standard deviation of their logarithm.
        The default is that of a typical fault of EFSM20. With 0 they are the same in all branches.
    complex_mesh_spacing_km
        The spacing for complex faults. By default it is 15 km with megathrusts, and else
        ``mesh_spacing_km``.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> faults = hx.FaultSettings(traces="efsm20.geojson", megathrusts=["Calabria"])
    """

    files: PathLike | Sequence[PathLike] = ()
    mesh_spacing_km: float = 5.0
    cap_within_km: float | None = None
    cap_mag: float | None = None
    left_out_sources: tuple[str, ...] = ()
    traces: PathLike | None = None
    megathrusts: Sequence[str] = ()
    share_rates: bool = False
    rate_log_sd: float = 0.45
    complex_mesh_spacing_km: float | None = None

    def __post_init__(self) -> None:
        names = self.megathrusts
        object.__setattr__(
            self, "megathrusts", (names,) if isinstance(names, str) else tuple(names)
        )
        check_positive("mesh_spacing_km", self.mesh_spacing_km)
        check_range("rate_log_sd", self.rate_log_sd, 0, 2)
        if self.complex_mesh_spacing_km is not None:
            check_positive("complex_mesh_spacing_km", self.complex_mesh_spacing_km)
        if self.cap_within_km is not None:
            check_range("cap_within_km", self.cap_within_km, 0, 500)
            if self.share_rates:
                raise InputError("share_rates replaces cap_within_km; give only one")
        if self.cap_mag is not None:
            check_range("cap_mag", self.cap_mag, 4.5, 10)
            if self.cap_within_km is None:
                raise InputError("cap_mag acts only within cap_within_km; set that too")
        if not fault_files(self) and (self.traces or self.megathrusts):
            for name in ("cap_within_km", "left_out_sources", "share_rates", "rate_log_sd"):
                if getattr(self, name) != getattr(FaultSettings, name):
                    raise InputError(f"{name} acts only on the sources of files, and none is given")


def fault_files(settings: FaultSettings) -> tuple[str, ...]:
    """The names of the files, whether one was given or several."""
    if isinstance(settings.files, str | os.PathLike):
        return (os.fspath(settings.files),)
    return tuple(os.fspath(file) for file in settings.files)


def complex_mesh_km(settings: FaultSettings) -> float | None:
    """``None`` if it is that of the other faults."""
    usual_km = _MEGATHRUST_MESH_KM if settings.megathrusts else None
    return settings.complex_mesh_spacing_km or usual_km
