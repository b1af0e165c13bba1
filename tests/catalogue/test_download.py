import hashlib
import tomllib
import urllib.parse
from pathlib import Path

import numpy as np
import pytest

from hmtk_ext import InputError, read_catalogue
from tests import samples
from tests.server import BODY


def test_a_query_is_downloaded_once(server):
    query = "/fdsnws/event/1/query?starttime=2001-01-01&format=text"
    for _ in range(2):
        assert (
            read_catalogue(
                server.url + query, sha256=hashlib.sha256(BODY).hexdigest()
            ).events.magnitude[0]
            == 4
        )
    assert server.requests == [query]


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("/ok", {"sha256": "0" * 64}, "not the expected"),
        ("/slow", {"timeout_s": 0.2}, "longer than timeout_s"),
        ("/none", {}, "no event matches"),
        ("/bad", {}, "400.*minmag is wrong"),
        ("/sign", {}, "minmag must be < maxmag"),
        ("/html", {}, "Unavailable: Down for < 1 h$"),
        ("/header", {}, "holds no events"),
        ("/cut", {}, "broke off"),
        ("/huge", {}, "the limit"),
        ("/page", {}, "web page"),
    ],
)
def test_a_failed_download_is_explained_and_not_cached(server, tmp_path, path, options, message):
    with pytest.raises(InputError, match=message):
        read_catalogue(server.url + path, **options)
    assert [file for file in (tmp_path / "cache").rglob("*") if file.is_file()] == []


def test_an_empty_answer_among_several_is_told_and_passed_over(server):
    with pytest.warns(UserWarning, match="/none gave nothing"):
        reading = read_catalogue([server.url + "/none", server.url + "/ok"])
    assert [file.rows for file in reading.files] == [0, 1] and len(reading.events) == 1


# Synthetic. One lies on the first border between slices, where a service gives it twice.
TIMES = np.sort(np.r_[np.random.default_rng(0).integers(0, 730 * 86400, 299), 365 * 86400])
TIMES = np.datetime64("2001-01-01") + TIMES.astype("timedelta64[s]")
QUERY = "/fdsnws/event/1/query?format=text&starttime=2001-01-01&endtime=2003-01-01"


def service(limit, beyond):
    def answer(path):
        asked = dict(urllib.parse.parse_qsl(path.partition("?")[2]))
        start, end = (np.datetime64(asked.get(key, "2100")) for key in ("starttime", "endtime"))
        found = TIMES[(start <= TIMES) & (end >= TIMES)]
        if len(found) > limit and not isinstance(beyond, slice):
            return beyond
        found = found[beyond if isinstance(beyond, slice) else slice(None)][
            : int(asked.get("limit", limit))
        ]
        rows = "".join(f"{time}|{time}|1|2|3|4\n" for time in found).encode()
        return (200, BODY.partition(b"\n")[0] + b"\n" + rows) if rows else (204, b"")

    return answer


@pytest.mark.filterwarnings("error::hmtk_ext.ModelWarning")
@pytest.mark.parametrize("query", [QUERY, QUERY.partition("&end")[0]])
@pytest.mark.parametrize(
    ("limit", "beyond"),
    [
        (47, slice(None)),
        (47, slice(None, None, -1)),
        (47, (400, b"300 matching events exceeds search limit of 47")),
        (47, (413, b"")),
        (1000, slice(None)),
    ],
)
def test_a_long_query_comes_whole_and_is_then_cached(server, query, limit, beyond):
    server.answer = service(limit, beyond)
    reading = read_catalogue(server.url + query, keep_duplicates=True)
    assert (reading.events.time == TIMES).all() and (len(reading.files) > 1) == (limit < 300)
    server.requests.clear()
    assert len(read_catalogue(server.url + query).events) == 300 and server.requests == []


def test_an_answer_at_the_querys_own_limit_is_told(server):
    server.answer = service(1000, slice(None))
    for _ in range(2):
        with pytest.warns(UserWarning, match="exactly 120 events"):
            read_catalogue(server.url + QUERY + "&limit=120")


@pytest.mark.usefixtures("blank_figures")
def test_the_brazil_study_needs_nothing_but_its_address(server, data, cli):
    study = (samples.ROOT / "demos/brazil/study.toml").read_text(encoding="utf-8")
    server.body = (data / "brazil/bsb_2014.11.csv").read_bytes()
    address = tomllib.loads(study)["catalogue"]["file"]
    coarse = study.replace(address, server.url + "/bsb.csv").replace(
        "spacing_deg = 0.5", "spacing_deg = 2"
    )
    Path("study.toml").write_text(coarse, encoding="utf-8")
    models = cli.json("run study.toml --no-hazard")["models"]
    assert [model["total_rate"] for model in models.values()] == pytest.approx(
        [8.0] * len(models), rel=0.01
    )
