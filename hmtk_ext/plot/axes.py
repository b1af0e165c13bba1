"""The axes to draw on."""

from matplotlib import pyplot
from matplotlib.axes import Axes


def given_or_new(ax: Axes | None) -> Axes:
    """A new figure is pyplot's, so that a notebook shows it."""
    return pyplot.subplots(layout="compressed")[1] if ax is None else ax
