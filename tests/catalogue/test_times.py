import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmtk_ext import InputError, read_catalogue
from hmtk_ext.catalogue.time_text import parse_times
from hmtk_ext.core import times

moments = st.datetimes(datetime.datetime(100, 1, 2), datetime.datetime(9998, 1, 1)).map(
    lambda moment: moment.replace(microsecond=moment.microsecond // 1000 * 1000)
)


def read(options=None, **columns):
    frame = pd.DataFrame(columns).assign(lon=1.0, mag=3.0)
    return read_catalogue(frame.assign(lat=np.arange(len(frame))), **options or {}).events.time


@given(
    moment=moments,
    pattern=st.sampled_from(
        [
            "{Y}-%m-%dT%H:%M:%S.%fZ",
            "{Y}/%m/%d %H:%M:%S,%f UTC",
            "{Y}%m%d%H%M%S.%f",
            "%d %b {Y} %H:%M:%S.%f",
            "%B %d, {Y} %I:%M:%S.%f %p",
            "%d.%m.{Y} %H:%M:%S.%f",
            "%a, %d-%b-{Y} %H:%M:%S.%f GMT",
        ]
    ),
)
def test_text_gives_the_moment_that_wrote_it(moment, pattern):
    text = moment.strftime(pattern.format(Y=f"{moment.year:04d}"))
    assert parse_times(np.array([text], object), "day-first")[0] == np.datetime64(moment)


@given(moment=moments, minutes=st.integers(-12 * 60, 14 * 60))
def test_a_zone_is_taken_off(moment, minutes):
    zone = datetime.timezone(datetime.timedelta(minutes=minutes))
    text = moment.replace(tzinfo=datetime.UTC).astimezone(zone).isoformat()
    assert parse_times(np.array([text], object))[0] == np.datetime64(moment)


@given(ms=st.integers(-(10**15), 10**15))
def test_split_columns_and_decimal_years_round_trip(ms):
    time = np.array([ms], "datetime64[ms]")
    assert times.from_parts(**times.to_parts(time)) == time
    assert abs(times.from_decimal_year(times.decimal_year(time)) - time) <= np.timedelta64(1, "ms")


@given(text=st.text("0123456789-/.:, TZ+ampjn", max_size=26))
def test_any_text_is_a_time_or_a_clear_refusal(text):
    try:
        assert not np.isnat(parse_times(np.array([text], object))[0])
    except InputError as error:
        assert "event 1" in str(error)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"time": ["1999-12-31T24:00:00"]}, "2000-01-01"),
        ({"time": ["2016-12-31 23:59:60"]}, "2017-01-01"),
        ({"time": ["1400-02-29"]}, "1400-03-01"),
        ({"time": ["0869-00-00"]}, "0869-01-01"),
        ({"time": ["-0463-06"]}, "-463-06-01"),
        ({"time": [2000.5]}, "2000-07-02"),
        ({"decimal_year": [500.0]}, "0500-01-01"),
        ({"time": [1517966773840]}, "2018-02-07T01:26:13.840"),
        ({"date": [19990314], "time": ["05:06"]}, "1999-03-14T05:06"),
        ({"date": ["1999-03-14"], "time": ["02:00+03:00"]}, "1999-03-13T23:00"),
        ({"date": ["1999-03-14"], "hour": [5], "minute": [60]}, "1999-03-14T06:00"),
        ({"date": ["1999-03-14"], "hhmmss": [50607.5]}, "1999-03-14T05:06:07.5"),
        ({"yyyy": [1999], "MM": [3], "dd": [14], "HH": [5], "mm": [6]}, "1999-03-14T05:06"),
        (
            {"year": [1999], "month": ["March"], "day": [14], "time": ["5:06 PM"]},
            "1999-03-14T17:06",
        ),
        ({"year": [2000.0, 2000.2], "month": [12, 3], "day": [31, 14]}, "1999-12-31"),
        ({"date": ["01/02/2004", "13/02/2004"]}, "2004-02-01"),
        ({"date": ["01/02/2004", "02/13/2004"]}, "2004-01-02"),
    ],
)
def test_times_as_catalogues_hold_them(columns, expected):
    assert read(**columns)[0] == np.datetime64(expected)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2004", "03/04/2004"], "day or the month could come first"),
        (["13/02/2004", "02/13/2004"], "different orders"),
        (["01/02/04"], "century"),
        (["2004-02-30"], "no day 30"),
        (["2004-01-01 12:00 PST"], "zone"),
        ([38000.5], "number of unknown kind"),
    ],
)
def test_it_asks_and_never_guesses(dates, message):
    with pytest.raises(InputError, match=message):
        read(date=dates)


@pytest.mark.parametrize(
    ("value", "form", "expected"),
    [
        ("01/02/2004", "day-first", "2004-02-01"),
        ("01/02/2004", "month-first", "2004-01-02"),
        (38000.5, "excel-days", "2004-01-14T12"),
    ],
)
def test_the_answer_settles_it(value, form, expected):
    assert read({"time_format": form}, date=[value])[0] == np.datetime64(expected)
