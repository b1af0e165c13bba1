"""Aftershock sequences that outlast the declusterer, and all that a source model does about them.

In stable crust a sequence can go on for decades. What the declusterer keeps of it then passes for a
steady rate, and makes a peak in the map. There are five defences, in the order in which they act:

1. `mended_by_nearest_neighbours`: ``init`` proposes the declusterer that removes more of them.
2. `find_residual_aftershocks`: what the layer's declusterer still keeps is named in a warning.
3. A sequence is worth far less than its events wherever they serve as evidence: among the forward
   test's targets, in the pooled map, and in the rate check. All three take the sequences from
   ``catalogue/sequences.py``. Those are windows, so the latest aftershocks get past them.
4. `tuned_unless_it_peaks`: tuning is undone if it has learned to forecast those late aftershocks.
5. `find_false_peaks`: the finished map is held to the events around its highest peaks.

The two statistical tests behind them are in ``recurrence/checks/``.
"""

from collections.abc import Callable
from contextlib import suppress

from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.declustering.clusters import Declusterer, decluster
from hmtk_ext.declustering.nearest_neighbour import NearestNeighbour
from hmtk_ext.evaluation.result import Evaluation
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.checks.peaks import Peak, false_peaks, peaks_text
from hmtk_ext.recurrence.checks.residual_aftershocks import (
    ResidualAftershocks,
    residual_aftershocks,
)
from hmtk_ext.recurrence.model import RecurrenceModel

# The usual windows are given up only for a declusterer that keeps less than this of such events.
_MENDED_SHARE = 0.5


def mended_by_nearest_neighbours(
    recurrence: RecurrenceModel, events: Events
) -> ResidualAftershocks | None:
    """The worst sequence that outlasts the usual windows, if nearest neighbours do better."""
    after_windows = residual_aftershocks(recurrence, events, 1.0 * usual_mainshocks(events))
    if not after_windows:
        return None
    with suppress(InputError), noting_warnings(show=False):
        background = decluster(events, NearestNeighbour()).background
        after_neighbours = residual_aftershocks(recurrence, events, background)
        n_before = sum(sequence.after for sequence in after_windows)
        n_after = sum(sequence.after for sequence in after_neighbours)
        if n_after < _MENDED_SHARE * n_before:
            return after_windows[0]
    return None


def find_residual_aftershocks(
    recurrence: RecurrenceModel,
    events: Events,
    declusterer: Declusterer | None,
    background: FloatArray,
) -> list[ResidualAftershocks]:
    """The sequences that the declusterer has left, with a warning of the worst."""
    if declusterer is None:  # then aftershocks are counted on purpose
        return []
    sequences = residual_aftershocks(recurrence, events, background)
    if sequences:
        message = f"{sequences[0]}."
        if len(sequences) > 1:
            message += f" It is the worst of {len(sequences)} such places."
        message += " If they are late aftershocks or induced, the map is too high there."
        if not isinstance(declusterer, NearestNeighbour):
            message += ' Under [declustering], method = "nearest-neighbour" removes more of them.'
        warn(message)
    return sequences


def tuned_unless_it_peaks(
    name: str, tuned: Evaluation, evaluate_untuned: Callable[[], Evaluation], check: RateCheck
) -> Evaluation:
    """The tuned smoother, or the untuned one if that has fewer false peaks."""
    peaks = false_peaks(check, tuned.rates)
    if not peaks:
        return tuned
    untuned = evaluate_untuned()
    if len(false_peaks(check, untuned.rates)) >= len(peaks):
        return tuned
    warn(
        f"{name} is left untuned, with a gain of {untuned.forward_gain:.2f} in place of "
        f"{tuned.forward_gain:.2f}. In the tuned map, {peaks_text(peaks).removesuffix('.')}"
    )
    return untuned


def find_false_peaks(name: str, rates: RateGrid, check: RateCheck) -> list[Peak]:
    """The peaks that expect far more events than came, with a warning."""
    peaks = false_peaks(check, rates)
    if peaks:
        warn(
            f"{name}: {peaks_text(peaks)} Aftershocks may have drawn the map there. "
            "Compare the other models before you use those values"
        )
    return peaks
