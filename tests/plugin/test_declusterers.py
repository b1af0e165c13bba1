import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openquake.hmtk.seismicity.declusterer import distance_time_windows as windows
from openquake.hmtk.seismicity.declusterer.base import DECLUSTERER_METHODS, BaseCatalogueDecluster
from openquake.hmtk.seismicity.declusterer.dec_gardner_knopoff import GardnerKnopoffType1

from hmtk_ext import Events
from hmtk_ext.core import times
from hmtk_ext.plugin import FastGardnerKnopoff
from tests import samples

CONFIG = {"time_distance_window": windows.GardnerKnopoffWindow(), "fs_time_prop": 1.0}


class OwnWindow(windows.BaseDistanceTimeWindow):
    def calc(self, magnitude, time_cutoff=None):
        return 5 * magnitude, np.minimum(7.3 * magnitude, time_cutoff or np.inf) / windows.DAYS


def flags(catalogue):
    return [
        k().decluster(catalogue, dict(CONFIG))[1].tolist()
        for k in (GardnerKnopoffType1, FastGardnerKnopoff)
    ]


def fault_free(window, fraction, cutoff_days, seed):
    """One event a day at most, distinct magnitudes, no leap year, and no lag on a window's end.

    HMTK's year has 365 days for events and 364.75 for windows, which stretches those by 0.07%.
    """
    rng = np.random.default_rng(seed)
    day = rng.choice(3 * 365, 500, replace=False)
    magnitude = 2.5 + rng.exponential(0.55, 500)
    length = window.calc(magnitude, cutoff_days)[1] * windows.DAYS
    keep = np.ones(500, dtype=bool)
    for reach in (length, length * fraction):
        keep &= np.floor(reach + 1e-9) == np.floor(reach * 365 / 364.75 + 1e-9)
    time = times.add_days(np.datetime64("2001-01-01", "ms"), day[keep])
    return Events(time, *rng.uniform(0, 1, (2, keep.sum())), magnitude[keep]).to_hmtk()


@pytest.mark.filterwarnings("ignore:.*aftershocks of a smaller")
@pytest.mark.parametrize(("fraction", "cutoff_days"), [(1.0, None), (0.0, None), (0.4, 30.6)])
@pytest.mark.parametrize(
    "kind",
    [windows.GardnerKnopoffWindow, windows.UhrhammerWindow, windows.GruenthalWindow, OwnWindow],
)
def test_gardner_knopoff_gives_hmtks_clusters(kind, fraction, cutoff_days):
    catalogue = fault_free(kind(), fraction, cutoff_days, seed=1)
    catalogue.select_catalogue_events(np.random.default_rng(0).permutation(len(catalogue)))
    config = {"time_distance_window": kind(), "fs_time_prop": fraction, "time_cutoff": cutoff_days}
    theirs = GardnerKnopoffType1().decluster(catalogue, dict(config))
    assert theirs[0].max() > 5
    assert_array_equal(FastGardnerKnopoff().decluster(catalogue, config), theirs)


def test_it_is_registered():
    entry = DECLUSTERER_METHODS["FastGardnerKnopoff"]
    catalogue = samples.clustered().to_hmtk()
    assert isinstance(entry.model, BaseCatalogueDecluster)
    assert_array_equal(
        entry(catalogue, entry.fields), FastGardnerKnopoff().decluster(catalogue, CONFIG)
    )


def test_fault_the_time_of_day_counts():
    events = Events(["2001-05-01T01:00", "2001-05-01T09:00"], [0, 0], [0, 0], [3, 5])
    assert flags(events.to_hmtk()) == [[1, 0], [-1, 0]]


def test_fault_the_earlier_of_two_equal_events_is_the_mainshock():
    assert flags(samples.at([2001.1, 2001.11], 0, 0, 4).to_hmtk()) == [[-1, 0], [0, 1]]


@pytest.mark.filterwarnings("ignore:invalid value")
def test_fault_a_blank_month_is_no_crash():
    catalogue = samples.at([1005, 1005.1], 0, 0, [5, 3]).to_hmtk()
    catalogue.data["month"] = np.array([np.nan, 2])
    with pytest.raises(IndexError):
        GardnerKnopoffType1().decluster(catalogue, dict(CONFIG))
    assert FastGardnerKnopoff().decluster(catalogue, CONFIG)[1].tolist() == [0, 1]


def test_fault_cost_does_not_grow_with_the_square():
    """HMTK's methods would take hours on these sizes. The benchmarks give the times."""
    from hmtk_ext.plugin import FrankelSmoothedSeismicity

    catalogue = samples.clustered(
        300_000, box=(0, 50, 0, 50), years=(1000, 2000), centres=9000
    ).to_hmtk()
    flag = FastGardnerKnopoff().decluster(catalogue, CONFIG)[1]
    assert 0.45 < (flag == 0).mean() < 0.65  # half were planted in groups
    model = FrankelSmoothedSeismicity([0, 50, 0.1, 0, 50, 0.1, 0, 30, 30])
    table = model.run_analysis(catalogue, {"bandwidth_km": 5, "background": flag == 0}, [1000, 3])
    assert table[:, 4].sum() == pytest.approx((flag == 0).sum() / 1000)
