"""Maps of b and of completeness."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from hmtk_ext.recurrence.completeness.detection import COMPLETE
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.report.maps import Places, map_figure

_MOST_EPOCHS = 3
_VISIBLE = 0.005


def recurrence_maps(recurrence: RecurrenceModel) -> dict[str, Figure]:
    """Of what differs from place to place. The page's text and tables have the rest."""
    figures = {"b_values": _b_map(recurrence), "completeness": _completeness_maps(recurrence)}
    return {name: figure for name, figure in figures.items() if figure}


def _b_map(recurrence: RecurrenceModel) -> Figure | None:
    cells = recurrence.cells
    b_values = recurrence.b_values(cells)[cells.of_point]
    if np.ptp(b_values) < _VISIBLE:
        return None
    reach = max(float(np.abs(b_values - recurrence.slopes.typical).max()), 0.1)
    around = Normalize(recurrence.slopes.typical - reach, recurrence.slopes.typical + reach)
    places = Places.cells(recurrence.grid)
    return map_figure(places, {"b-value": b_values}, "b", colormaps["RdBu"], around)


def _completeness_maps(recurrence: RecurrenceModel) -> Figure | None:
    cells = recurrence.cells
    layers = {}
    for year, label in _epochs(recurrence):
        edge = recurrence.recording.thresholds(cells, np.full(len(recurrence.grid), year), COMPLETE)
        layers[label] = np.where(
            np.isfinite(edge), edge + recurrence.recording.magnitude_step / 2, np.nan
        )
    if all(
        np.allclose(own, own[0], rtol=0, atol=_VISIBLE, equal_nan=True) for own in layers.values()
    ):
        return None
    shown = np.array(list(layers.values()))
    span = Normalize(np.nanmin(shown) - 0.1, np.nanmax(shown) + 0.1)
    places = Places.cells(recurrence.grid)
    return map_figure(places, layers, "Complete from M", colormaps["viridis_r"], span)


def _epochs(recurrence: RecurrenceModel) -> list[tuple[float, str]]:
    """A year in each of the epochs that hold the most events, and its name."""
    if detection := recurrence.recording.detection:
        edges, magnitudes = detection.year_edges, detection.by_epoch(0.5)
    else:
        edges = np.unique(
            [
                recurrence.end_year,
                *(y for table in recurrence.settings.tables for y, _ in table.rows),
            ]
        )
        magnitudes = np.min(
            [table.threshold(edges[:-1]) for table in recurrence.settings.tables], axis=0
        )
    fullest = np.sort(np.argsort(np.diff(edges) * 10.0**-magnitudes)[-_MOST_EPOCHS:])
    return [(edges[e], f"{edges[e]:.0f} to {edges[e + 1]:.0f}") for e in fullest]
