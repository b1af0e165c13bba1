"""Which faults a source model has, and how the grid makes way for them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_positive, check_range


@dataclass(frozen=True)
class FaultSettings:
    """Existing sources, such as faults, to add to the gridded ones of a source model.

    Parameters
    ----------
    files
        One NRML source model, or several.
    mesh_spacing_km
        The spacing of their rupture mesh. Halving it takes about four times as long.
    cap_within_km
        Keeps earthquakes from being counted twice. In cells this near a fault, the gridded rates
        of its tectonic region end at the fault's lowest magnitude. By default no cell is capped.
    cap_mag
        Ends the rates of those cells at this magnitude instead.
    left_out_sources
        The ids of sources in the files that are not wanted.
    """

    files: PathLike | Sequence[PathLike] = ()
    mesh_spacing_km: float = 5.0
    cap_within_km: float | None = None
    cap_mag: float | None = None
    left_out_sources: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_positive("mesh_spacing_km", self.mesh_spacing_km)
        if self.cap_within_km is not None:
            check_range("cap_within_km", self.cap_within_km, 0, 500)
        if self.cap_mag is not None:
            check_range("cap_mag", self.cap_mag, 4.5, 10)
            if self.cap_within_km is None:
                raise InputError("cap_mag acts only within cap_within_km; set that too")


def fault_files(settings: FaultSettings) -> tuple[str, ...]:
    """The names of the files, whether one was given or several."""
    if isinstance(settings.files, str | os.PathLike):
        return (os.fspath(settings.files),)
    return tuple(os.fspath(file) for file in settings.files)
