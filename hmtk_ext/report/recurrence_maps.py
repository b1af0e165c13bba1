"""Maps of b and of completeness."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from hmtk_ext.recurrence.completeness.detection import COMPLETE
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.report.maps import Places, map_figure

_MOST_EPOCHS = 3


def recurrence_maps(recurrence: RecurrenceModel) -> dict[str, Figure]:
    """None if one table and one b-value are stated for the whole region."""
    if recurrence.is_stated and not recurrence.settings.zones:
        return {}
    cells, places = recurrence.cells, Places.cells(recurrence.grid)
    b_values = recurrence.b_values(cells)[cells.of_point]
    reach = max(float(np.abs(b_values - recurrence.slopes.typical).max()), 0.1)
    around = Normalize(recurrence.slopes.typical - reach, recurrence.slopes.typical + reach)
    layers = {}
    for year, label in _epochs(recurrence):
        edge = recurrence.recording.thresholds(cells, np.full(len(b_values), year), COMPLETE)
        layers[label] = np.where(
            np.isfinite(edge), edge + recurrence.recording.magnitude_step / 2, np.nan
        )
    shown = np.array(list(layers.values()))
    span = Normalize(np.nanmin(shown) - 0.1, np.nanmax(shown) + 0.1)
    return {
        "b_values": map_figure(places, {"b-value": b_values}, "b", colormaps["RdBu"], around),
        "completeness": map_figure(places, layers, "Complete from M", colormaps["viridis_r"], span),
    }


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
    return [(edges[e], f"{edges[e]:.6g} to {edges[e + 1]:.6g}") for e in fullest]
