"""A user's file as UTF-8 with plain line ends, however it was saved. Every reader starts here."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError

MAX_BYTES = 2_000_000_000  # ComCat needs 190 MB for a million events
# Real catalogues shrink 3 to 30 times.
_MAX_EXPANSION, _ALWAYS_ALLOWED_BYTES = 200, 50_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # or a protected workbook
_BINARY = {
    OLD_EXCEL: "an Excel workbook, and text is needed here",
    b"%PDF": "a PDF document; export the table as CSV",
    b"\x89HDF": "an HDF5 file, not a table",
}
_AS_WINDOWS = "hmtk_ext.cp1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode what is not UTF-8 as Windows-1252, so that a file that mixes the two is right."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def read_bytes(path: PathLike, name: str = "") -> bytes:
    """The file's content, unpacked if it is gzipped or alone in a zip archive."""
    file, name = Path(path), name or str(path)
    if not file.exists():
        raise InputError(f"{name}: no such file")
    if file.is_dir():
        raise InputError(f"{name} is a folder; name the files in it")
    if file.is_file():
        check_size(name, file.stat().st_size)
        raw = file.read_bytes()
    else:  # a pipe has no size to ask for
        with file.open("rb") as stream:
            raw = _read_up_to(stream, name, MAX_BYTES)
    try:
        return _unpacked(raw, name)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is damaged or cut short ({error}); fetch it again") from None


def check_size(name: str, size: int, limit: int | None = None) -> None:
    limit = MAX_BYTES if limit is None else limit
    if size > limit:
        raise InputError(
            f"{name} holds more than {limit / 1e6:,.0f} MB, the limit for a file of its kind and "
            "size; unpack it, or split it into several files"
        )


def _read_up_to(stream: io.BufferedIOBase, name: str, limit: int) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(1 << 24):
        content.write(piece)
        check_size(name, content.tell(), limit)
    return content.getvalue()


def _unpacked(raw: bytes, name: str) -> bytes:
    limit = min(MAX_BYTES, max(_ALWAYS_ALLOWED_BYTES, _MAX_EXPANSION * len(raw)))
    if raw.startswith(b"\x1f\x8b"):
        return _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(raw)), name, limit)
    if not is_zip(raw):
        return raw
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(name, sum(entry.file_size for entry in archive.infolist()), limit)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:
            return raw
        if len(names) != 1:
            raise InputError(f"{name} is an archive of {len(names)} files; give one, or an .xlsx")
        return archive.read(names[0])


def is_zip(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def to_utf8(raw: bytes, name: str, encoding: str | None = None) -> tuple[bytes, list[str]]:
    """The text as UTF-8 with LF line ends, and a note if the encoding had to be assumed."""
    for signature, what in _BINARY.items():
        if raw.startswith(signature):
            raise InputError(f"{name} is {what}")
    notes = []
    encoding = _marked_encoding(raw) or encoding
    if encoding is None and not _is_utf8(raw):
        declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", raw[:200])
        encoding = declared[1].decode() if declared and b"utf" not in declared[1].lower() else None
        if encoding is None:
            # All code pages agree on digits and signs, so only names can come out wrong.
            raw = raw.decode(errors=_AS_WINDOWS).encode()
            notes.append("not UTF-8, so read as Windows-1252; set encoding if names look wrong")
    if encoding is not None:
        try:
            raw = raw.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(f"{name} cannot be read as {encoding}: {error}") from None
    if codecs.BOM_UTF8 in raw:  # joined files carry one at each seam
        raw = raw.replace(codecs.BOM_UTF8, b"")
    raw = raw.rstrip(b"\x1a\x00")  # DOS's end-of-file mark, or padding
    if zeros := raw.count(b"\x00"):
        if zeros > len(raw) / 200:
            raise InputError(f"{name} is not text; save it as CSV")
        raw = raw.replace(b"\x00", b" ")  # padding from a fixed-width export
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw, notes


def read_text(path: PathLike) -> str:
    return to_utf8(read_bytes(path), str(path))[0].decode()


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside nearly every character.
    head = raw[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(raw: bytes) -> bool:
    if raw.isascii():
        return True
    decoder, size = codecs.getincrementaldecoder("utf-8")(), 1 << 22
    try:
        for start in range(0, len(raw), size):  # in pieces, to spare a second copy in memory
            decoder.decode(raw[start : start + size], final=start + size >= len(raw))
    except UnicodeDecodeError:
        return False
    return True
