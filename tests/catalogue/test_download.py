import hashlib
import http.server
import threading
import tomllib
from pathlib import Path

import pytest

from hmtk_ext import InputError, read_catalogue
from tests import samples

BODY = b"#EventID|Time|Latitude|Longitude|Depth/km|Magnitude\na|2001-01-01T00:00:00|1|2|3|4\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on loopback that answers with ``server.body`` and counts its requests."""
    monkeypatch.setenv("HMTK_EXT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    release = threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests.append(self.path)
            if self.path == "/slow":
                release.wait(10)
                return
            status, body = {
                "/none": (204, b""),
                "/bad": (400, b"minmag is wrong"),
                "/page": (200, b"<html>Log in</html>"),
            }.get(self.path, (200, served.body))
            self.send_response(status)
            self.send_header(
                "Content-Length", str({"/cut": 9999, "/huge": 10**10}.get(self.path, len(body)))
            )
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    served = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    served.requests, served.body, served.url = [], BODY, f"http://127.0.0.1:{served.server_port}"
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    yield served
    release.set()
    served.shutdown()
    served.server_close()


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
        ("/cut", {}, "broke off"),
        ("/huge", {}, "the limit"),
        ("/page", {}, "web page"),
    ],
)
def test_a_failed_download_is_explained_and_not_cached(server, tmp_path, path, options, message):
    with pytest.raises(InputError, match=message):
        read_catalogue(server.url + path, **options)
    assert [file for file in (tmp_path / "cache").rglob("*") if file.is_file()] == []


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
