"""Places and magnitudes that were rounded coarsely, in all of a catalogue or in some of its years.

One value on a whole number shows nothing. So each event is judged with its neighbours in time.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.ndimage import uniform_filter1d

from hmtk_ext.catalogue.magnitudes import number_column
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events

_NEIGHBOURS = 60
# For each step, the share that must lie on it among the neighbours that lie on the finer one.
# Chance puts a quarter of such places there, and up to three quarters of such magnitudes.
_PLACE_SHARES = {0.25: 0.3, 0.5: 0.55, 1.0: 0.55}
_MAGNITUDE_SHARES = {0.25: 0.62, 0.5: 0.85, 1.0: 0.95}
# Fewer different values are no lattice, but an example made by hand.
_LEAST_VALUES = 3


def place_steps_deg(events: Events) -> FloatArray:
    """What each epicentre was rounded to: 0.25, 0.5, 1, or 0 for anything finer."""
    steps = _steps(lambda step: _is_on(events.lon, step) & _is_on(events.lat, step), _PLACE_SHARES)
    nodes = (events.lon + 1j * events.lat)[steps > 0]
    return steps if len(np.unique(nodes)) >= _LEAST_VALUES else np.zeros(len(events))


def magnitude_steps(events: Events) -> FloatArray:
    """Likewise for magnitudes, as they were before any conversion."""
    listed = number_column(events, "originalMagnitude", events.magnitude)
    steps = _steps(lambda step: _is_on(listed, step), _MAGNITUDE_SHARES)
    return steps if len(np.unique(listed[steps > 0])) >= _LEAST_VALUES else np.zeros(len(events))


def _is_on(values: FloatArray, step: float) -> BoolArray:
    return np.asarray(np.abs(values - step * np.round(values / step)) < 1e-4)


def _steps(is_on: Callable[[float], BoolArray], least_shares: Mapping[float, float]) -> FloatArray:
    on_step = {step: is_on(step) for step in least_shares}
    rows = np.arange(len(on_step[1.0]))
    steps = np.zeros(len(rows))
    for step, least_share in least_shares.items():
        if len(rows) < _NEIGHBOURS / 2:
            break
        is_here = on_step[step][rows]
        # The ends would count twice if the window were padded, and chance would then pass.
        share = uniform_filter1d(1.0 * is_here, min(_NEIGHBOURS, len(rows)))
        half = min(_NEIGHBOURS, len(rows)) // 2
        share[:half] = is_here[:_NEIGHBOURS].mean()
        share[-half:] = is_here[-_NEIGHBOURS:].mean()
        rows = rows[is_here & (share >= least_share)]
        steps[rows] = step
    return steps
