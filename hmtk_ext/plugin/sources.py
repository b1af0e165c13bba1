"""Point rates as HMTK's own source model."""

from collections.abc import Iterator
from typing import Any

from openquake.hazardlib.geo import NodalPlane, Point
from openquake.hazardlib.mfd import EvenlyDiscretizedMFD, TruncatedGRMFD
from openquake.hazardlib.pmf import PMF
from openquake.hmtk.sources.point_source import mtkPointSource
from openquake.hmtk.sources.source_model import mtkSourceModel

from hmtk_ext.core.arrays import IntArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.sphere import wrap_lon
from oq_sources import HazardSettings, PointRates, Sites, SourceSettings, make_job


def hmtk_source_model(points: PointRates, sources: SourceSettings, name: str) -> Any:
    """An ``mtkSourceModel`` of the sources that ``oq_sources.write_job`` would write."""
    if sources.kind != "point":
        raise InputError("HMTK has no multipoint sources; set kind to 'point', or call job()")
    # A job sorts the points into zones and bins. Its site and its ground motion play no part.
    regions = {sources.within(zone).tectonic_region for zone in sources.zones}
    [(any_gmpe, _)] = HazardSettings().gmpes
    rows = tuple((region, any_gmpe, 1.0) for region in regions - {sources.tectonic_region})
    site = Sites(points.lon[:1], points.lat[:1])
    job = make_job(points, site, sources, HazardSettings(gmpes_by_region=rows))
    for message in job.warnings:
        warn(message)
    return mtkSourceModel(
        name,
        name,
        [
            source
            for group in job.branches[0].groups()
            for settings, rows_at_depth in group.by_depth()
            for source in _point_sources(group, settings, rows_at_depth)
        ],
    )


def _point_sources(group: Any, settings: SourceSettings, rows: IntArray) -> Iterator[Any]:
    """Those of the group's rows, which share their settings."""
    planes = PMF([(share, NodalPlane(*angles)) for share, *angles in settings.nodal_planes])
    depths = PMF(list(settings.hypo_depths))
    lon = wrap_lon(group.points.lon[rows]).round(5).tolist()
    lat = group.points.lat[rows].round(5).tolist()
    for index, mfd in enumerate(_mfds(group, rows)):
        yield mtkPointSource(
            identifier=f"p{rows[index]}",
            name=group.name,
            trt=settings.tectonic_region,
            geometry=Point(lon[index], lat[index]),
            upper_depth=settings.upper_depth_km,
            lower_depth=settings.lower_depth_km,
            mag_scale_rel=settings.scaling_relation,
            rupt_aspect_ratio=settings.aspect_ratio,
            mfd=mfd,
            nodal_plane_dist=planes,
            hypo_depth_dist=depths,
        )


def _mfds(group: Any, rows: IntArray) -> Iterator[Any]:
    """Each row's magnitude-frequency distribution, as hazardlib's."""
    width = group.settings.bin_width
    edges = group.bins.edges.tolist()
    if group.settings.mfd == "truncated":
        for a_value in group.a_values(rows).tolist():
            yield TruncatedGRMFD(edges[0], edges[-1], width, a_value, float(group.bins.b_value))
    else:
        first_centre = round(edges[0] + width / 2, 9)
        for rates in group.binned(rows).tolist():
            yield EvenlyDiscretizedMFD(first_centre, width, rates)
