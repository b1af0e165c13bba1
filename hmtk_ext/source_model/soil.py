"""The soil for which a site's hazard holds."""

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from oq_sources import HazardSettings, Sites


def vs30_of(sites: Sites, hazard: HazardSettings) -> FloatArray:
    """In m/s, for each site."""
    return np.full(sites.lon.size, hazard.vs30_m_s) if sites.vs30_m_s is None else sites.vs30_m_s
