"""From a catalogue and a date to the chances of shaking, with a model that is given or proposed."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.aftershocks.sequences import sequences_at
from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.grid import Grid
from hmtk_ext.outlook.compute import OutlookSettings, compute_outlook
from hmtk_ext.outlook.result import Outlook
from hmtk_ext.source_model.build import build_model
from hmtk_ext.source_model.candidates import as_candidates, is_recommended
from hmtk_ext.source_model.model import SourceModel
from hmtk_ext.source_model.settings import ModelSettings
from hmtk_ext.study.config.region import Bounds
from hmtk_ext.study.config.sites import SitesSection
from hmtk_ext.study.propose.model import propose_model
from hmtk_ext.study.propose.region import bounds_of, widened
from hmtk_ext.tables.lines import read_line
from oq_sources import HazardSettings, Sites

_BEYOND_ZONE_KM = 60.0
_SITES_ACROSS = 80


def aftershock_outlook(
    catalogue: EventsLike,
    date: times.DateLike,
    *,
    model: SourceModel | ModelSettings | None = None,
    sites: Sites | Grid | None = None,
    hazard: HazardSettings | None = None,
    trace: PathLike | ArrayLike | None = None,
    min_mag: float | None = None,
    imt: str | None = None,
    levels: Sequence[float] | None = None,
    simulations: int = 10_000,
    seed: int = 0,
) -> Outlook:
    """Forecast the shaking of the next day, week, month and year, as ``hmtk-ext outlook`` does.

    Each sequence that is under way starts from generic ETAS parameters, which its events update.
    The aftershocks of all recent earthquakes are then simulated, and their shaking is added to the
    long-term hazard. This is a research tool, and no operational warning service.

    Parameters
    ----------
    catalogue
        With its aftershocks, up to the date. Later events are not used.
    date
        From when the forecast holds, in UTC, such as ``"1999-08-18T00:00"``.
    model
        The long-term model; or its settings, to build it from the events before the date. It needs
        ``sites``, ``hazard`` and a catalogue in Mw. By default all are proposed, as by ``init``.
    sites
        By default, a grid around the sequence with the most aftershocks to come.
    hazard
        The ground-motion models.
    trace
        The mainshock's rupture: a GIS file of a line, a table, or rows of longitude and latitude.
        By default the early aftershocks outline it.
    min_mag
        The magnitude from which the catalogue is complete in quiet times. By default it is
        estimated. The worse completeness just after a large event is allowed for either way.
    imt, levels
        The measure, by default the hazard's first; and its levels, by default 0.02 to 1 g.
    simulations
        Their number. A chance below about ten over that number is rough.
    seed
        Of the random numbers.

    Returns
    -------
    Outlook
        The chances of earthquakes and of shaking, beside those of ordinary times.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> hx.aftershock_outlook(events, "1999-08-18").to_frame()  # doctest: +SKIP
    """
    settings = OutlookSettings(
        trace=_trace(trace),
        min_mag=min_mag,
        imt=imt,
        levels=None if levels is None else tuple(levels),
        simulations=simulations,
        seed=seed,
    )
    start = times.parse_date(date, "date")
    past = _before(as_events(catalogue), start)
    if isinstance(sites, Grid):
        sites = Sites(sites.lon, sites.lat)
    if model is None:
        sites = sites or sites_around(past, start)
        proposal = propose_model(past, region=bounds_of(sites.lon, sites.lat))
        past = proposal.events
        model = proposal.settings
        hazard = hazard or proposal.hazard
    elif sites is None or hazard is None:
        raise InputError("a model needs its sites and its hazard settings too")
    if isinstance(model, ModelSettings):
        model = build_model(past, _until(model, start))
    return compute_outlook(past, start, model, sites, hazard, settings)


def _before(events: Events, date: np.datetime64) -> Events:
    past = events.between(end=date)
    if not len(past):
        raise InputError(f"the catalogue has no event before {times.format_date(date)}")
    return past


def _trace(given: PathLike | ArrayLike | None) -> FloatArray | None:
    if given is None:
        return None
    is_file = isinstance(given, str | os.PathLike)
    points = read_line(given) if is_file else np.asarray(given, dtype=float)  # type: ignore[arg-type]
    is_table = points.ndim == 2 and points.shape[1] == 2 and np.isfinite(points).all()
    if not (is_table and np.ptp(points, axis=0).any() and (np.abs(points[:, 1]) <= 90).all()):
        raise InputError("a trace needs two places or more, each a longitude and then a latitude")
    return points


def _around_the_sequence(past: Events, date: np.datetime64) -> Bounds:
    sequences, _ = sequences_at(past, date, None, np.ones(len(past), dtype=bool))
    if not sequences:
        raise InputError(
            f"the catalogue ends on {past.time[-1].astype('datetime64[D]')}, years before the date"
        )
    zone = sequences[0].zone
    return widened(
        (zone.lon, zone.lon + 1e-6, zone.lat, zone.lat), zone.radius_km + _BEYOND_ZONE_KM
    )


def sites_around(
    events: Events, date: times.DateLike, region: Bounds | None = None, file: Path | None = None
) -> Sites:
    """A grid over the region or else around the main sequence, and the places of a file."""
    start = times.parse_date(date, "date")
    bounds = region or _around_the_sequence(_before(events, start), start)
    _, _, south, north = bounds
    spacing_deg = max(math.ceil(20 * (north - south) / _SITES_ACROSS), 1) / 20
    section = SitesSection(spacing_deg=spacing_deg, file=str(file) if file else None)
    return section.sites(Grid(*bounds, spacing_deg), HazardSettings.vs30_m_s)


def _until(settings: ModelSettings, date: np.datetime64) -> ModelSettings:
    """With no time after the date, and with only the smoothers that make its recommended map."""
    layers = []
    for layer in settings.layers:
        end = layer.recurrence.end
        if end is None or times.parse_date(end, "end") > date:
            layer = replace(
                layer, recurrence=replace(layer.recurrence, end=times.format_date(date))
            )
        candidates = as_candidates(layer.smoothers)
        recommended = [name for name, item in candidates.items() if is_recommended(item)]
        if recommended and not layer.tree.patterns:
            layer = replace(layer, smoothers={recommended[0]: candidates[recommended[0]]})
        layers.append(layer)
    return replace(settings, layers=layers)
