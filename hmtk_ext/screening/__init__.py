"""P/S screening of seismic events with Bayesian kriging (Bottone, Fisk and McCartor 2002)."""

from hmtk_ext.screening.amplitudes import Amplitudes
from hmtk_ext.screening.calibration import Calibration, calibrate
from hmtk_ext.screening.files import load_calibration, read_amplitudes, save_calibration
from hmtk_ext.screening.scoring import Scores, screen, sensitivity
from hmtk_ext.screening.settings import ScreeningSettings
from hmtk_ext.screening.synthetic import synthetic_network
from hmtk_ext.screening.variogram import Variogram, variograms

__all__ = [
    "Amplitudes",
    "Calibration",
    "Scores",
    "ScreeningSettings",
    "Variogram",
    "calibrate",
    "load_calibration",
    "read_amplitudes",
    "save_calibration",
    "screen",
    "sensitivity",
    "synthetic_network",
    "variograms",
]
