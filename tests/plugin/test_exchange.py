"""What HMTK does next with our objects and files, and what it hands to us."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openquake.hmtk.parsers.catalogue.csv_catalogue_parser import CsvCatalogueParser
from openquake.hmtk.seismicity.completeness.comp_stepp_1971 import Stepp1971
from openquake.hmtk.seismicity.smoothing.smoothed_seismicity import Grid

from hmtk_ext import Completeness, as_events, read_catalogue, write_catalogue
from hmtk_ext.plugin import FrankelSmoothedSeismicity
from tests import samples

LIMITS = [10.0, 14.0, 0.5, 40.0, 43.0, 0.5, 0.0, 50.0, 50.0]


def two_events(year, **extra):
    times = [f"{year}-02-03T04:05", f"{year + 2}-02-03T04:05"]
    return read_catalogue(
        pd.DataFrame({"time": times, "lon": 1, "lat": 2, "mag": 3, **extra})
    ).events


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
@pytest.mark.parametrize("limits", [LIMITS, 0.5])
def test_the_grid_limits_become_hmtks_grid(limits):
    model = FrankelSmoothedSeismicity(limits)
    table = model.run_analysis(samples.clustered().to_hmtk(), {}, [[2000, 3.0]])
    assert isinstance(model.grid_limits, Grid) and limits in (0.5, model.grid_limits.as_list())
    assert table[:, 0].min() == pytest.approx(model.grid_limits["xmin"] + 0.25)


def test_catalogues_with_different_columns_concatenate(cli):
    Path("a.csv").write_text(
        "eventID,year,month,day,hour,minute,second,longitude,latitude,magnitude\n9,1999,1,1,0,0,0,5,6,7\n"
    )
    joined = two_events(2001, place=["a", "b"], rms=[1, 2]).to_hmtk()
    other = two_events(2002, nst=[7, 8], rms=["x", "y"]).to_hmtk()
    joined.concatenate(other)
    joined.concatenate(CsvCatalogueParser("a.csv").read_file())
    events = as_events(pickle.loads(pickle.dumps(joined)))
    assert (
        joined.data["year"].tolist() == [1999, 2001, 2002, 2003, 2004] and "place" not in other.data
    )
    assert events.extra["place"].tolist() == ["", "a", "", "b", ""]
    assert events.extra["rms"].tolist() == ["", "1", "x", "2", "y"]
    np.testing.assert_array_equal(events.extra["nst"], [np.nan, np.nan, 7, np.nan, 8])


@pytest.mark.parametrize(
    ("given", "read"), [([1, None], [1, np.nan]), (["-1", ""], [-1, np.nan]), (["a", ""], [])]
)
def test_hmtks_parser_takes_any_flag_column(cli, given, read):
    write_catalogue(two_events(2001, flag=given), "a.csv")
    np.testing.assert_array_equal(CsvCatalogueParser("a.csv").read_file().data["flag"], read)
    assert pd.read_csv("a.csv").iloc[0, -1] in (given[0], -1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_stepps_table_without_the_lock_gives_the_one_with_it(brazil):
    free, locked = (
        Stepp1971().completeness(
            brazil.to_hmtk(), {"magnitude_bin": 0.5, "time_bin": 5.0, "increment_lock": lock}
        )
        for lock in (False, True)
    )
    with pytest.warns(UserWarning, match="the table is taken as"):
        assert Completeness(free) == Completeness(locked[~np.isnan(locked[:, 0])])
    with pytest.warns(UserWarning, match="M 3 has no year"):
        assert str(Completeness(np.array([[np.nan, 3], [1970, 4], [np.nan, 5]]))) == "1970:4,1970:5"
