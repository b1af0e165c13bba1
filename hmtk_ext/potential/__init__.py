"""The hierarchical Bayesian space-time model of earthquake potential."""

from hmtk_ext.potential.observations import Observations, observe
from hmtk_ext.potential.prediction import Prediction, predict
from hmtk_ext.potential.results import Potential
from hmtk_ext.potential.running import fit
from hmtk_ext.potential.settings import PotentialSettings
from hmtk_ext.potential.storage import load_potential, save_potential

__all__ = [
    "Observations",
    "Potential",
    "PotentialSettings",
    "Prediction",
    "fit",
    "load_potential",
    "observe",
    "predict",
    "save_potential",
]
