"""Every flaw of a catalogue, in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hmtk_ext.catalogue.epicentres import NOTABLE_SHARE, spread_epicentres
from hmtk_ext.catalogue.lattices import magnitude_steps, place_steps_deg
from hmtk_ext.catalogue.leave_out import LeaveOut
from hmtk_ext.catalogue.sequences import sure_mainshocks
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.flaws.man_made import ManMadePlace, man_made_places
from hmtk_ext.flaws.scale_steps import scale_step
from hmtk_ext.recurrence.completeness.gaps import gaps_text
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.settings import FIT, Recurrence
from hmtk_ext.recurrence.summary import grid_around
from hmtk_ext.tectonics.depth_limits import CRUSTAL_EVENTS_KM

# Kernels are narrower than a lattice of this step, so the map has lost detail for good.
_COARSE_DEG = 0.5
_COARSE_MAG = 0.5


@dataclass(frozen=True)
class Flaw:
    """Something in a catalogue that would mislead a hazard model, as `find_flaws` returns it.

    Attributes
    ----------
    kind
        ``"rounded epicentres"``, ``"rounded magnitudes"``, ``"gap"``, ``"scale step"`` or
        ``"man-made"``.
    finding
        What was seen, with its years or its place, and what can be done.
    is_mended
        Whether `build_model` and the study allow for it. If not, it reaches the map.
    """

    kind: Literal["rounded epicentres", "rounded magnitudes", "gap", "scale step", "man-made"]
    finding: str
    is_mended: bool
    _area: LeaveOut | None = field(default=None, repr=False)

    def suspects(self, catalogue: EventsLike) -> BoolArray:
        """Pick the events of a place that looks man-made.

        Parameters
        ----------
        catalogue
            The earthquakes.

        Returns
        -------
        numpy.ndarray
            True for each that lies there, in the catalogue's order. All false for other flaws.
        """
        events = as_events(catalogue)
        is_suspect = np.zeros(len(events), dtype=bool)
        if self._area:
            rows = slice(None) if isinstance(catalogue, Events) else events.input_row
            is_suspect[rows] = self._area.holds(events)
        return is_suspect


def find_flaws(catalogue: EventsLike) -> list[Flaw]:
    """Look for rounded places and magnitudes, gaps, a step in the scale, and man-made events.

    `build_model`, ``inspect``, ``init`` and the study do this themselves. Nothing is changed.

    Parameters
    ----------
    catalogue
        The earthquakes in Mw, with their aftershocks, as `Events` or an HMTK ``Catalogue``.

    Returns
    -------
    list of Flaw
        Empty if the catalogue shows none.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> events = hx.synthetic_country(0).events
    >>> start, end = events.time[[-900, -500]]
    >>> lacking = events.select((events.time < start) | (events.time > end))
    >>> [(flaw.kind, flaw.is_mended) for flaw in hx.find_flaws(lacking)]
    [('gap', True)]
    """
    listed = as_events(catalogue)
    if not len(listed):
        raise InputError("the catalogue holds no events")
    events = spread_epicentres(listed)
    with noting_warnings(show=False):
        recurrence = fit_completeness(events, grid_around(events), Recurrence(FIT, FIT))
    return flaws_of(listed, recurrence, events)


def flaws_of(
    listed: Events, recurrence: RecurrenceModel, fitted: Events, finds_gaps: bool = True
) -> list[Flaw]:
    """Of the catalogue as it is ``listed``. The recurrence was ``fitted`` to its main layer."""
    flaws = [*_of_places(listed), *_of_magnitudes(fitted, recurrence)]
    if finds_gaps and recurrence.recording.gaps.periods:
        flaws.append(Flaw("gap", gaps_text(recurrence.recording.gaps), True))

    # A node of a lattice is no place.
    is_shallow = ~(listed.depth_km > CRUSTAL_EVENTS_KM)
    located = listed.select(recurrence.covers(listed) & is_shallow & (place_steps_deg(listed) == 0))
    is_natural = sure_mainshocks(fitted)
    for place in man_made_places(located, sure_mainshocks(located)):
        flaws.append(_of_place(place, int(place.area.holds(located).sum())))
        is_natural &= ~place.area.holds(fitted)
    step = scale_step(fitted.select(is_natural), recurrence)
    if step:
        finding = (
            f"magnitudes seem to {'rise' if step.rise > 0 else 'fall'} by {abs(step.rise):.2f} in "
            f"{step.year}: {step.evidence}. If the scale changed then, convert the period that is "
            f"wrong, by a rule with start or end = {step.year}. Otherwise the completeness is "
            "misjudged, or the activity itself has changed"
        )
        flaws.append(Flaw("scale step", finding, False))
    return flaws


def _of_places(events: Events) -> list[Flaw]:
    step_deg = place_steps_deg(events)
    if not step_deg.any():
        return []
    finding = (
        f"{_which(events, step_deg)} have epicentres that are rounded, most to "
        f"{np.median(step_deg[step_deg > 0]):g}°. They are spread over their cells"
    )
    is_mended = bool(np.mean(step_deg >= _COARSE_DEG) < NOTABLE_SHARE)
    if not is_mended:
        finding += ", but the map cannot show what is narrower, and is too low on such belts"
    return [Flaw("rounded epicentres", finding, is_mended)]


def _of_magnitudes(events: Events, recurrence: RecurrenceModel) -> list[Flaw]:
    steps = magnitude_steps(events)
    if not steps.any():
        return []
    step = float(np.median(steps[steps > 0]))
    finding = f"{_which(events, steps)} have magnitudes that are rounded, most to {step:g}. "
    recording = recurrence.recording
    if recording.coarse_rounding and np.mean(steps >= _COARSE_MAG) > 0.5:
        finding += (
            "The rates allow for that, but the fit is less sure, and PGA may be off by a tenth"
        )
        return [Flaw("rounded magnitudes", finding, False)]
    if recording.coarse_rounding or recording.magnitude_step >= step:
        return [Flaw("rounded magnitudes", finding + "The rates allow for that", True)]
    finding += "Let the completeness or the b-value be fitted, and the rates allow for that"
    return [Flaw("rounded magnitudes", finding, False)]


def _which(events: Events, steps: FloatArray) -> str:
    first, last = events.time[steps > 0][[0, -1]].astype("datetime64[Y]")
    return f"{np.count_nonzero(steps):,} events from {first} to {last}"


def _of_place(place: ManMadePlace, n_events: int) -> Flaw:
    finding = (
        f"the {n_events:,} events {place.area} look man-made"
        + ", or like a swarm" * place.may_be_swarm
        + f": {'; '.join(place.signs)}. They count as steady natural seismicity. To leave them "
        f"out, add {place.area.as_toml()} to the list leave_out under [catalogue]"
    )
    return Flaw("man-made", finding, False, place.area)


def areas_of(flaws: Sequence[Flaw]) -> list[LeaveOut]:
    """Those of the places that look man-made."""
    return [flaw._area for flaw in flaws if flaw._area]


def warn_of_flaws(flaws: list[Flaw]) -> None:
    """Of those that reach the map. The checks list the others."""
    for flaw in flaws:
        if not flaw.is_mended:
            warn(flaw.finding)


def describe_flaws(flaws: Sequence[Flaw]) -> list[dict[str, Any]]:
    """For ``summary.json``."""
    return [
        {"kind": flaw.kind, "is_mended": flaw.is_mended, "finding": flaw.finding} for flaw in flaws
    ]
