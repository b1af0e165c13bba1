"""The formats that are no plain tables: against ObsPy's readers, and on synthetic events."""

import datetime
import sys
import warnings
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmtk_ext import InputError, read_catalogue

pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
THEIRS = Path(obspy.__file__).parent / "io"
events = st.lists(
    st.tuples(
        st.integers(-20 * 10**9, 15 * 10**9).map(lambda t: datetime.datetime(1970, 1, 1) + datetime.timedelta(milliseconds=100 * t)),
        *(st.integers(low, high).map(lambda n: n / 100) for low, high in [(-17999, 17999), (-9000, 9000)]),
        *(st.integers(low, high).map(lambda n: n / 10) for low, high in [(0, 7000), (10, 95)]),
    ),
    min_size=1, max_size=5, unique_by=lambda event: event[0],
)  # fmt: skip


def ndk(n, t, lon, lat, km, mw):
    exponent, moment = divmod(1.5 * mw + 16.1, 1)
    return (
        f"PDEW {t:%Y/%m/%d %H:%M:%S}.{t.microsecond // 100000} {lat:6.2f} {lon:7.2f} {km:5.1f} 4.1 0.0 SYNTHETIC\n"
        f"C{n:012}A   B: 10   20  40 S: 30   40  50 M:  0    0   0 CMT: 1 TRIHD:  0.6\n"
        f"CENTROID:      0.0 0.1 {lat:6.2f} 0.01 {lon:7.2f} 0.01 {km:5.1f}  0.5 FREE S-20140101000000\n"
        f"{exponent:2.0f}" + "  1.000 0.010" * 6 + "\n"
        f"V10   1.000 90   0   0.000  0  90  -1.000  0   0 {10**moment:7.3f} 190 30 -100 270 45   90\n"
    )


def isf(n, t, lon, lat, km, mw):
    def origin(lat, author, number):
        return (
            f"{t:%Y/%m/%d %H:%M:%S.%f}"[:22]
            + f"{lat:22.4f}{lon:10.4f}{km:22.1f}{'ke':>41} {author:9} {number:8}\n"
        )

    return (
        f"Event {n:8} Synthetic\n   Date       Time        Err   RMS Latitude Longitude  Smaj\n"
        + origin(0, "AAA", 1) + origin(lat, "ISC", 2) + " (#PRIME)\n" + origin(0, "BBB", 3)
        + f"\nMagnitude  Err Nsta Author      OrigID\nMw     0.5          AAA              1\nmb    {mw:4.1f}          ISC              2\n"
        + "\nSta     Dist  EvAz Phase\nXYZ     0.73  30.0 P\n\n"
    )  # fmt: skip


def isc_csv(n, t, lon, lat, km, mw):
    head = "  EVENTID,TYPE,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG\n" * (not n)
    others = "AAA,Mw,0.5," * (n % 3)
    return f"{head}{n:9},ke,ISC,{t:%Y-%m-%d,%H:%M:%S.%f},{lat},{lon},{km},,{others}ISC,mb,{mw}\n"


def nordic(n, t, lon, lat, km, mw):
    start = f" {t.year} {t.month:2}{t.day:2} {t.hour:2}{t.minute:2} {t.second + t.microsecond / 1e6:4.1f} L "
    first = f"{start}{lat:7.3f}{lon:8.3f}{km:5.1f}  XXX  8 0.2{mw:4.1f}LXXX"
    return f"{first:79}1\n{start:55} 0.5WAAA{'1':>17}\n{' GAP=100':79}E\n\n"


def usgs(n, t, lon, lat, km, mw):
    return f"0.50 {lon:8.3f} {lat:7.3f} {km} {t:%Y %m %d %H %M %S.%f} 0.2 {mw} 1.1 XX|{n}\n"


def csep(n, t, lon, lat, km, mw):
    return f"{lon},{lat},{mw},{t.isoformat()},{km},-1,e{n}\n"


WRITERS = [ndk, isf, isc_csv, nordic, usgs, csep]


def written(writer, rows):
    return "".join(writer(number, *row) for number, row in enumerate(rows))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, **options):
        (file := tmp_path_factory.getbasetemp() / "bulletin").write_text(text, newline="")
        return read_catalogue(file, **options)

    return read


@pytest.mark.parametrize("writer", WRITERS)
@given(rows=events, line_end=st.sampled_from(["\n", "\r\n"]))
def test_what_was_written_is_read(read, writer, rows, line_end):
    found = read(written(writer, rows).replace("\n", line_end)).events
    columns = found.time, found.lon, found.lat, found.depth_km, found.magnitude
    assert list(zip(*(own.tolist() for own in columns), strict=True)) == sorted(rows)


ROWS = [(datetime.datetime(2001 + n, 2, 3, 4, 5, 6), 10.5, 20.5, 30.0, 4.5) for n in range(3)]


