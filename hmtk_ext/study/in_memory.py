"""Hazard from rates in one call, which leaves no files."""

import tempfile
from pathlib import Path

import oq_sources
from hmtk_ext.core import progress
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.tasks import each_task
from hmtk_ext.study import steps
from hmtk_ext.study.points import point_rates
from oq_sources import HazardResult, HazardSettings, Sites, SourceSettings

_SOURCES = SourceSettings()


def compute_hazard(
    rates: RateGrid,
    sites: Sites | Grid,
    hazard: HazardSettings,
    sources: SourceSettings = _SOURCES,
    *,
    check: bool = True,
) -> HazardResult:
    """Compute hazard curves and maps from a grid of earthquake rates.

    The cells become point sources, divided where they are active, as in a study. The probability
    of exceeding a ground motion ``y`` in ``T`` years is then (Cornell 1968)::

        P(y) = 1 - exp(-T * sum over ruptures of rate * P(Y > y | rupture))

    The job is written to a temporary folder and removed. Any quantiles span the ground-motion
    models alone; `run_study` adds the uncertainty of the rates.

    Parameters
    ----------
    rates
        Annual rates of mainshocks, in moment magnitude.
    sites
        Places, or a grid whose cell centres are the sites.
    hazard
        The ground-motion models, intensity measures and probabilities of exceedance.
    sources
        The smallest magnitude, the depths and the mechanisms of the point sources.
    check
        Whether the OpenQuake engine recomputes a sample of the sites, which adds about ten
        seconds. The result's ``check`` then says how closely they agree.

    Returns
    -------
    oq_sources.HazardResult
        Its warnings are also raised as `ModelWarning`.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> from oq_sources import HazardSettings, Sites
    >>> rates = hx.RateGrid(hx.Grid(10, 11, 40, 41, 1), [5, 7], [[0.05]], 1.0, "synthetic")
    >>> hazard = HazardSettings(gmpes=[("BooreEtAl2014", 1.0)])
    >>> hx.compute_hazard(rates, Sites([10.5], [40.5]), hazard, check=False).to_frame().round(2)
        lon   lat   PGA
    0  10.5  40.5  0.19
    """
    for name, given, kinds in [
        ("rates", rates, (RateGrid,)),
        ("sites", sites, (Sites, Grid)),
        ("hazard", hazard, (HazardSettings,)),
        ("sources", sources, (SourceSettings,)),
    ]:
        if not isinstance(given, kinds):
            wanted = " or ".join(kind.__name__ for kind in kinds)
            raise InputError(f"{name} must be {wanted}, got {type(given).__name__}")
    places = Sites(sites.lon, sites.lat) if isinstance(sites, Grid) else sites
    with tempfile.TemporaryDirectory() as folder, oq_sources.Engine() as engine:
        if check:
            engine.start()
        edges = float(rates.mag_edges[0]), float(rates.mag_edges[-1])
        steps.check_engine_settings([(sources, edges)], hazard, places)
        points = point_rates(rates, sources=sources, hazard=hazard)
        job = oq_sources.write_job(Path(folder), points, places, sources, hazard)
        with progress.step("Hazard") as update:
            result = engine.run(
                folder, update, calculator="tables", check=check, map_tasks=each_task
            )
    for message in (*job.warnings, *result.warnings):
        warn(message)
    return result
