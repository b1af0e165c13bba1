"""How far a hazard map lies from that of a synthetic catalogue's true rates."""

import numpy as np

from hmtk_ext.core.arrays import FloatArray


def error_against(values: FloatArray, true: FloatArray) -> dict[str, float]:
    """Over the sites with any true hazard, the root mean square of the relative error and of the
    log ratio; and the mean ratio at the most hazardous tenth.
    """
    ratio = values[true > 0] / true[true > 0]
    true = true[true > 0]
    return {
        "rms": float(np.sqrt(np.mean((ratio - 1) ** 2))),
        "rms_log": float(np.sqrt(np.mean(np.log(np.maximum(ratio, 0.01)) ** 2))),
        "top_tenth": float(ratio[true >= np.quantile(true, 0.9)].mean()),
    }
