"""A fault's rates, against closed forms and hazardlib."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hmtk_ext.faults.moment_balance import (
    MAG_EDGES,
    characteristic_rates,
    gutenberg_richter_rates,
    max_mag_of,
    megathrust_max_mag_of,
)

MOMENT_NM_A_YEAR = 3e17


@pytest.mark.parametrize("max_mag", [6.3, 7.2, 8.2])
def test_gutenberg_richter_rates_equal_the_closed_form(max_mag):
    """N(m) = (1.5 - b)/b · moment rate/M0(max) · (10^(b·(max - m)) - 1), with b = 1."""
    rates = gutenberg_richter_rates(MOMENT_NM_A_YEAR, max_mag)
    lower_mags = np.minimum(6 + 0.1 * np.arange(rates.size), max_mag)
    of_largest = 0.5 * MOMENT_NM_A_YEAR / 10 ** (1.5 * max_mag + 9.05)
    above = of_largest * (10 ** (max_mag - lower_mags) - 1)
    assert_allclose(rates[::-1].cumsum()[::-1], above, atol=1e-15)


@pytest.mark.parametrize("max_mag", [6.8, 7.2, 8.2])
def test_characteristic_rates_are_hazardlibs(max_mag):
    from openquake.hazardlib.mfd import YoungsCoppersmith1985MFD

    law = YoungsCoppersmith1985MFD.from_total_moment_rate(
        0.01, 1.0, max_mag - 0.25, MOMENT_NM_A_YEAR, 0.001
    )
    magnitudes, theirs = np.transpose(law.get_annual_occurrence_rates())
    rates = characteristic_rates(MOMENT_NM_A_YEAR, max_mag)
    by_bin, _ = np.histogram(magnitudes, MAG_EDGES, weights=theirs * (magnitudes < max_mag))
    assert_allclose(rates, by_bin, 0.02)


@pytest.mark.parametrize("rake_deg", [0, 90, -90, 180, -140])
@pytest.mark.parametrize("is_stable", [False, True])
def test_mmax_lies_a_quarter_above_hazardlibs_magnitude_of_the_area(rake_deg, is_stable):
    from openquake.hazardlib.scalerel import leonard2014

    scaling = leonard2014.Leonard2014_SCR if is_stable else leonard2014.Leonard2014_Interplate
    for area_km2 in (130, 777, 4100):
        expected = scaling().get_median_mag(area_km2, rake_deg) + 0.25
        assert max_mag_of(area_km2, rake_deg, is_stable) == approx(expected, abs=0.0501)


def test_a_megathrusts_mmax_follows_hazardlibs_relation_too():
    from openquake.hazardlib.scalerel.strasser2010 import StrasserInterface

    for area_km2 in (20_000, 190_000):
        expected = StrasserInterface().get_median_mag(area_km2, 90) + 0.25
        assert megathrust_max_mag_of(area_km2) == approx(expected, abs=0.0501)
