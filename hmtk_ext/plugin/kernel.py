"""A faster kernel for HMTK's own ``SmoothedSeismicity``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from openquake.hmtk.seismicity.smoothing.kernels.base import BaseSmoothingKernel

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.smoothing.frankel import Frankel
from hmtk_ext.smoothing.weighted_mean import gaussian_weighted_mean

LENGTH_LIMIT = 3.0


class FastIsotropicGaussian(BaseSmoothingKernel):  # type: ignore[misc]
    """HMTK's ``IsotropicGaussian`` to rounding, in 2-D and 3-D.

    It replaces the kernel alone, so HMTK's counting and its loss of rate at the edges remain.
    ``FrankelSmoothedSeismicity`` is free of both.
    """

    def smooth_data(
        self, data: FloatArray, config: Mapping[str, Any], is_3d: bool = False
    ) -> tuple[FloatArray, float, float]:
        table = np.asarray(data, dtype=float)
        bandwidth_km = config.get("BandWidth", Frankel.bandwidth_km)
        smoothed = gaussian_weighted_mean(
            table[:, 0],
            table[:, 1],
            table[:, 2] if is_3d else np.zeros(len(table)),
            table[:, 3],
            bandwidth_km,
            config.get("Length_Limit", LENGTH_LIMIT) * bandwidth_km,
        )
        return smoothed, float(table[:, -1].sum()), float(smoothed.sum())
