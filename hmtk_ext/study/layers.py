"""A study's layers, from their events to their rates. A study without layers has one, unnamed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from hmtk_ext.catalogue.depths import is_measured
from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.recurrence.completeness.coverage import end_of
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.study.geometry import warn_of_contradictions, with_geometry
from hmtk_ext.study.layer_events import assign
from hmtk_ext.study.max_mags import with_max_mags
from hmtk_ext.study.settings import Study
from oq_sources import SourceError


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    study: Study
    events: Events  # those before the end
    default_depths: int
    depth_km: FloatArray | None  # by cell
    law: RecurrenceModel  # as surveyed
    max_mags: Mapping[float, float]


@contextmanager
def about(layer: str) -> Iterator[None]:
    """Warnings and errors get the name of the layer, if it has one."""
    if not layer:
        yield
        return
    try:
        with noting_warnings(show=False) as noted:
            yield
    except (InputError, SourceError) as error:
        raise InputError(f"layer '{layer}': {error}") from None
    finally:
        for message in noted:
            warn(f"{layer}: {message}")


def surveyed_layers(study: Study, catalogue: Events) -> list[Layer]:
    if not study.layers:
        return [_surveyed("", study, catalogue, None, 0, True)]
    owner = assign(catalogue, {layer.name: layer.rules for layer in study.layers})
    measured, found = is_measured(catalogue.depth_km), []
    for index, layer in enumerate(study.layers):
        with about(layer.name):
            # A quiet layer has been watched for as long as the others.
            end = times.format_date(end_of(catalogue, recurrence := layer.study.recurrence))
            layer = replace(
                layer, study=replace(layer.study, recurrence=replace(recurrence, end=end))
            )
            own, depth_km = with_geometry(layer, events := catalogue.select(owner == index))
            defaults = int((~measured[owner == index]).sum())
            found.append(_surveyed(layer.name, own, events, depth_km, defaults, index == 0))
    return found


def _surveyed(
    name: str,
    study: Study,
    every: Events,
    depth_km: FloatArray | None,
    defaults: int,
    is_first: bool,
) -> Layer:
    # Later events must not decide which of the earlier ones are foreshocks.
    law, events = (
        fit_completeness(every, study.grid, study.recurrence),
        every.between(end=study.recurrence.end),
    )
    max_mags = {float(law.max_mags[0]): 1.0}
    if is_first:  # branches of Mmax in every layer would multiply beyond use
        law, max_mags = with_max_mags(law, events, study)
    warn_of_contradictions(study, depth_km, events)
    return Layer(name, study, events, defaults, depth_km, law, max_mags)
