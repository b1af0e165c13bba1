"""HMTK classes for the methods. Importing this module enters them in HMTK's registries."""

from hmtk_ext.plugin.declusterers import (
    AfteranDecluster,
    EtasDecluster,
    FastGardnerKnopoff,
    HelmstetterWernerDecluster,
    KnopoffDecluster,
    KnopoffWindow,
    NearestNeighbourDecluster,
    ReasenbergDecluster,
)
from hmtk_ext.plugin.kernel import FastIsotropicGaussian
from hmtk_ext.plugin.recurrence import FittedCompleteness, FittedRecurrence
from hmtk_ext.plugin.smoothers import (
    AdaptiveSmoothedSeismicity,
    FrankelSmoothedSeismicity,
    HelmstetterWernerSmoothedSeismicity,
    PooledSmoothedSeismicity,
    WooSmoothedSeismicity,
)

__all__ = [
    "AdaptiveSmoothedSeismicity",
    "AfteranDecluster",
    "EtasDecluster",
    "FastGardnerKnopoff",
    "FastIsotropicGaussian",
    "FittedCompleteness",
    "FittedRecurrence",
    "FrankelSmoothedSeismicity",
    "HelmstetterWernerDecluster",
    "HelmstetterWernerSmoothedSeismicity",
    "KnopoffDecluster",
    "KnopoffWindow",
    "NearestNeighbourDecluster",
    "PooledSmoothedSeismicity",
    "ReasenbergDecluster",
    "WooSmoothedSeismicity",
]
