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
from hmtk_ext.plugin.smoothers import (
    AdaptiveSmoothedSeismicity,
    FrankelSmoothedSeismicity,
    HelmstetterWernerSmoothedSeismicity,
    WooSmoothedSeismicity,
)

__all__ = [
    "AdaptiveSmoothedSeismicity",
    "AfteranDecluster",
    "EtasDecluster",
    "FastGardnerKnopoff",
    "FastIsotropicGaussian",
    "FrankelSmoothedSeismicity",
    "HelmstetterWernerDecluster",
    "HelmstetterWernerSmoothedSeismicity",
    "KnopoffDecluster",
    "KnopoffWindow",
    "NearestNeighbourDecluster",
    "ReasenbergDecluster",
    "WooSmoothedSeismicity",
]
