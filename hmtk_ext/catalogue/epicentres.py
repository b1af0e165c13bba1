"""Epicentres that were rounded coarsely, put back into the area that each stands for."""

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.catalogue.belts import fit_belts
from hmtk_ext.catalogue.lattices import place_steps_deg
from hmtk_ext.catalogue.sequences import usual_sequences
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.sphere import cartesian_km, lon_span, wrap_lon

_TRIALS = 16
# Precise epicentres draw a rounded one from this far, for each degree of its step.
_REACH_KM_A_DEG = 25.0
# With this share of the events on a lattice, a map shows the lattice.
NOTABLE_SHARE = 0.25


def spread_epicentres(catalogue: EventsLike, *, seed: int = 0) -> Events:
    """Spread epicentres that were rounded to a quarter, a half or a whole degree.

    Left as they are, they put peaks of hazard on the round numbers and troughs between. Each moves
    to a random place in the cell that it stands for: more likely near the catalogue's precise
    epicentres or, if those are few, in the belts that the counts imply. A sequence moves as one, so
    that it can still be declustered. `build_model` and the study do this themselves.

    Parameters
    ----------
    catalogue
        The earthquakes, before they are declustered.
    seed
        Of the random places.

    Returns
    -------
    Events
        The same events, of which the others keep their places.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> true = hx.synthetic_country(0).events
    >>> rounded = hx.Events(true.time, true.lon.round(), true.lat.round(), true.magnitude)
    >>> len(set(rounded.lon)), len(set(hx.spread_epicentres(rounded).lon)) > 1000
    (15, True)
    """
    events = as_events(catalogue)
    step_deg = place_steps_deg(events)
    if not step_deg.any():
        return events
    mainshock = usual_sequences(events)
    rounded = np.flatnonzero(step_deg)
    precise = events.select((step_deg == 0) & (mainshock == np.arange(len(events))))
    _, first, sequence = np.unique(mainshock[rounded], return_index=True, return_inverse=True)
    offsets = np.zeros((2, len(events)))
    offsets[:, rounded] = _offsets(events, rounded[first], step_deg, precise, seed)[:, sequence]
    lon = events.lon + step_deg * offsets[0]
    lat = (events.lat + step_deg * offsets[1]).clip(-90, 90)
    return Events(events.time, lon, lat, events.magnitude, events.depth_km, events.extra)


def _offsets(
    events: Events, rows: IntArray, step_deg: FloatArray, precise: Events, seed: int
) -> FloatArray:
    """``[east and north, row]``, in steps."""
    rng = np.random.default_rng(seed)
    trials = rng.uniform(-0.5, 0.5, (2, len(rows), _TRIALS))
    step = step_deg[rows, None]
    lon = events.lon[rows, None] + step * trials[0]
    lat = events.lat[rows, None] + step * trials[1]
    if len(precise) > len(rows):
        weight = 1 + KDTree(cartesian_km(precise.lon, precise.lat)).query_ball_point(
            cartesian_km(lon.ravel(), lat.ravel()),
            np.repeat(_REACH_KM_A_DEG * step, _TRIALS),
            return_length=True,
        )
    else:
        west, _ = lon_span(events.lon[rows])
        nodes = np.c_[wrap_lon(events.lon[rows], west - 1), events.lat[rows]] / step.max()
        places = np.c_[wrap_lon(lon.ravel(), west - 1), lat.ravel()] / step.max()
        weight = fit_belts(nodes).parts(places).sum(axis=0)
    # The first of exponential clocks to ring is chosen in proportion to its rate.
    chosen = (rng.exponential(size=lon.shape) / weight.reshape(lon.shape)).argmin(axis=1)
    return np.asarray(trials[:, np.arange(len(rows)), chosen])


def warn_of_rounded_epicentres(events: Events) -> None:
    """For a script that smooths them as they are."""
    step_deg = place_steps_deg(events)
    if np.mean(step_deg > 0) >= NOTABLE_SHARE:
        warn(
            f"{np.count_nonzero(step_deg):,} epicentres are rounded to {step_deg.max():g}°, so the "
            "map may peak on round numbers; pass the catalogue through spread_epicentres first"
        )
