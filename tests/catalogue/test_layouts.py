"""Each kind of fault that an agency's table has shown, in other forms than that agency's."""

import datetime
import io
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmtk_ext import InputError, read_catalogue
from hmtk_ext.tables.table import parse_number

pytestmark = pytest.mark.filterwarnings("error::hmtk_ext.ModelWarning")
T, PLACE = "2011-03-14T05:26:37", "-33.25,-70.5,12,4.3"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, **options):
        (file := tmp_path_factory.getbasetemp() / "layout").write_text(text, encoding="utf-8")
        return read_catalogue(file, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"Origin time UTC-03:00,lat,lon,depth,mag\n2011-03-14 02:26:37,{PLACE}",
        f"Date,Time_JST,lat,lon,depth,mag\n2011-03-14,14:26:37,{PLACE}",
        f"Year,Month,Day,Hour (GMT+5.5),Minute,Second,lat,lon,depth,mag\n2011,3,14,10,56,37,{PLACE}",
        f"time (UTC+8),lat,lon,depth,mag\n{T}Z,{PLACE}",
        f"time,lat,lon,depth,mag\n2011-03-14 12:26:37 WIB,{PLACE}",
        f"LocalDate,LocalTime,UTCDate,UTCTime,lat,lon,depth,mag\n2011-03-13,23:26:37,2011-03-14,05:26:37,{PLACE}",
        f"Date (local),Time (local),Time (UTC),lat,lon,depth,mag\n2011-03-13,23:26:37,{T},{PLACE}",
        f"year,month,day,hour,minute,second,Origin (UTC),lat,lon,depth,mag\n2011,3,14,5,26,37,x,{PLACE}",
        f"Datum,Zeit (UTC),Breite,Länge,Tiefe,Magnitude\n14.03.2011,05.26.37,{PLACE}",
        f"Date,Heure UTC,Latitude,Longitude,Profondeur,Magnitude\n14 mars 2011,5h26m37s,{PLACE}",
        f"Дата,Время (UTC),Широта,Долгота,Глубина,Магнитуда\n14.03.2011,05:26:37,{PLACE}",
        f"发震时刻(UTC+8),纬度,经度,深度,震级\n2011年3月14日 13時26分37秒,{PLACE}",
        f"Päivä,Kello,lat,lon,depth,mag\n2011-03-14,05:26:37,{PLACE}",
        f"date,hour,lat,lon,depth,mag\n20110314,052637.0,{PLACE}",
        f"Dagur,time,lat,lon,depth,mag\n20110314,052637.00,{PLACE}",
        f"time,lat,lon,depth,Magnitud Ml,Magnitud Mw\n{T},-33.25,-70.5,12,4.0,4.3",
        f"time,lat,lon,depth,mag\n{T},{PLACE} Mw GUC\n2012-01-01,1,2,pending,4\n2001-01-01,1,2,3,not yet",
        f"time,lat,lon,depth,mag,place\n{T},{PLACE},Blastville\n2001-01-01,1,2,0,2,\"Quarry blast, 1 km N\"",
        "Date       Time         Lat     Lon  Depth  Mag  Clo  RMS  Event ID\n"
        "2011/03/14 05:26:37  -33.25  -70.50  12.00  4.3   4611.48  12345678",
        f"time_ms,lat,lon,depth,mag\n1300080397000,{PLACE}",
        f"time,lat,lon,depth,mag\n2011 03 14 05 25 97,{PLACE}",
        f"time,Lat_S,LongW,depth,mag\n{T},33.25,70.5,12,4.3",
        f"time,Latitude (°S),Longitude West,depth,mag\n{T},{PLACE}",
        f"time,Latitude (N/S),Longitude (E/W),depth,mag\n{T},{PLACE}",
        f"time,lat,NS,lon,EW,depth,mag\n{T},33.25,S,70.5,W,12,4.3",
        f"time,lat_deg,lat_min,lon_deg,lon_min,depth,mag\n{T},-33,15,-70,30,12,4.3",
        f"time,lat,min,sec,N/S,lon,min,sec,E/W,depth,mag\n{T},33,14,60,S,70,30,0,W,12,4.3",
        f"time,Epicentre latitude,Epicentre longitude,Focal depth km,Magnitude value\n{T},{PLACE}",
        f"time,lat,lon,depth,mag\n{T},33S15.0,70 30 00 W,12000 m,4.3 ML",
        f"time,lat,lon,depth,mag\n{T},-33:15,W70°30',12.0f,M4.3",
        f"time,lat,lat,lon,depth,mag\n{T},,{PLACE}",
        "Date,Time,Lat,Lon,Depth,Mag\n,UTC+1,°S,°W,m,\n2011-03-14,06:26:37,33.25,70.5,12000,4.3",
        "Time,Epicentre,,Depth,Magnitude\n(UTC+1),Lat,Lon,m,ML\n2011-03-14 06:26:37,-33.25,-70.5,12000,4.3",
        f"time lat lon depth (km) mag place\n{T} -33.25 -70.5 12 4.3 Near the coast\n{T} -3.5 -7.5 2 4 Far",
        "Date        Time      Lat     Lon    Err  Depth  Mag  Place\n"
        "2011-03-14  05:26:37  -33.25  -70.5         12   4.3  Two words\n"
        "2012-03-14  05:26:37  -33.25  -70.5  1.5         4.3  One",
    ],
    ids=lambda text: text[:30],
)  # fmt: skip
def test_all_these_give_the_same_event(read, text):
    events = read(text).events
    assert events.time[0] == np.datetime64(T)
    assert [events.lat[0], events.lon[0], events.depth_km[0], events.magnitude[0]] == [
        -33.25,
        -70.5,
        12,
        4.3,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,lat,lon,depth,mag\n{T},1,2,12 4.3,4", "is not one number"),
        (f"time,lat,lon,depth,mag\n{T},33°75′N,2,3,4", "is not degrees and minutes"),
        (f"time,lat,lon,depth,mag\n{T},33°15′W,2,3,4", "is not degrees and minutes"),
        (f"time,lat S,lon,mag\n{T},1,2,4\n{T},-1,2,4", "line 3: a negative 'lat S' is unclear"),
        ("date,time,lat,lon,mag\n2011-03-14,19597,1,2,4", "bare number"),
        ("time,lat,lon,mag\n2011-03-14 05:26:100,1,2,4", "cannot be read"),
    ],
)
def test_what_could_mean_two_things_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_order_among_columns_and_among_agencies(read):
    wide = f"time,lat,lon,mb,Ms,Mw\n{T},1,2,4,5,6\n{T},3,2,4.1,5.1,\n{T},5,2,4.2,,"
    assert read(wide).events.magnitude.tolist() == [6, 5.1, 4.2]
    events = read(wide, prefer_magnitudes=["Ms", "mb"]).events
    assert (events.magnitude.tolist(), events.extra["magnitudeType"].tolist()) == (
        [5.1, 5, 4.2],
        ["Ms", "Ms", "mb"],
    )
    assert read(wide, columns={"magnitude": "Mw"}).dropped == {"no magnitude": 2}
    with pytest.raises(InputError, match="no column 'size'"):
        read(wide, prefer_magnitudes="size")
    long = f"id,agency,time,lat,lon,mag\n1,A,{T},1,2,4\n1,B,{T},1.1,2,5\n1,C,{T},1.2,2,4.5"
    assert read(long, prefer_agencies=["Z", "c"]).events.magnitude.tolist() == [4.5]


