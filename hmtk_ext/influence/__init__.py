"""Influence matrices between seismic regions (Lyubushin and Pisarenko 1993)."""

from hmtk_ext.influence.matrix import Influence, fit, sweep
from hmtk_ext.influence.simulation import simulate

__all__ = ["Influence", "fit", "simulate", "sweep"]
