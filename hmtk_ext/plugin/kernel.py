"""A faster kernel for HMTK's own ``SmoothedSeismicity``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from openquake.hmtk.seismicity.smoothing.kernels.base import BaseSmoothingKernel

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.plugin.config import warn_of_unused
from hmtk_ext.smoothing.frankel import Frankel
from hmtk_ext.smoothing.weighted_mean import gaussian_weighted_mean

LENGTH_LIMIT = 3.0
# HMTK hands the kernel its whole config, of which it has read the other keys itself.
HMTK_KEYS = ("BandWidth", "Length_Limit", "increment", "grid_limits", "use_3d", "b_value")


class FastIsotropicGaussian(BaseSmoothingKernel):  # type: ignore[misc]
    """A faster replacement for HMTK's ``IsotropicGaussian`` kernel (Frankel 1995).

    Pass it as the ``smoothing_kernel`` of HMTK's own ``SmoothedSeismicity``. It gives the same
    values to rounding error, in 2-D and 3-D. Each cell gets a weighted mean of the counts ``n``
    in the cells at distances ``d``, for a bandwidth ``c``::

        smoothed = Σ n · exp(-(d / c)²) / Σ exp(-(d / c)²)

    Only the kernel is replaced, so HMTK's way of counting events and its loss of rate at the
    edges remain. ``FrankelSmoothedSeismicity`` avoids both.
    """

    def smooth_data(
        self, data: FloatArray, config: Mapping[str, Any], is_3d: bool = False
    ) -> tuple[FloatArray, float, float]:
        """Smooth gridded counts. HMTK's ``run_analysis`` calls this.

        Parameters
        ----------
        data
            A row for each cell: longitude and latitude in degrees, depth in km, and the count.
        config
            ``BandWidth`` is ``c`` in km, by default 50. ``Length_Limit`` is where the kernel
            ends, as a multiple of ``c``, by default 3. A key that HMTK does not read either gives
            a warning.
        is_3d
            Whether distances include the difference in depth.

        Returns
        -------
        tuple
            The smoothed value of each cell, the sum of the last column of ``data``, and the sum
            of the smoothed values.
        """
        unknown = [key for key in config if key not in HMTK_KEYS]
        warn_of_unused(unknown, "the kernel takes BandWidth and Length_Limit")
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
