"""The conditional mean spectrum, beside the engine's."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from oq_sources import HazardSettings, LogicTree, Sites, SourceError, make_job, save_job
from tests.oq_sources.plain import plain_run

PERIODS_S = (0.1, 0.2, 0.5, 1.0, 2.0)


def test_it_is_the_engines(engine, tmp_path):
    grid = hx.Grid(10, 11, 44, 45, 0.25)
    rates = np.outer(np.linspace(1, 3, len(grid)), [2e-3, 6e-4, 2e-4, 6e-5])
    cells = hx.point_rates(hx.RateGrid(grid, [5, 5.5, 6, 6.5, 7], rates, 1.0, "synthetic"), None)
    hazard = HazardSettings(
        gmpes=[("BooreEtAl2014", 0.7), ("AkkarEtAlRjb2014", 0.3)],
        imts=[f"SA({period_s})" for period_s in PERIODS_S],
        poes=[0.1, 0.02],
        n_levels=120,
        use_rates=True,
    )
    tree = LogicTree([], [5, 7], sites=(0,), periods_s=PERIODS_S, conditioning_periods_s=(1.0,))
    job = make_job(cells, Sites([10.4], [44.55]), hazard=hazard, tree=tree)
    [site] = engine.compute(job, check=False).details

    save_job(replace(job, tree=None), tmp_path)
    with open(tmp_path / "job.ini", "a") as file:
        file.write("\n[spectrum]\npostproc_func = conditional_spectrum.main\n")
        file.write("imt_ref = SA(1.0)\ncross_correlation = BakerJayaram2008\n")
    plain_run(tmp_path, tmp_path / "scratch")
    with h5py.File(next(tmp_path.rglob("calc_*.hdf5"))) as store:
        theirs = store["cs-stats/array"][0, :, 0]
    for ours, of_poe in zip(site.conditional_spectra, theirs, strict=True):
        assert_allclose(ours.mean, of_poe[:, 0], rtol=0.003)
        assert_allclose(ours.log_sd, of_poe[:, 1], atol=0.002)


def test_a_conditioning_period_must_be_in_the_spectrum():
    with pytest.raises(SourceError, match="conditioning_periods_s"):
        LogicTree([], [5, 7], periods_s=PERIODS_S, conditioning_periods_s=(0.3,))
