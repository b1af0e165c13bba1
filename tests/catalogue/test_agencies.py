"""Invented events in the layouts that agencies publish, and the advice that messages give."""

import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hmtk_ext import (
    InputError,
    MagnitudeConversion,
    MagnitudeRule,
    convert_magnitudes,
    read_catalogue,
)

NAMES = """afad_type.csv comcat_1971.geojson csep_no_header.csv csep_zmap_14_columns.dat ga_nsha18.csv
gcmt.ndk ggcat_south.csv header_local_time.csv header_utc8.csv horus_event_type.txt ign_spain.csv
igp_peru.csv isc.isf isc_bulletin.csv isc_two_types.csv jma_shindo.csv kandilli.txt ncs_india.csv
noa_greece.txt not_earthquakes.csv rcmt.csv scedc_fdsn.txt scedc_types.catalog second_61.csv
seisan_nordic.out ssn_mexico.csv usgs_nshm.c3 zero_mw.csv"""
# These do not say their zone.
ZONES = {
    "ncs_india.csv": "UTC+05:30",
    "jma_shindo.csv": "Asia/Tokyo",
    "kandilli.txt": "UTC+3",
    "header_local_time.csv": "UTC",
    "ign_spain.csv": "UTC",
}


def messages(source, **options):
    """The error, or else the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read_catalogue(source, **options)
        except InputError as error:
            return [str(error)]
    return [str(own.message) for own in caught]


def test_every_file_is_covered(data):
    assert set(pd.read_csv(data / "agencies/expected.csv").file) == set(NAMES.split())


@pytest.mark.parametrize("name", NAMES.split())
def test_each_gives_its_expected_values(data, name):
    expected = pd.read_csv(data / "agencies/expected.csv", index_col="file").loc[name]
    file, options = data / "agencies" / name, {}
    if name in ZONES:
        (told,), options = messages(file), {"time_zone": ZONES[name]}
        assert "--time-zone" in told
    assert messages(file, **options) == []
    events = read_catalogue(file, **options).events
    assert (len(events), events.time[0]) == (
        expected.events,
        np.datetime64(expected.first_time_utc[:-1]),
    )
    found = [events.lon[0], events.lat[0], events.depth_km[0], events.magnitude[0]]
    assert found == expected[["lon", "lat", "depth_km", "magnitude"]].tolist()


@pytest.mark.parametrize(
    ("name", "converted"),
    [
        ("scedc_types.catalog", [4.3, 3.7]),
        ("afad_type.csv", [3.3, 4.7, 4.1]),
        ("zero_mw.csv", [3.3, 3.7, 5.1]),
        ("gcmt.ndk", [4.3, 4.7, 5.1]),
        ("ga_nsha18.csv", [4.3, 4.7, 5.1]),
    ],
)
def test_a_moment_magnitude_is_not_converted_again(data, name, converted):
    events = read_catalogue(data / "agencies" / name).events
    conversion = MagnitudeConversion(rules=(MagnitudeRule(intercept=-1),))
    assert convert_magnitudes(events, conversion)[0].magnitude.tolist() == converted


HEAD, ROW = "time,lat,lon,depth,mag\n", "2001-02-03T04:05:06,1,2,3,4\n"
LATER = "2002-02-03T04:05:06,1,2,"
RIGHT = "2001-02-03T04:05:06.000", 1, 2, 3, 4
ISC = "EVENTID,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG\n1,ISC,2001-02-03,04:05:06,1,2,3,,ISC,mb,6.1,GCMT,MW,7.5\n"


# The file, the option in the message with what a user puts for NAME, and the first event.
@pytest.mark.parametrize(
    ("text", "offered", "typed", "first"),
    [
        (HEAD + "2001-02-03 09:35:06 IST,1,2,3,4", "--time-zone", "UTC+5:30", RIGHT),
        (HEAD + "2001-02-02 20:05:06 PST,1,2,3,4", "--time-zone", "America/Los_Angeles", RIGHT),
        ("date,local time,lat,lon,depth,mag\n2001-02-03,13:05:06,1,2,3,4", "--time-zone", "Asia/Tokyo", RIGHT),
        ("time (Manila time),lat,lon,depth,mag\n" + ROW.replace("T04", "T12"), "--time-zone", "UTC+8", RIGHT),
        ("time,lat,lon,H,mag\n" + ROW, "--column depth=NAME", "H", RIGHT),
        ("Times in UTC+9\n" + HEAD + ROW.replace("T04", "T13"), "--time-zone", "UTC+9", RIGHT),
        ("time,lat,lon,depth,mag,timezone\n2001-02-03T13:05:06,1,2,3,4,JST", "--time-zone", "JST", RIGHT),
        (HEAD + "03/02/2001 04:05:06,1,2,3,4", "--time-format", "day-first", RIGHT),
        (HEAD + "-37776397400,1,2,3,4", "--time-format", "unix-milliseconds", ("1968-10-20T18:33:22.600", 1, 2, 3, 4)),
        ("when,lat,lon,depth,mag\n20010203040506,1,2,3,4", "--column time=NAME", "when", RIGHT),
        ("when,time,lat,lon,depth,mag\n3 Feb 2001,04:05:06,1,2,3,4", "--column date=NAME", "when", RIGHT),
        ("date,at,lat,lon,depth,mag\n2001-02-03,040506,1,2,3,4\n2002-02-03,140506,1,2,3,4", "--column time=NAME", "at", RIGHT),
        ("date,a,b,lat,lon,depth,mag\n2001-02-03,13:05:06,04:05:06,1,2,3,4", "--column time=NAME", "b", RIGHT),
        ("date,time (UTC+9),time (UTC),lat,lon,depth,mag\n2001-02-03,13:05:06,04:05:06,1,2,3,4", "--column time=NAME", "time (UTC+9)", RIGHT),
        ("time,lat,lon,depth,size\n" + ROW, "--column magnitude=NAME", "size", RIGHT),
        ("time,lat,lon,depth,mag,mag\n2001-02-03T04:05:06,1,2,3,3.5,4", "--column magnitude=NAME", "mag#2", RIGHT),
        ("time,lat,lon,depth,ML,Md\n2001-02-03T04:05:06,1,2,3,4,5", "--column magnitude=NAME", "ML", RIGHT),
        ("time,lat,lon,depth,Md,ML\n2001-02-03T04:05:06,1,2,3,5,4", "--read-set prefer_magnitudes=ML,Md", "", RIGHT),
        ("time,lat,EastW,depth,mag\n2001-02-03T04:05:06,1,-2,3,4", "--column longitude=NAME", "EastW", (*RIGHT[:2], -2, 3, 4)),
        (ISC, "--read-set prefer_magnitudes=Mw", "", (*RIGHT[:4], 7.5)),
        (HEAD + ROW.replace(",3,", ",3000,"), "--read-set depth_unit=m", "", RIGHT),
        (HEAD + ROW.replace(",3,", ",900,"), "--read-set depth_unit=m", "", (*RIGHT[:3], 0.9, 4)),
        (HEAD + ROW.replace("3,4", "400,1"), "--read-set depth_unit=m", "", (*RIGHT[:3], 0.4, 1)),
        (HEAD.replace("depth", "depth (m)") + ROW + LATER + "30,5", "--read-set depth_unit=km", "", RIGHT),
        (HEAD.replace("depth", "depth (bsl)") + ROW, "--read-set depth_unit=km", "", RIGHT),
        (HEAD + "2000-01-01T01:01:01,1,2,3,0.0\n" + ROW, "--read-set zero_magnitudes=drop", "", RIGHT),
        ("time,lat,lon,depth,mag,type\n2000-01-01T01:01:01,1,2,3,4,rock burst\n2001-02-03T04:05:06,1,2,3,4,eq", "--read-set induced=drop", "", RIGHT),
        (HEAD + ROW.replace("2001", "2901"), "--read-set keep_future=true", "", ("2901" + RIGHT[0][4:], *RIGHT[1:])),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)  # fmt: skip
def test_following_a_messages_advice_gives_the_right_events(cli, text, offered, typed, first):
    Path("a.csv").write_text(text)
    (told,) = messages("a.csv")
    assert offered in told
    option, _, value = offered.partition(" ")
    value = value.replace("NAME", typed) or typed
    assert cli.json(f"convert a.csv --out b.csv {option} {shlex.quote(value)}")["warnings"] == []
    events = read_catalogue("b.csv", keep_future=True, depth_unit="km").events
    found = events.lat[0], events.lon[0], events.depth_km[0], events.magnitude[0]
    assert (str(events.time[0]), *found) == first


def test_the_code_page_that_a_message_offers_finds_the_header(cli):
    Path("a.csv").write_bytes(("time,緯度,經度,深度,規模\n" + ROW).encode("big5"))
    assert "--read-set encoding=big5" in cli.refused("convert a.csv --out b.csv")
    assert cli.json("convert a.csv --out b.csv --read-set encoding=big5")["events"] == 1


def test_every_option_that_the_reader_offers_is_followed_above():
    root = Path(__file__).parents[2] / "hmtk_ext/catalogue"
    code = "".join(file.read_text() for file in root.rglob("*.py"))
    offered = set(re.findall(r"""advice\(['"](\w+)""", code))
    assert offered and offered <= set(re.findall(r"--read-set (\w+)=", Path(__file__).read_text()))


def test_a_simulation_may_run_into_the_future_and_another_calendar_may_not():
    def years(first):
        return pd.DataFrame(
            {
                "year": first + np.arange(200),
                "month": 2,
                "day": 3,
                "hour": 4,
                "lon": 1,
                "lat": 2,
                "mag": 3,
            }
        )

    with pytest.warns(UserWarning, match="in the future, as are"):
        assert len(read_catalogue(years(2000)).events) == 200
    with pytest.raises(InputError, match=r"row 1: 2554-02-03.* is in the future"):
        read_catalogue(years(2554))  # 2011 in Thailand


def test_a_true_magnitude_of_zero_stays():
    magnitudes = np.arange(-5, 20) / 10
    frame = pd.DataFrame({"time": 1e9 + 100 * np.arange(25), "lon": 1, "lat": 2, "ML": magnitudes})
    assert messages(frame) == messages(both := frame.assign(Mw=0.0)) == []
    assert read_catalogue(both).events.magnitude.tolist() == magnitudes.tolist()