@pytest.mark.parametrize("writer", WRITERS)
@given(place=st.integers(0, 2000), cut=st.integers(0, 90), piece=st.text(" \n-,.x1", max_size=3))
def test_a_damaged_file_is_read_in_full_account_or_refused(read, writer, place, cut, piece):
    text = written(writer, ROWS)
    place %= len(text)
    try:
        reading = read(text[:place] + piece + text[place + cut :])
    except InputError as error:
        assert "bulletin" in str(error)  # it names the file
    else:
        assert len(reading.events) + sum(reading.dropped.values()) == reading.files[0].rows


@pytest.mark.parametrize("writer", [isf, nordic])
@pytest.mark.parametrize(
    "options", [{"prefer_magnitudes": "Mw"}, {"prefer_agencies": ["ZZ", "aaa"]}]
)
def test_a_preference_chooses_among_an_events_magnitudes(read, writer, options):
    found = read(written(writer, ROWS), **options).events
    assert (found.magnitude == 0.5).all() and found.extra["otherMagnitudes"][0].startswith("4.5 ")


def test_the_iscs_page_is_read_and_one_that_breaks_off_is_told(read):
    page = "<!DOCTYPE html><html><pre>\nDATA_TYPE EVENT_CATALOGUE\n" + written(isc_csv, ROWS)
    assert len(read(page + "\nSTOP\n</pre>Made in 2014, 1, 1</html>").events) == 3
    with pytest.warns(UserWarning, match="may be cut short"):
        read(page)


def test_mechanisms_and_nstar_come_along(read):
    extra = read(written(ndk, ROWS)).events.extra
    assert [extra[name][0] for name in ("strike", "dip", "rake", "strike2")] == [190, 30, -100, 270]
    assert read(written(usgs, ROWS)).events.extra["nstar"].tolist() == [1.1] * 3


def test_quakeml_leaves_out_what_is_rejected(read):
    def event(day, *statuses):
        values = {"time": f"2001-02-0{day}T04:05:06Z", "longitude": 2}
        origins = "".join(
            f"<origin publicID='{lat}'><evaluationStatus>{status}</evaluationStatus>"
            + "".join(
                f"<{k}><value>{v}</value></{k}>" for k, v in (values | {"latitude": lat}).items()
            )
            + "</origin>"
            for lat, status in enumerate(statuses)
        )
        return f"<event>{origins}<magnitude><mag><value>3</value></mag></magnitude></event>"

    reading = read(f"<quakeml>{event(1, 'rejected')}{event(2, 'rejected', 'final')}</quakeml>")
    assert (reading.events.lat.tolist(), reading.dropped) == ([1], {"withdrawn (rejected)": 1})


@pytest.mark.parametrize(
    ("package", "name", "kind"),
    [
        ("ndk", "multiple_events.ndk", "NDK"),
        ("iaspei", "19670130012028.isf", "ISF"),
        ("nordic", "select.out", "Nordic"),
        ("nordic", "03-0345-23L.S202101", "Nordic"),
        ("nordic", "sfile_highaccuracy", "Nordic"),
        ("nordic", "dos-file.sfile", "Nordic"),
        ("cmtsolution", "MULTIPLE_EVENTS", "ObsPy"),
        ("gse2", "bulletin/gse_2.0_2_events.txt", "ObsPy"),
        ("seiscomp", "usgs_event.sc3ml", "ObsPy"),
        ("pde", "mchedr.dat", "ObsPy"),
        ("hypodd", "example.pha", "ObsPy"),
        ("nied", "FNETMTCATALOG", "ObsPy"),
        ("sh", "tele2.evt", "ObsPy"),
    ],
)
def test_obspys_own_files_give_what_obspy_reads(package, name, kind):
    file = THEIRS / package / "tests/data" / name
    reading = read_catalogue(file, keep_blasts=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = sorted(obspy.read_events(str(file)), key=lambda event: event.origins[0].time)
    assert kind in reading.files[0].format and len(reading.events) == len(theirs)
    ours = reading.events
    for row, event in enumerate(theirs):
        # For NDK it prefers the centroid, for Nordic an Mw, and for ISF no magnitude.
        origin = (kind != "NDK" and event.preferred_origin()) or event.origins[0]
        magnitude = (kind != "Nordic" and event.preferred_magnitude()) or event.magnitudes[
            -(kind == "ISF")
        ]
        assert abs(ours.time[row] - np.datetime64(origin.time.datetime)) < np.timedelta64(1, "ms")
        assert [
            ours.lon[row],
            ours.lat[row],
            ours.depth_km[row],
            ours.magnitude[row],
        ] == pytest.approx(
            [origin.longitude, origin.latitude, origin.depth / 1000, magnitude.mag], abs=1e-6
        )


def test_a_rare_format_names_the_extra_that_reads_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(InputError, match=r"is CMTSOLUTION, .*pip install 'hmtk-ext\[obspy\]'"):
        read_catalogue(THEIRS / "cmtsolution/tests/data/CMTSOLUTION")
