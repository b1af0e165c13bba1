"""From a source model and the events before a date to the chances that follow it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hmtk_ext.aftershocks.futures import FittedSequence, fitted, simulate_others
from hmtk_ext.aftershocks.ruptures import UNKNOWN
from hmtk_ext.aftershocks.sequences import MEMORY_DAYS, Zone, sequences_at
from hmtk_ext.aftershocks.simulate import Shocks, joined
from hmtk_ext.core import progress, times
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_choice, check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, lon_lat
from hmtk_ext.outlook.ordinary import ordinary_events, ordinary_job, ordinary_rates
from hmtk_ext.outlook.result import PERIODS_DAYS, Outlook
from hmtk_ext.source_model.model import SourceModel
from hmtk_ext.source_model.soil import vs30_of
from hmtk_ext.tectonics.rules import NO_LAYER, layer_numbers
from oq_sources import Catalogues, HazardSettings, Job, Sites, catalogue_hazard

_MAGNITUDES = (5.0, 6.0, 7.0)
_LEVELS = {"g": (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0), "PGV": (2, 5, 10, 20, 30, 50, 75, 100)}
_NEAR_KM = 150.0  # from the sites, for a sequence to be fitted
_YEAR_DAYS = max(PERIODS_DAYS.values())
# A catalogue that has been silent for so many of its usual intervals ends before the date.
_SILENT_INTERVALS = 10


@dataclass(frozen=True, kw_only=True)
class OutlookSettings:
    """As `aftershock_outlook` describes them."""

    trace: FloatArray | None
    min_mag: float | None
    imt: str | None
    levels: tuple[float, ...] | None
    simulations: int
    seed: int

    def __post_init__(self) -> None:
        check_range("simulations", self.simulations, 100, 200_000)
        check_range("seed", self.seed, 0)
        if self.min_mag is not None:
            check_range("min_mag", self.min_mag, 0, 8)


def compute_outlook(
    past: Events,
    date: np.datetime64,
    model: SourceModel,
    sites: Sites,
    hazard: HazardSettings,
    settings: OutlookSettings,
) -> Outlook:
    """Shaking comes from a new mainshock, as in ordinary times, or else from an aftershock."""
    imt = HazardSettings(imts=(settings.imt or hazard.imts[0],)).imts[0]
    levels = _levels(imt, settings.levels, hazard)
    job = ordinary_job(model, sites, hazard, imt, levels)
    _warn_of_silence(past, date)
    rng = np.random.default_rng(settings.seed)
    sequences, simulated = _simulate(past, date, model, job, settings, rng)

    years = np.array(list(PERIODS_DAYS.values())) / times.DAYS_PER_YEAR
    ordinary = -np.expm1(-years[:, None, None] * ordinary_rates(job, imt, levels))
    with progress.step("Shaking of the aftershocks") as update:
        results = catalogue_hazard(job, simulated, years.tolist(), {imt: levels.tolist()}, update)
    triggered = np.array([result.curves[imt] for result in results])
    zone = sequences[0].sequence.zone if sequences else _around(sites)
    ruptures = [
        item.rupture for item in sequences if item.rupture and item.rupture.source != UNKNOWN
    ]
    return Outlook(
        date=date,
        sites=job.sites,
        imt=imt,
        levels=levels,
        chances=ordinary + triggered - ordinary * triggered,
        ordinary=ordinary,
        earthquakes=pd.DataFrame(_earthquakes(simulated, zone, model, rng)),
        zone=dict(vars(zone)),
        sequences=[item.describe() for item in sequences],
        simulated=simulated,
        ruptures=[np.array(rupture.places(rupture.line_km)) for rupture in ruptures],
        vs30_m_s=vs30_of(sites, hazard),
    )


def _levels(imt: str, given: tuple[float, ...] | None, hazard: HazardSettings) -> FloatArray:
    if not given:
        check_choice("without levels, the measure", imt.partition("(")[0], ("PGA", "SA", "PGV"))
    levels = np.unique(given or _LEVELS.get(imt, _LEVELS["g"])).astype(float)
    for level in levels:
        check_range(f"a level of {imt}", level, *hazard.level_range(imt))
    return levels


def _warn_of_silence(past: Events, date: np.datetime64) -> None:
    days = times.days_since(past.time[-20:], date)
    if len(days) > 1 and -days[-1] > _SILENT_INTERVALS * np.diff(days).mean():
        warn(
            f"the catalogue's last event is {-days[-1]:.3g} days before the date, which is long "
            "for its pace. If later ones are missing, the chances are too low"
        )


def _simulate(
    past: Events,
    date: np.datetime64,
    model: SourceModel,
    job: Job,
    settings: OutlookSettings,
    rng: np.random.Generator,
) -> tuple[list[FittedSequence], Catalogues]:
    """A sequence's aftershocks are in the layer of its mainshock."""
    past = past.select(model.grid.locate(past.lon, past.lat) >= 0)
    is_recent = times.days_since(past.time, date) > -MEMORY_DAYS
    apart_km, _ = KDTree(cartesian_km(job.sites.lon, job.sites.lat)).query(
        cartesian_km(past.lon, past.lat)
    )
    layer = np.full(len(past), NO_LAYER)
    layer[is_recent] = _layers(past, model)[is_recent]
    could_lead = (apart_km < _NEAR_KM) & (layer != NO_LAYER)
    sequences, is_other = sequences_at(past, date, settings.min_mag, could_lead)
    _check_trace(settings.trace, [item.zone for item in sequences])

    max_mags = [float(item.rates.mag_edges[-1]) for item in model.layers]
    from_mag = min(float(job.sources[0].points.mag_edges[0]), _MAGNITUDES[0])
    how = settings.simulations, _YEAR_DAYS, from_mag, rng
    fits: list[FittedSequence] = []
    parts: list[tuple[int, Shocks]] = []
    for sequence in progress.track(sequences, "Simulating the sequences", len(sequences)):
        is_mainshock = past.time == sequence.events.time[sequence.mainshock]
        number = max(int(layer[is_mainshock].max()), 0)
        fits.append(fitted(sequence, past, max_mags[number], None if fits else settings.trace, rng))
        parts.append((number, fits[-1].simulate(*how)))
    for number, max_mag in enumerate(max_mags):
        parts.append(
            (
                number,
                simulate_others(past.select(is_other & (layer == number)), date, max_mag, *how),
            )
        )

    shocks = joined([part for _, part in parts])
    names = np.array(list(job.sources[0].layers))
    return fits, Catalogues(
        count=settings.simulations,
        catalogue=shocks.simulation,
        years=shocks.days / times.DAYS_PER_YEAR,
        lon=shocks.lon,
        lat=shocks.lat,
        magnitude=shocks.magnitude,
        layer=np.concatenate([np.full(len(part.days), names[number]) for number, part in parts]),
    )


