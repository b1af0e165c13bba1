"""What a job's included source models hold."""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._io.included import ParsedSource, parsed_sources
from oq_sources._io.included_outlines import Outline, outlines_of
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
        The corners of its outline on the map, in degrees. Those of several surfaces follow one
        another.
    magnitudes
        The centres of the magnitude bins that have any rate, or the magnitudes of its ruptures,
        from the lowest.
    rates
        Events a year at each of them. For a source that has probabilities, or that belongs to a
        cluster, a group of alternatives or a logic tree, this is their mean number.
    id
        The one that it has in the job. If an earlier file has it too, it gets a prefix.
    is_poissonian
        False if it has probabilities, or belongs to a cluster or a group of alternatives.
    models
        The branches of a logic tree of source models that hold it, with their weights. It is empty
        for a source from outside such a tree.
    outlines
        Each surface by itself. The items are no part of the public interface.
    """

    name: str
    tectonic_region: str
    lon: FloatArray
    lat: FloatArray
    magnitudes: FloatArray
    rates: FloatArray
    outlines: tuple[Outline, ...] = ()
    id: str = ""
    is_poissonian: bool = True
    models: Mapping[str, float] = field(default_factory=dict)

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
        If a file cannot be read, two of its sources share an id, two files hold the same source,
        or a fault is too small for ``mesh_spacing_km``.
    """
    return _read(parsed_sources(hazard), hazard.investigation_years)


@functools.lru_cache(maxsize=2)
def _read(sources: tuple[ParsedSource, ...], years: float) -> tuple[IncludedSource, ...]:
    """The checks of a study ask once for each period, so the result is kept."""
    _check_mesh([item for item in sources if hasattr(item.source, "fault_trace")])
    return tuple(_described(item, item.file.investigation_years or years) for item in sources)


def _check_mesh(faults: Sequence[ParsedSource]) -> None:
    """The engine would stop at such a fault only when it came to it."""
    short = {}
    for fault in faults:
        try:
            _ = fault.mesh
        except (ValueError, AssertionError):
            trace = fault.source.fault_trace
            short[fault.source.source_id] = trace[0].distance(trace[-1])
    if short:
        mesh_km = faults[0].source.rupture_mesh_spacing
        raise SourceError(
            f"the engine cannot lay a mesh of {mesh_km:g} km on {len(short)} of the faults. Set "
            f"mesh_spacing_km to {math.floor(19 * min(short.values())) / 10:g}, which takes "
            f"longer, or set left_out_sources = {json.dumps(list(short))}"
        )


def _described(parsed: ParsedSource, years: float) -> IncludedSource:
    """Its probabilities, if it has any, are for these years."""
    source = parsed.source
    mags, rates = np.reshape(_mean_rates(source, parsed.group, years), (-1, 2)).T
    magnitudes, bins = np.unique(mags[rates > 0].round(5), return_inverse=True)
    outlines = outlines_of(source, parsed.sections)
    return IncludedSource(
        name=source.name or source.source_id,
        tectonic_region=source.tectonic_region_type,
        lon=np.concatenate([np.zeros(0), *(outline.lon for outline in outlines)]),
        lat=np.concatenate([np.zeros(0), *(outline.lat for outline in outlines)]),
        magnitudes=magnitudes,
        rates=parsed.file.share * np.bincount(bins, rates[rates > 0]).astype(float),
        outlines=outlines,
        id=parsed.id,
        is_poissonian=parsed.is_poissonian,
        models={item.name: item.weight for item in parsed.file.alternatives},
    )


def _mean_rates(source: Any, group: Any, years: float) -> list[tuple[float, float]]:
    """Rows of magnitude and events a year, with what the source's group makes of them."""
    weights = None
    if source.code == b"F":
        mags = source.mags.tolist()
        rates = source.probs_occur @ np.arange(source.probs_occur.shape[1]) / years
    elif source.code == b"N":
        mags = [rupture.mag for rupture, _ in source.data]
        counts = [sum(chance * count for chance, count in pmf.data) for _, pmf in source.data]
        rates = np.array(counts) / years
        if group.rup_interdep == "mutex":
            weights = [rupture.weight for rupture, _ in source.data]
    else:
        members = source if source.code == b"M" else [source]
        by_bin = [row for member in members for row in member.get_annual_occurrence_rates()]
        mags, rates = np.reshape(by_bin, (-1, 2)).T
    if group.cluster:  # each of its ruptures comes once in every cluster
        rates = (rates > 0) * float(group.temporal_occurrence_model.occurrence_rate)
    if weights:
        rates = rates * weights
    if group.src_interdep == "mutex":
        rates = rates * source.mutex_weight * float(group.grp_probability)
    return list(zip(mags, rates, strict=True))
