"""One synthetic event as JSON records, in old or careless workbooks, and as relocations."""

import datetime
import io
import json
import zipfile

import openpyxl
import pytest
import xlwt

from hmtk_ext import InputError, read_catalogue

TIME = datetime.datetime(2014, 3, 14, 17, 26, 37)
FLAT = {"time": TIME.isoformat(), "lat": 30.25, "lon": 103.5, "depth": 2.4, "mag": 4.3}
NESTED = {
    "origin": {"time": TIME.isoformat(), "latitude": "30.25", "longitude": "103.5"},
    "depth": {"value": 2.4, "uncertainty": 1},
    "magnitude": {"value": 4.3, "uncertainty": 0.1},
    "felt": ["here", "there"],
}
HYPODD = "  1 30.25 103.50 2.4 -300.0 600.0 35.0 4.0 5.0 6.0 2014  3 14 17 26 37.000 4.30"


def old_workbook():
    book = xlwt.Workbook()
    sheet = book.add_sheet("events")
    for column, (name, value) in enumerate(FLAT.items()):
        sheet.write(2, column + 1, name)
        if name == "time":
            sheet.write(3, column + 1, TIME, xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm:ss"))
        else:
            sheet.write(3, column + 1, value)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def workbook_with_a_bad_colour():
    book = openpyxl.Workbook()
    book.active.append(list(FLAT))
    book.active.append(list(FLAT.values()))
    book.save(sound := io.BytesIO())
    with zipfile.ZipFile(sound) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'color theme="1"', b'color rgb="FFF"'))
    with pytest.raises(ValueError, match="stylesheet"):
        openpyxl.load_workbook(saved)
    return saved.getvalue()


FILES = {
    "list": lambda: json.dumps([FLAT]),
    "one object": lambda: json.dumps(FLAT),
    "answer": lambda: json.dumps({"asked": {"lat": 1, "lon": 2}, "result": {"quakes": [FLAT]}}),
    "nested": lambda: json.dumps({"data": [NESTED]}),
    "xls": old_workbook,
    "bad style": workbook_with_a_bad_colour,
    "hypoDD.loc": lambda: f"{HYPODD} 1\n",
    "hypoDD.reloc": lambda: f"{HYPODD} 30 60 110 100 0.010 -9.000 1\n",
    "GrowClust": lambda: (
        "2014  3 14 17 26 37.000 7 30.25 103.50 2.400 4.30 1 1 6 5 20 22 0.40 0.45 "
        "0.150 0.160 0.015 30.26 103.51 2.700\n"
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_event_is_read(tmp_path, kind):
    content = FILES[kind]()
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    events = read_catalogue(tmp_path / "file").events
    columns = events.time, events.lat, events.lon, events.depth_km, events.magnitude
    assert [column.item() for column in columns] == [TIME, 30.25, 103.5, 2.4, 4.3]


def test_two_lists_of_events_are_refused(tmp_path):
    (tmp_path / "file").write_text(json.dumps({"felt": [FLAT], "latest": [FLAT]}))
    with pytest.raises(InputError, match="under 'felt' and 'latest'"):
        read_catalogue(tmp_path / "file")
