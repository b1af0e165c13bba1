"""Trace plots of Markov chains."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.diagnostics import summarise
from hmtk_ext.report.figure import panels


def traces(draws: Mapping[str, FloatArray]) -> Figure:
    """Each quantity's draws are ``[chain, draw]``."""
    figure, axes = panels(len(draws), 4.0, 2.0)
    for panel, (name, values) in zip(axes, draws.items(), strict=True):
        found = summarise(values)
        panel.plot(values.T, lw=0.5, alpha=0.8)
        panel.set_title(f"{name}: R-hat {found.r_hat:.2f}, ESS {found.ess:.0f}", fontsize=9)
    return figure
