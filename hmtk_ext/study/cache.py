"""Results of a study's steps, kept in its output folder so that a rerun repeats only what changed.

The cache is no stored format: any change to the code or its libraries makes it miss.
"""

import copy
import dataclasses
import datetime
import functools
import hashlib
import importlib
import pickle
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import filelock
import numpy as np

import oq_sources
from hmtk_ext.core.atomic import replacing
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.source_model.step_cache import RATES_STEP, StepCache
from hmtk_ext.tables.download import file_sha256

_T = TypeVar("_T")

FOLDER = ".cache"
LIBRARIES = ("openquake.engine", "numpy", "scipy", "numba")
# What an atomic write leaves behind if its run is killed.
_SCRATCH = re.compile(r"\.[0-9a-f]{32}\.\w+")
_LARGE_BYTES = 20_000_000
_PLAIN_DATA = {
    "numpy": ("ndarray", "dtype", "_reconstruct", "scalar"),
    "datetime": ("date", "datetime"),
}


class Cache(StepCache):
    """The steps of one run. Each is either ``reused`` from an earlier run, or ``computed``."""

    def __init__(self, folder: Path) -> None:
        self.reused: list[str] = []
        self.computed: list[str] = []
        self._folder = folder / FOLDER
        self._suffix = ""

    def of_layer(self, name: str) -> Self:
        """The same cache, in which steps get the layer's name too."""
        other = copy.copy(self)
        other._suffix = f" in {name}" if name else ""
        return other

    def step(
        self,
        name: str,
        inputs: Any,
        compute: Callable[[], _T],
        files: Callable[[], Iterable[Path]] = tuple,
    ) -> _T:
        """``files`` lists what the step wrote; if any has changed since, it runs again.

        A step that is not repeated still gives its warnings.
        """
        name += self._suffix
        entry = self._folder / f"{digest(name)[:16]}.pickle"
        key = digest([code_checksum(), inputs])
        try:
            with entry.open("rb") as stream:
                if _DataOnly(stream).load() == (key, _checksums(files())):
                    warnings, kept = _DataOnly(stream).load()
                    self.reused.append(name)
                    for message in warnings:
                        warn(message)
                    return cast(_T, kept)
        except (OSError, EOFError, ValueError, ImportError, pickle.UnpicklingError):
            pass  # a missing or damaged entry only costs time

        with noting_warnings() as warnings:
            result = compute()
        with replacing(entry) as scratch, scratch.open("wb") as sink:
            pickle.dump((key, _checksums(files())), sink, protocol=4)
            start = sink.tell()
            pickler = _Rounding(sink, protocol=4)
            pickler.dump((warnings, result))
        self.computed.append(name)
        if pickler.has_rounded:  # so that this run goes on with the same numbers as a rerun
            with entry.open("rb") as stream:
                stream.seek(start)
                result = cast(_T, _DataOnly(stream).load()[1])
        return result


def _checksums(files: Iterable[Path]) -> list[tuple[str, str]]:
    return sorted((file.name, file_sha256(file)) for file in files if file.is_file())


@contextmanager
def claimed(folder: Path) -> Iterator[Cache]:
    """The folder's cache, for one run at a time. The system frees the lock if the run is killed."""
    is_new = not folder.exists()
    cache = Cache(folder)
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / FOLDER / "lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is writing to {folder}; wait, or choose another --out"
        ) from None
    try:
        for pattern in (".*", "*/.*", "*/logic_tree/.*"):
            for leftover in folder.glob(pattern):
                if _SCRATCH.fullmatch(leftover.name):
                    leftover.unlink()
        yield cache
    except (InputError, oq_sources.SourceError):
        # A study that is refused before its first model leaves nothing behind.
        if is_new and not any(step.startswith(RATES_STEP) for step in cache.computed):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        lock.release()


class _Rounding(pickle.Pickler):
    """Keeps large tables in single precision, which halves the disk that a large study takes."""

    has_rounded = False

    def persistent_id(self, item: Any) -> Any:
        is_table = type(item) is np.ndarray and item.ndim == 2  # of rates, or of hazard curves
        if is_table and item.dtype == float and item.nbytes > _LARGE_BYTES:
            self.has_rounded = True
            return item.astype(np.float32)
        return None


class _DataOnly(pickle.Unpickler):
    """An output folder may come from someone else, so its pickles get no way to call code."""

    def persistent_load(self, rounded: Any) -> Any:
        return np.asarray(rounded, dtype=float)

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if name in _PLAIN_DATA.get(package, ()):
            return super().find_class(module, name)
        if package in ("hmtk_ext", "oq_sources"):
            kind = getattr(importlib.import_module(module), name, None)
            if isinstance(kind, type) and dataclasses.is_dataclass(kind):
                return kind
        raise pickle.UnpicklingError(f"{module}.{name} is not data")


@functools.cache
def code_checksum() -> str:
    """Of our source files, and of the versions of the libraries that compute."""
    roots = Path(__file__).parents[1], Path(oq_sources.__file__).parent
    sources = [file_sha256(file) for root in roots for file in sorted(root.rglob("*.py"))]
    return digest(sources + [metadata.version(name) for name in LIBRARIES])


def digest(value: Any) -> str:
    """A checksum of plain data, however deeply it is nested."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        of_values = hashlib.sha256(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        content = f"{value.dtype}{value.shape}".encode() + of_values.digest()
    elif isinstance(value, np.ndarray):
        content = repr(value.tolist()).encode()
    elif dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        content = digest([type(value).__name__, fields]).encode()
    elif isinstance(value, Mapping):
        content = digest(list(value.items())).encode()
    elif isinstance(value, list | tuple):
        content = f"[{','.join(map(digest, value))}]".encode()
    elif value is None or isinstance(value, str | int | float | np.generic | datetime.date):
        content = repr(value).encode()
    else:  # guessing could make a changed input look unchanged
        raise TypeError(f"a {type(value).__name__} cannot be part of a cache key")
    return hashlib.sha256(content).hexdigest()
