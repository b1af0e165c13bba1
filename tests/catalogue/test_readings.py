"""Synthetic files whose columns must be told by their values, or checked against each other."""

import numpy as np
import pytest

from hmtk_ext import (
    InputError,
    MagnitudeConversion,
    MagnitudeRule,
    convert_magnitudes,
    read_catalogue,
)

PLACE = "10.25,124.5,12,4.3"
NAMES = "lat,lon,depth,mag"


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "file").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_catalogue(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date-Time,Month,Year", "14 March 2014 - 05:08 PM,March,2014"),
        ("Year,Month,Date,Time", "2014,3,14,17:08"),
        ("year,month,day,hour,minute,date", "2014,3,14,17,8,2014-03-15"),  # in another zone
        ("y,m,d,h,m,s", "2014,3,14,17,8,0"),
        ("y,month,d,h,minute,s", "2014,3,14,17,8,0"),
        ("year,month,day,hh,mm,ss", "2014,3,14,17,8,-1"),
        ("date,time", "2014-03-14,17: 8: 0"),
        ("time", "2014-03-14 17: 8: 0"),
        ("发震日期（北京时间）", "2014-3-15 01:08:00"),
        ("Origin time (Beijing)", "2014-03-15 01:08:00"),
    ],
)
def test_the_time_is_found(read, header, cells):
    events = read(f"{header},{NAMES}", f"{cells},{PLACE}").events
    assert events.time[0] == np.datetime64("2014-03-14T17:08")
    assert events.magnitude[0] == 4.3


def test_an_h_after_the_day_is_no_hour_without_a_minute(read):
    with pytest.warns(match=r"no depth column.*'h'"):
        events = read("y,m,d,h,lat,lon,mag", "2014,3,14,12,10,124,4.3").events
    assert events.time[0] == np.datetime64("2014-03-14")


def test_dates_that_disagree_with_their_parts_need_a_choice(read):
    lines = f"date,year,month,day,{NAMES}", f"2014-07-03,2014,3,7,{PLACE}"
    with pytest.raises(InputError, match=r"line 2: 'date' is 2014-07-03.*--column date='date' or"):
        read(*lines)
    assert read(*lines, columns={"date": "date"}).events.time[0] == np.datetime64("2014-07-03")
    assert read(*lines, columns={"date": ""}).events.time[0] == np.datetime64("2014-03-07")


def test_one_date_that_disagrees_with_its_parts_is_named(read):
    rows = [
        f"2014-03-{day}T01:02,2014,{month},{PLACE}" for day, month in [(14, 3), (15, 5), (16, 3)]
    ]
    with pytest.warns(match=r"line 3.*1 of the 3 rows compared; using 'time'"):
        read(f"time,year,month,{NAMES}", *rows)


def test_the_broadband_magnitude_has_a_rule_of_its_own(read):
    rows = [f"200{n}-01-02T03:04,{PLACE},{name}" for n, name in enumerate(["mb", "mB", "MB"])]
    events = read(f"time,{NAMES},magType", *rows).events
    short = MagnitudeRule(types="mb", intercept=0.2)
    broad = MagnitudeRule(types="mB", intercept=0.5)
    converted, _ = convert_magnitudes(events, MagnitudeConversion(rules=(short, broad)))
    assert converted.magnitude.tolist() == [4.5, 4.8, 4.5]
    with pytest.raises(InputError, match=r"no magnitude rule covers 1 events .types 'mB'"):
        convert_magnitudes(events, MagnitudeConversion(rules=(short,)))


@pytest.mark.parametrize("scale", ["mB", "mb"])
def test_a_header_gives_the_scale(read, scale):
    table = read(f"time,lat,lon,{scale}", "2001-01-02,1,2,5.5")
    usgs = read(
        f"format: {scale},lon,lat,dp,y,m,d,h,m,s", "4.3 -88.5 36.2 12 2001 03 14 05 26 37.4"
    )
    assert table.events.extra["magnitudeType"].tolist() == [scale]
    assert usgs.events.extra["magnitudeType"].tolist() == [scale]


def rows_with(*cells):
    return [f"20{year:02}-01-02T03:04,1,2,{cell}" for year, cell in enumerate(cells)]


def test_a_magnitude_is_told_by_its_values(read):
    with pytest.warns(match="'value' is taken for the magnitude"):
        reading = read("time,lat,lon,rms,nst,value", *rows_with("1.2,7,4.3", "1.4,9,3.1"))
    assert reading.events.magnitude.tolist() == [4.3, 3.1]
    with pytest.raises(InputError, match="magnitude could be 'a' or 'b'"):
        read("time,lat,lon,a,b", *rows_with("4.1,4.3"))
    with pytest.raises(InputError, match="no magnitude column"):
        read("time,lat,lon,rms,count", *rows_with("1.2,7"))


def test_minus_one_is_missing_unless_it_has_neighbours(read):
    marked = read("time,lat,lon,depth,mag", *rows_with("-1,4", "-1,5", "12 Km.,6", "9,-1", "9,-1"))
    np.testing.assert_array_equal(marked.events.depth_km, [np.nan, np.nan, 12])
    assert marked.dropped == {"no magnitude": 2}
    true = read("time,lat,lon,fdepth,mlh", *rows_with("-1,-1", "-1,-1", "0.5,-0.4"))
    assert true.events.depth_km.tolist() == [-1, -1, 0.5]


def test_induced_events_are_named_and_go_only_if_asked(read):
    lines = "time,lat,lon,mag,eventType", *rows_with("4,kr", "4,rock burst", "4,earthquake")
    with pytest.warns(match=r"2 events are rock bursts or induced.*induced=drop"):
        assert len(read(*lines).events) == 3
    assert len(read(*lines, induced="keep").events) == 3
    assert read(*lines, induced="drop").dropped == {"induced (kr)": 1, "induced (rock burst)": 1}


def test_blank_ids_are_one_catalogue(read, recwarn):
    read("time,lat,lon,mag,catalog_id", *rows_with("4,", "5,"))
    assert not recwarn


def test_one_wrong_depth_does_not_make_metres(read):
    with pytest.warns(match="line 22: 900 km is deeper than any"):
        read("time,lat,lon,mag,depth", *rows_with(*["4,10"] * 20, "4,900"))


def test_a_date_and_a_time_may_each_take_three_fields(read):
    lines = [
        " DATE   TIME  LAT.  LONG.  DEPTH  MAGNITUDE",
        " 2014 MAR  4  17 08 24.3 10.25 124.5 12 4.3",
    ]
    events = read(*lines).events
    assert [str(events.time[0]), events.depth_km[0]] == ["2014-03-04T17:08:24.300", 12]


def test_a_twelve_hour_clock_may_be_local(read):
    with pytest.warns(match="AM and PM is often local"):
        read(f"time,{NAMES}", f"14 March 2014 - 05:08 PM,{PLACE}")


def test_ambiguous_letters_are_given_their_meanings(read):
    with pytest.raises(InputError, match="Asia/Kolkata"):
        read(f"time,{NAMES}", f"2014-03-14 17:08:00 IST,{PLACE}")
