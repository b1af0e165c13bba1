"""What ``init`` proposes, for a script."""

import os
import tomllib
from pathlib import Path
from typing import NamedTuple

from hmtk_ext.catalogue.magnitudes import convert_magnitudes
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.source_model.settings import ModelSettings
from hmtk_ext.study.config.catalogue import CatalogueSection, with_fitted_rules
from hmtk_ext.study.config.file import study_of
from hmtk_ext.study.config.region import Bounds, is_in_bounds
from hmtk_ext.study.propose.study_file import Wanted, propose, render
from oq_sources import HazardSettings, Sites


class Proposal(NamedTuple):
    """The study that `propose_model` finds for a catalogue.

    Attributes
    ----------
    events
        Those of the catalogue that the study takes, in Mw.
    settings
        Its region, layers and faults, for `build_model`.
    sites, hazard
        Its sites, and each layer's ground-motion models and distance, for `compute_hazard`.
    """

    events: Events
    settings: ModelSettings
    sites: Sites
    hazard: HazardSettings


def propose_model(
    catalogue: EventsLike, region: Bounds | None = None, *, faults: PathLike | None = None
) -> Proposal:
    """Propose a study as ``hmtk-ext init`` does, with layers from public maps of the Earth.

    Parameters
    ----------
    catalogue
        With its aftershocks, as `Events` or an HMTK ``Catalogue``. Magnitudes of other types than
        Mw are converted by the rules of `fit_conversions`.
    region
        The west, east, south and north of the map. The catalogue is cut to it, with the margin
        that its hazard needs. By default the map lies where the events do.
    faults
        A GIS file of faults with their slip rates, or an NRML source model. Megathrusts are
        proposed without it.

    Returns
    -------
    Proposal
        Its settings are frozen dataclasses, which ``dataclasses.replace`` changes.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> proposal = hx.propose_model(hx.synthetic_country(0).events)  # amid the Pacific plate
    >>> [layer.sources.tectonic_region for layer in proposal.settings.layers]
    ['Stable Shallow Crust']
    """
    events = as_events(catalogue)
    wanted = Wanted(region, faults_file=None if faults is None else Path(faults))
    section = CatalogueSection(bounds=wanted.with_margin())
    if section.bounds:
        events = events.select(is_in_bounds(section.bounds, events.lon, events.lat))
    if not len(events):
        raise InputError("the catalogue holds no events" + " in or near the region" * bool(region))
    conversion = with_fitted_rules(events, None)
    if conversion:
        events, _ = convert_magnitudes(events, conversion)
    values, section = propose(events, section, wanted)
    values |= {
        "title": "Proposal",
        "catalogue": {},
        "faults_file": faults and os.path.abspath(faults),
    }
    tables = tomllib.loads(render(values))
    study = study_of(tables, Path("study.toml"))
    return Proposal(
        events=events.select(~(events.depth_km > section.max_depth_km)),
        settings=study.model,
        sites=study.mapped_sites,
        hazard=study.hazard,
    )
