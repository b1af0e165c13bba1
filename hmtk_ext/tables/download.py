"""Files by URL, fetched once into a cache."""

import hashlib
import html
import http.client
import os
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

from hmtk_ext import __version__
from hmtk_ext.core import progress
from hmtk_ext.core.atomic import replacing
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.table import NoRows
from hmtk_ext.tables.text import check_size

# FDSN services should answer 413, but the USGS's and others answer 400 and say so.
_TOO_MANY = re.compile(r"exceeds? .{0,30}limit|too (many|much|large)|limit .{0,30}exceeded", re.I)


class TooLarge(InputError):
    """A service refuses to give so much at once."""


class Unreachable(InputError):
    """An address gives no whole answer."""

    def __init__(self, url: str, cause: object) -> None:
        super().__init__(f"cannot download {url}: {cause}")
        self.cause = cause


def is_url(source: object) -> bool:
    return isinstance(source, str) and re.match(r"[A-Za-z]{2,}://", source) is not None


def cache_folder() -> Path:
    if chosen := os.environ.get("HMTK_EXT_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hmtk-ext"


def cached_copy(url: str) -> Path:
    return cache_folder() / "downloads" / hashlib.sha256(url.encode()).hexdigest()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_sha256(name: str, found: str, expected: str | None) -> None:
    if expected and found != expected.lower():
        raise InputError(
            f"{name} has SHA-256 {found}, not the expected {expected}; it has changed or is "
            "damaged. If the change is intended, update sha256"
        )


def fetch(url: str, timeout_s: float, sha256: str | None = None) -> Path:
    """The cached copy of ``url``. Only a whole download with the right checksum is kept."""
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"{url}: only http and https addresses can be downloaded")
    path = cached_copy(url)
    if path.is_file() and (not sha256 or file_sha256(path) == sha256.lower()):
        return path
    try:
        download(url, path, timeout_s, sha256, "Downloading the catalogue")
    except Unreachable as error:
        raise InputError(
            f"{error}. If you have the file, give its path instead (`run` takes --catalogue FILE)"
        ) from None
    return path


def download(url: str, path: Path, timeout_s: float, sha256: str | None, label: str) -> None:
    """The file appears only if it is whole and has the checksum."""
    with replacing(path) as scratch:
        try:
            _download(url, scratch, timeout_s, label)
        except urllib.error.HTTPError as error:
            raise _refusal(url, error) from None
        except InputError:
            raise
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, TimeoutError):
                cause = f"it took longer than timeout_s = {timeout_s:g}"
            raise Unreachable(url, cause) from None
        check_sha256(url, file_sha256(scratch), sha256)


def _refusal(url: str, error: urllib.error.HTTPError) -> InputError:
    """An FDSN service explains itself in the body, and a web server in a page."""
    body = error.read(20_000).decode(errors="replace")
    if re.search("<(html|!doctype|body|h1|[?]xml)", body, re.IGNORECASE):
        body = html.unescape(re.sub(r"(?is)<(head|script|style)\b.*?</\1>|<[^>]*>", " ", body))
    reason = " ".join(body.split())[:400]
    message = f"{url} answered {error.code} {error.reason}" + f": {reason}" * bool(reason)
    if error.code == 404 and "nodata=404" in url:
        return NoRows(f"{message}; with nodata=404 that means that no event matches")
    is_large = error.code == 413 or (error.code == 400 and _TOO_MANY.search(reason))
    return TooLarge(message) if is_large else InputError(message)


def _download(url: str, target: Path, timeout_s: float, label: str) -> None:
    address = urllib.parse.quote(url, safe="%/:=&?~#+!$,;'@()*[]")
    request = urllib.request.Request(address, headers={"User-Agent": f"hmtk-ext/{__version__}"})
    deadline = time.monotonic() + timeout_s
    with (
        progress.step(label) as update,
        urllib.request.urlopen(request, timeout=timeout_s) as response,
        target.open("wb") as file,
    ):
        promised = int(response.headers.get("Content-Length") or 0)
        check_size(url, promised)
        while piece := response.read1(1 << 20):
            file.write(piece)
            check_size(url, file.tell())
            update(file.tell() / promised if promised else 0.0)
            if time.monotonic() > deadline:
                raise TimeoutError
        if file.tell() < promised:
            raise ConnectionError(f"it broke off after {file.tell():,} of {promised:,} bytes")
        if not file.tell():
            raise NoRows(f"{url} gave nothing; an FDSN service does so when no event matches")
