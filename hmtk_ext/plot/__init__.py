"""The report's main figures, for notebooks. Each draws on Matplotlib axes and returns them."""

from hmtk_ext.plot.hazard import hazard_curve, hazard_map
from hmtk_ext.plot.seismicity import epicentres, rate_check, rate_map

__all__ = ["epicentres", "hazard_curve", "hazard_map", "rate_check", "rate_map"]
