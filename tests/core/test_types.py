import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmtk_ext import Completeness, Events, Grid, InputError, Polygon
from hmtk_ext.core import times
from hmtk_ext.core.atomic import replacing
from tests import samples


def test_events_are_sorted_immutable_and_survive_pickling():
    events = Events(
        ["2001-01-02", "1005-06-01T01:02:03.004"], [350, 10], [0, 1], [3, 4], extra={"n": [7, 8]}
    )
    for copy in (events, pickle.loads(pickle.dumps(events))):
        assert str(copy.time[0]) == "1005-06-01T01:02:03.004"
        assert (copy.lon.tolist(), copy.extra["n"].tolist()) == ([10, -10], [8, 7])
        with pytest.raises(ValueError, match="read-only"):
            copy.lon[0] = 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ((["2001"], [40], [120], [3]), "latitude 120.*swapped"),
        ((["2001"], [40], [12], [np.nan]), "magnitude is missing"),
        ((["2001"], [40, 41], [12], [3]), "2 values for 1 events"),
        (([2001.5], [40], [12], [3]), "not plain numbers"),
    ],
)
def test_bad_events_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        Events(*columns)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ((1005, np.nan, np.nan), "1005-01-01"),
        ((1900, 0, 0), "1900-01-01"),
        ((1999, 12, 31, 24), "2000-01-01"),
        ((2016, 12, 31, 23, 59, 60.5), "2017-01-01T00:00:00.500"),
        ((1400, 2, 29), "1400-03-01"),
        ((-463, 6, 1), "-463-06-01"),
    ],
)
def test_times_as_catalogues_hold_them(parts, expected):
    assert times.from_parts(*parts)[0] == np.datetime64(expected)


@pytest.mark.parametrize("parts", [(2001, 2, 29), (2001, 4, 31), (2001, 13, 1), (2001.5, 1, 1)])
def test_impossible_dates_are_refused(parts):
    with pytest.raises(InputError, match="event 1"):
        times.from_parts(*parts)


def test_cell_areas_sum_to_the_sphere():
    assert Grid(-180, 180, -90, 90, 3).area_km2.sum() == pytest.approx(4 * np.pi * 6371.227**2)


def test_a_point_on_an_edge_belongs_to_the_cell_north_east_of_it():
    grid = Grid(0, 1, 0, 1, 0.1)
    assert grid.locate([0.3, 1.0, 0.0, 1.001, 0.5], [0.7, 1.0, 0.0, 0.5, 1.001]).tolist() == [
        73,
        99,
        0,
        -1,
        -1,
    ]


def test_a_grid_and_its_mask_cross_the_date_line():
    grid = Grid(178, -178, 0, 2, 1, Polygon.of([(179, 0), (-179, 0), (-179, 1), (179, 1)]))
    assert grid.lon.tolist() == [179.5, -179.5]
    assert grid.locate([-179.2, 180.8, 178.5], [0.5, 0.5, 0.5]).tolist() == [1, 1, -1]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ((32, 42, -124, -114, 1), "swapped"),
        ((0, 1, 5, 2, 1), "no area"),
        ((0, 90, 0, 80, 1e-4), "limit is"),
    ],
)
def test_bad_grids_are_refused(limits, message):
    with pytest.raises(InputError, match=message):
        Grid(*limits)


def test_completeness_takes_rows_in_any_order():
    table = Completeness("1933:6, 1970:3.0,1951:4.5")
    assert table == Completeness(np.array([[1970, 3], [1951, 4.5], [1933, 6]]))
    assert_array_equal(table.start_year([2.9, 3.0, 4.4, 4.5, 8]), [np.inf, 1970, 1970, 1951, 1933])
    assert_allclose(table.threshold([1900, 1933, 1969.9, 1970]), [np.inf, 6, 4.5, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3.0:1970", "not a year and then a magnitude"),
        ("1970:3,1980:4", "at least as far back"),
        ("1970:3,1960:3", "two years"),
        ("1970-3", "cannot be read"),
        ("", "cannot be read"),
        ("1970:nan", "not a year"),
    ],
)
def test_bad_completeness_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Completeness(text)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "a.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.csv", "old")]


def test_between_includes_its_start_and_not_its_end():
    assert len(samples.at([2000, 2001, 2002], 0, 0, 3).between(2000, "2002-01-01")) == 2
