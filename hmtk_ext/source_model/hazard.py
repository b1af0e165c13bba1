"""Hazard in memory, from a source model or from rates alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import oq_sources
from hmtk_ext.core import progress
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.loading import loading_hazardlib
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.tasks import each_task
from hmtk_ext.faults.model import with_fault_files
from hmtk_ext.faults.settings import FaultSettings
from hmtk_ext.source_model.model import SourceModel
from hmtk_ext.source_model.points import point_rates
from hmtk_ext.source_model.settings import LayerSettings, interface_region
from oq_sources import HazardResult, HazardSettings, Job, Sites, SourceSettings

_DEFAULT_SOURCES = SourceSettings()


class LayerRuptures(NamedTuple):
    """What the ground-motion models must suit in one layer."""

    sources: SourceSettings
    mag_range: tuple[float, float]

    @classmethod
    def of(cls, sources: SourceSettings, mag_edges: FloatArray) -> "LayerRuptures":
        """For rates with these magnitude bins."""
        return cls(sources, (float(mag_edges[0]), float(mag_edges[-1])))


def megathrust_ruptures(
    faults: FaultSettings, layers: Sequence[LayerSettings]
) -> list[LayerRuptures]:
    """What stands for any megathrusts while the models are checked, before they are built."""
    sources = SourceSettings(
        tectonic_region=interface_region(layers),
        lower_depth_km=50,
        hypo_depths=((1, 25),),
        nodal_planes=((1, 0, 15, 90),),
        scaling_relation="StrasserInterface",
    )
    return [LayerRuptures(sources, (8.0, 9.0))] if faults.megathrusts else []


def check_ground_motion(
    layers: Sequence[LayerRuptures], hazard: HazardSettings, sites: Sites
) -> None:
    """Refuse what the engine would, and warn of models that do not suit the sources or sites."""
    with loading_hazardlib():
        notes = oq_sources.check_settings(layers[0].sources, hazard, sites, layers=layers)
    for message in notes:
        warn(message)


def compute_hazard(
    rates: RateGrid | SourceModel,
    sites: Sites | Grid,
    hazard: HazardSettings,
    sources: SourceSettings = _DEFAULT_SOURCES,
    *,
    check: bool = True,
) -> HazardResult:
    """Compute hazard curves and maps from a grid of earthquake rates, or from a source model.

    The cells become point sources, divided where they are active, as in a study. The probability
    of exceeding a ground motion ``y`` in ``T`` years is then (Cornell 1968)::

        P(y) = 1 - exp(-T * sum over ruptures of rate * P(Y > y | rupture))

    It is computed in memory, and leaves no files. A source model's quantiles span its whole logic
    tree. With rates alone, any quantiles span only the ground-motion models.

    Parameters
    ----------
    rates
        Annual rates of mainshocks in moment magnitude, or a model from `build_model`.
    sites
        Places, or a grid whose cell centres are the sites.
    hazard
        The ground-motion models, intensity measures and probabilities of exceedance.
    sources
        The smallest magnitude, the depths and the mechanisms of the point sources. A source model
        has its own.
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
        ("rates", rates, (RateGrid, SourceModel)),
        ("sites", sites, (Sites, Grid)),
        ("hazard", hazard, (HazardSettings,)),
        ("sources", sources, (SourceSettings,)),
    ]:
        if not isinstance(given, kinds):
            wanted = " or ".join(kind.__name__ for kind in kinds)
            raise InputError(f"{name} must be {wanted}, got {type(given).__name__}")
    if isinstance(rates, SourceModel) and sources is not _DEFAULT_SOURCES:
        raise InputError("a source model has its own sources; give them in its LayerSettings")
    if isinstance(sites, Grid):
        sites = Sites(sites.lon, sites.lat)

    with oq_sources.Engine() as engine:
        if check:
            engine.start()
        job = checked_job(rates, sites, hazard, sources)
        with progress.step("Hazard") as update:
            result = engine.compute(job, update, check=check, map_tasks=each_task)
    for message in (*job.warnings, *result.warnings):
        warn(message)
    if result.covered is not None and not result.covered.all():
        warn(
            f"the catalogue does not cover {np.sum(~result.covered):,} of {result.lon.size:,} "
            "sites, where the hazard is likely to be too low; the result's `covered` says which"
        )
    return result


def checked_job(
    rates: RateGrid | SourceModel, sites: Sites, hazard: HazardSettings, sources: SourceSettings
) -> Job:
    """The job, once its ground-motion models are known to serve it."""
    if isinstance(rates, SourceModel):
        layers = [LayerRuptures.of(layer.sources, layer.rates.mag_edges) for layer in rates.layers]
        faults = rates.faults.settings
        layers += megathrust_ruptures(faults, [fit.prepared.settings for fit in rates.fits])
        check_ground_motion(layers, with_fault_files(hazard, faults), sites)
        return rates.job(sites, hazard)
    check_ground_motion([LayerRuptures.of(sources, rates.mag_edges)], hazard, sites)
    points = point_rates(rates, sources=sources, hazard=hazard)
    return oq_sources.make_job(points, sites, sources, hazard)