@given(
    moments=st.lists(st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2025, 1, 1)), min_size=1, max_size=4),
    zone=st.sampled_from(["Europe/Istanbul", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"]),
)  # fmt: skip
def test_a_regions_zone_follows_its_summer_time(moments, zone):
    utc = sorted({own.replace(microsecond=1000, tzinfo=datetime.UTC) for own in moments})
    local = [own.astimezone(zoneinfo.ZoneInfo(zone)) for own in utc]
    frame = pd.DataFrame(
        {"time": [own.isoformat()[:23] for own in local], "lon": 1, "lat": 2, "mag": 3}
    )
    if not any(own.fold for own in local):
        found = read_catalogue(frame, time_zone=zone).events.time
        assert found.tolist() == [own.replace(tzinfo=None) for own in utc]


@given(
    seconds=st.integers(0, 180 * 3600 - 1),
    side=st.sampled_from("WE"),
    form=st.sampled_from(["{d}°{m}′{s}″{side}", "{side} {d} {m:02} {s:02}", "{sign}{d}:{m}:{s}", "{d}{side}{minutes:.6f}", "{d}º {minutes:.6f}' {side}"]),
)  # fmt: skip
def test_degrees_and_minutes_give_the_angle_that_wrote_them(seconds, side, form):
    d, m, s = seconds // 3600, seconds // 60 % 60, seconds % 60
    text = form.format(d=d, m=m, s=s, minutes=m + s / 60, side=side, sign="-" * (side == "W"))
    assert parse_number(text, signs="WE") == pytest.approx(
        seconds / 3600 * (1 - 2 * (side == "W")), abs=1e-7
    )


@given(
    rows=st.lists(
        st.tuples(st.integers(-899, 899), st.none() | st.integers(10, 6999), st.none() | st.integers(0, 99), st.sampled_from(["", "Sea", "Far out at sea"])),
        min_size=2, max_size=6,
    ),
    align=st.sampled_from("<>"),
    gap=st.integers(2, 4),
)  # fmt: skip
def test_a_fixed_width_listing_is_read_whichever_fields_are_blank(read, rows, align, gap):
    def line(*cells):
        widths = 19, 5, 5, 5, 3, 3
        fields = [f"{cell:{align}{width}}" for cell, width in zip(cells, widths, strict=False)]
        return (" " * gap).join([*fields, cells[-1]]) + "\n"

    text = io.StringIO()
    text.write(line("time", "lat", "lon", "depth", "nst", "mag", "place"))
    for day, (lat, depth, count, place) in enumerate(rows, start=11):
        cells = [str(lat / 10), "20.5", str(depth / 10) if depth else "", str(count or ""), "4.3"]
        text.write(line(T.replace("14", str(day)), *cells, place))
    events = read(text.getvalue(), depth_unit="km").events
    assert events.lat.tolist() == [row[0] / 10 for row in rows] and (events.magnitude == 4.3).all()
    np.testing.assert_array_equal(events.depth_km, [(row[1] or np.nan) / 10 for row in rows])
