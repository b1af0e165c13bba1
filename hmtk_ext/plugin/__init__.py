"""HMTK classes for the methods. Importing this module enters them in HMTK's registries."""

from hmtk_ext.plugin.declusterers import FastGardnerKnopoff
from hmtk_ext.plugin.kernel import FastIsotropicGaussian
from hmtk_ext.plugin.smoothers import (
    FrankelSmoothedSeismicity,
    HelmstetterWernerSmoothedSeismicity,
    WooSmoothedSeismicity,
)

__all__ = [
    "FastGardnerKnopoff",
    "FastIsotropicGaussian",
    "FrankelSmoothedSeismicity",
    "HelmstetterWernerSmoothedSeismicity",
    "WooSmoothedSeismicity",
]
