import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openquake.hmtk.parsers.catalogue.csv_catalogue_parser import CsvCatalogueParser

from hmtk_ext import MagnitudeConversion, as_events, convert_magnitudes, read_catalogue

# Rows, earthquakes, and one event as the file spells it.
FILES = {
    "bsb_native.csv": (1200, 1200, "1744-09-24T15:00", -58.0, -15.3, 2.8, 0.0),
    "cpti15.csv": (4584, 4427, "1019-04-01", 14.778, 41.131, 4.63, np.nan),
    "isc_gem_supplement.csv": (5733, 868, "1904-06-25T14:45:39.96", 161.417, 51.565, 7.5, 15.0),
    "geonet.csv": (2000, 2000, "2004-03-31T23:52:17.737", 177.04237, -37.14639, 4.312, 203.9742),
    # It has two earthquakes once more, from tsunami warning centres.
    "comcat_world.csv": (1000, 998, "2024-05-16T05:13:54.185", -76.1516, -14.3528, 5.2, 35.0),
    "usgs_week.geojson": (1707, 1679, "2018-02-07T01:26:13.840", -118.6671667, 34.4945, 2.0, 26.49),
    "fdsn_events.txt": (21, 21, "2013-12-27T07:08:28.350", 9.49569, 47.057708, 3.7, 6.2),
    "zmap.dat": (1000, 1000, "1994-11-27T06:48", 7.47, 46.17, 1.2, 5.0),
    "sed_quakeml.xml": (
        93,
        90,
        "2024-01-12T11:22:22.509",
        7.338361946,
        46.31866905,
        1.271934496,
        3.039550781,
    ),
    "ingv_event.qml": (1, 1, "2021-01-01T01:09:10.220", 13.1877, 42.8343, 1.3, 8.4),
    "scedc_1933.catalog": (1044, 1023, "1933-12-30T17:58:56.44", -118.189, 33.799, 3.61, 6.0),
    "hmtk_cr_line_ends.csv": (929, 929, "1811-10-28T22:30", -34.87, -8.08, 3.8, 0.0),
}


def assert_same(first, second):
    assert_array_equal(first.time, second.time)
    for name in ("lon", "lat", "magnitude", "depth_km"):
        assert_array_equal(getattr(first, name), getattr(second, name))


def test_every_file_is_covered(data):
    assert {file.name for file in (data / "formats").iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_counts_and_a_spot_value(data, name):
    rows, count, time, *values = FILES[name]
    reading = read_catalogue(data / "formats" / name)
    events = reading.events
    assert (reading.files[0].rows, len(events), sum(reading.dropped.values())) == (
        rows,
        count,
        rows - count,
    )
    (row,) = np.flatnonzero(events.time == np.datetime64(time))
    assert_allclose(
        [events.lon[row], events.lat[row], events.magnitude[row], events.depth_km[row]], values
    )


@pytest.mark.parametrize("name", FILES)
def test_convert_round_trips_through_our_reader_and_hmtks(data, name, cli):
    original = read_catalogue(data / "formats" / name).events
    assert cli.json(f"convert {data / 'formats' / name} --out a.csv")["events"] == len(original)
    back = read_catalogue("a.csv").events
    assert_same(back, original)
    assert set(original.extra) <= set(back.extra)
    theirs = CsvCatalogueParser("a.csv").read_file()
    assert theirs.get_number_events() == len(original)
    assert_same(as_events(theirs), original)


@pytest.mark.parametrize("name", FILES)
def test_content_decides_and_not_the_name(data, name, tmp_path):
    (tmp_path / "download").write_bytes(gzip.compress((data / "formats" / name).read_bytes(), 1))
    assert_same(
        read_catalogue(tmp_path / "download").events, read_catalogue(data / "formats" / name).events
    )


def test_what_to_watch_for(data):
    cpti, geonet, isc, world = (
        read_catalogue(data / "formats" / name).events
        for name in ("cpti15.csv", "geonet.csv", "isc_gem_supplement.csv", "comcat_world.csv")
    )
    assert np.datetime64("1400-03-01") in cpti.time.astype("datetime64[D]")
    assert np.count_nonzero(geonet.lon < 0) == 20
    assert (isc.extra["sigmaMagnitude"][0], isc.extra["depthError"][0]) == (0.4, 25.0)
    assert world.extra["place"][-1] == "83 km WNW of Rabaul, Papua New Guinea"


def test_the_brazilian_preset_follows_the_bulletins_own_mw(data, brazil):
    converted, counts = convert_magnitudes(brazil, MagnitudeConversion(preset="brazil"))
    # The file's Mw is from a slightly earlier rule; its "other" types were not converted at all.
    covered = converted.extra["MT"] < 5
    assert (
        np.median(np.abs(converted.magnitude - converted.extra["originalMagnitude"])[covered])
        < 0.05
    )
    assert sum(counts.values()) == len(brazil)
