"""What a job's included source models hold."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._io.included import INCLUDED_BIN_WIDTH, included_regions, source_groups
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.validate import FloatArray


@dataclass(frozen=True, eq=False)
class IncludedSource:
    """The outline and rates of one source, such as a fault, in an existing source model.

    Attributes
    ----------
    name
        The source's name, or its id if it has none.
    tectonic_region
        The region whose ground-motion models apply to it.
    lon, lat
        The corners of its outline on the map, in degrees. They are empty if hazardlib gives no
        outline, as when the geometry is in another file.
    magnitudes
        The centres of the magnitude bins that have any rate. They are empty for a source without a
        magnitude-frequency distribution.
    rates
        Events a year in each of those bins.
    """

    name: str
    tectonic_region: str
    lon: FloatArray
    lat: FloatArray
    magnitudes: FloatArray
    rates: FloatArray

    def __repr__(self) -> str:
        mags = self.magnitudes
        span = f", M {mags.min():g} to {mags.max():g}" if mags.size else ""
        rate = f", {self.rates.sum():.4g} a year" if mags.size else ""
        return f"IncludedSource({self.name!r}, {self.tectonic_region}{span}{rate})"


def read_included(hazard: HazardSettings) -> tuple[IncludedSource, ...]:
    """Check and describe the existing source models, such as faults, that a job includes.

    This imports hazardlib, which reads the files as the engine would.

    Parameters
    ----------
    hazard
        Settings whose ``source_files`` are read, without their ``left_out_sources``.

    Returns
    -------
    tuple of IncludedSource
        One for each source.

    Raises
    ------
    SourceError
        If a file cannot be read, two sources share an id, or a fault is too short for
        ``mesh_spacing_km``.
    """
    included_regions(hazard.source_files, hazard.left_out_sources)  # which checks the files
    groups = source_groups(
        hazard.source_files,
        hazard.investigation_years,
        hazard.mesh_spacing_km,
        INCLUDED_BIN_WIDTH,
        hazard.left_out_sources,
    )
    sources = [source for group in groups for source in group]
    faults = [source for source in sources if hasattr(source, "fault_trace")]
    _check_mesh(faults, hazard.mesh_spacing_km)
    return tuple(map(_described, sources))


def _check_mesh(faults: Sequence[Any], mesh_km: float) -> None:
    """The engine would stop at such a fault only when it came to it."""
    short = {}
    for fault in faults:
        try:
            fault.count_ruptures()
        except ValueError:
            short[fault.source_id] = fault.fault_trace[0].distance(fault.fault_trace[-1])
    if short:
        raise SourceError(
            f"the engine cannot lay a mesh of {mesh_km:g} km on {len(short)} of the faults. Set "
            f"mesh_spacing_km to {math.floor(19 * min(short.values())) / 10:g}, which takes "
            f"longer, or set left_out_sources = {json.dumps(list(short))}"
        )


def _described(source: Any) -> IncludedSource:
    """From hazardlib's source."""
    by_bin = source.get_annual_occurrence_rates() if getattr(source, "mfd", None) else []
    magnitudes, rates = np.reshape([row for row in by_bin if row[1] > 0], (-1, 2)).T
    try:
        outline = source.polygon
        lon = np.array(outline.lons)
        lat = np.array(outline.lats)
    except (AttributeError, RuntimeError, ValueError):  # its geometry is in another file
        lon = lat = np.zeros(0)
    name = source.name or source.source_id
    return IncludedSource(name, source.tectonic_region_type, lon, lat, magnitudes, rates)
