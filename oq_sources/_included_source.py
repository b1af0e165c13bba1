"""What a job's included source models hold."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import SourceError
from ._hazard_settings import HazardSettings
from ._included import INCLUDED_BIN_WIDTH, included_regions, source_groups
from ._validate import FloatArray


@dataclass(frozen=True, eq=False)
class IncludedSource:
    """Where a source lies, as the corners of its outline on the map, and its annual ``rates``.

    A source with no magnitude law has no ``magnitudes``.
    """

    name: str
    tectonic_region: str
    lon: FloatArray
    lat: FloatArray
    magnitudes: FloatArray
    rates: FloatArray


def read_included(hazard: HazardSettings) -> tuple[IncludedSource, ...]:
    """The sources of ``hazard.source_files``. This imports hazardlib, which checks them."""
    included_regions(files := hazard.source_files, without := hazard.left_out_sources)
    sizes = hazard.investigation_years, hazard.mesh_spacing_km, INCLUDED_BIN_WIDTH
    sources = [source for group in source_groups(files, *sizes, without) for source in group]
    _check_mesh([own for own in sources if hasattr(own, "fault_trace")], hazard.mesh_spacing_km)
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
    law = source.get_annual_occurrence_rates() if getattr(source, "mfd", None) else []
    magnitudes, rates = np.reshape([row for row in law if row[1] > 0], (-1, 2)).T
    try:
        outline = source.polygon
        lon, lat = np.array(outline.lons), np.array(outline.lats)
    except (AttributeError, RuntimeError, ValueError):  # its geometry is in another file
        lon = lat = np.zeros(0)
    region, name = source.tectonic_region_type, source.name or source.source_id
    return IncludedSource(name, region, lon, lat, magnitudes, rates)