def _layers(events: Events, model: SourceModel) -> IntArray:
    return layer_numbers(events, {fit.name: fit.prepared.settings.rules for fit in model.fits})


def _check_trace(trace: FloatArray | None, zones: list[Zone]) -> None:
    if trace is not None and not (zones and zones[0].holds(*trace.T).any()):
        where = " at {lon:g}, {lat:g}".format(**vars(zones[0])) if zones else ""
        raise InputError(
            f"the trace, which begins at {trace[0, 0]:g}, {trace[0, 1]:g}, is far from the "
            f"mainshock{where}; its points must be longitude and then latitude"
        )


def _around(sites: Sites) -> Zone:
    """Where no sequence is under way."""
    lon, lat = lon_lat(cartesian_km(sites.lon, sites.lat).mean(axis=0, keepdims=True))
    return Zone(round(float(lon[0]), 2), round(float(lat[0]), 2), _NEAR_KM)


def _earthquakes(
    simulated: Catalogues, zone: Zone, model: SourceModel, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    is_in_zone = zone.holds(simulated.lon, simulated.lat)
    for magnitude in _MAGNITUDES:
        rate = ordinary_events(model, zone, magnitude)
        for period, days in PERIODS_DAYS.items():
            years = days / times.DAYS_PER_YEAR
            counts = is_in_zone & (simulated.magnitude >= magnitude) & (simulated.years < years)
            triggered = np.bincount(simulated.catalogue[counts], minlength=simulated.count)
            in_all = triggered + rng.poisson(rate * years, simulated.count)
            low, high = np.quantile(in_all, [0.05, 0.95], method="inverted_cdf").tolist()
            yield {
                "period": period,
                "min_mag": magnitude,
                "chance": 1 - np.exp(-rate * years) * np.mean(triggered == 0),
                "ordinary": -np.expm1(-rate * years),
                "count_low": low,
                "count_high": high,
            }
