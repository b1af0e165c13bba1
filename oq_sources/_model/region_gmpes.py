"""Matching the settings' ground-motion models to the tectonic regions of a job's sources."""

from collections.abc import Sequence

from oq_sources._errors import SourceError
from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._io.included_files import check_times
from oq_sources._model import validate
from oq_sources._model.hazard_settings import HazardSettings, by_region_of, tectonic_regions
from oq_sources._model.source_settings import SourceSettings


def gmpes_for(
    sources: SourceSettings, hazard: HazardSettings, layers: Sequence[SourceSettings] = ()
) -> dict[str, Gmpes]:
    """The ground-motion models of every tectonic region that the sources can be in."""
    others = by_region_of(hazard.gmpes_by_region)
    if sources.tectonic_region in others:
        raise SourceError(
            f"gmpes_by_region names {sources.tectonic_region!r}, the sources' own tectonic "
            "region; give its ground-motion models in gmpes"
        )
    check_times(hazard.source_files, hazard.left_out_sources, hazard.investigation_years)
    result = {sources.tectonic_region: hazard.gmpes} | others
    regions = tectonic_regions(sources, hazard, layers)
    for region, user in regions.items():
        # Falling back on gmpes would quietly give a subduction zone a crustal model.
        if region not in result:
            raise SourceError(
                f"the tectonic region {region!r} of {user} has no ground-motion "
                f"model; add [{region!r}, name, weight] to gmpes_by_region."
                + validate.suggestion(region, result)
            )
    for region in others:
        if region not in regions:
            raise SourceError(
                f"gmpes_by_region names {region!r}, but no zone has that tectonic_region, and no "
                "layer or source file; set it on one or remove the row"
            )
    for region, _ in hazard.max_distance_by_region:
        if region not in regions:
            raise SourceError(
                f"max_distance_by_region names {region!r}, which no source has."
                + validate.suggestion(region, regions)
            )
    return result
