"""A server on loopback, for the tests of downloads."""

import http.server
import threading

import pytest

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
                "/header": (200, BODY.partition(b"\n")[0]),
                "/sign": (400, b"minmag must be < maxmag"),
                "/html": (503, b"<html><style>p {}</style><p>Down for &lt; 1 h</p></html>"),
            }.get(self.path) or served.answer(self.path)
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
    served.answer = lambda _: (200, served.body)
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    yield served
    release.set()
    served.shutdown()
    served.server_close()
