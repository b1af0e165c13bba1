"""Hazard maps beside that of a synthetic catalogue's true rates."""

import tempfile

import numpy as np

import oq_sources
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.study.points import point_rates
from hmtk_ext.study.settings import Study


def true_hazard(
    rates: RateGrid, sites: oq_sources.Sites, study: Study, tree: oq_sources.LogicTree | None = None
) -> oq_sources.HazardResult:
    points = point_rates(rates, study.split_km, sources=study.sources, hazard=study.hazard)
    with tempfile.TemporaryDirectory() as folder:
        oq_sources.write_job(folder, points, sites, study.sources, study.hazard)
        return oq_sources.run_job(folder, calculator="tables", check=False, tree=tree)


def error_against(values: FloatArray, true: FloatArray) -> dict[str, float]:
    """The root mean square of the relative error and of the log ratio, over the sites that have a
    value, and the mean ratio at the most hazardous tenth.
    """
    ratio, true = values[true > 0] / true[true > 0], true[true > 0]
    return {
        "rms": float(np.sqrt(np.mean((ratio - 1) ** 2))),
        "rms_log": float(np.sqrt(np.mean(np.log(np.maximum(ratio, 0.01)) ** 2))),
        "top_tenth": float(ratio[true >= np.quantile(true, 0.9)].mean()),
    }
