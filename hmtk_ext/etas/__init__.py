"""Epidemic-type aftershock models, with strain build-up: fit, posterior, simulation, forecast."""

from hmtk_ext.etas.conditional import intensity
from hmtk_ext.etas.decluster import EtasBackground
from hmtk_ext.etas.fitting import fit
from hmtk_ext.etas.forecasting import Forecast, forecast
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.posterior import Prior, sample_posterior
from hmtk_ext.etas.residuals import log_likelihood_per_event, transformed_times
from hmtk_ext.etas.settings import EtasSettings
from hmtk_ext.etas.simulation import simulate
from hmtk_ext.etas.storage import load_model, save_model, write_csep_catalogues
from hmtk_ext.etas.strain_test import simulated_p_value

__all__ = [
    "EtasBackground",
    "EtasModel",
    "EtasSettings",
    "Forecast",
    "Prior",
    "fit",
    "forecast",
    "intensity",
    "load_model",
    "log_likelihood_per_event",
    "sample_posterior",
    "save_model",
    "simulate",
    "simulated_p_value",
    "transformed_times",
    "write_csep_catalogues",
]
