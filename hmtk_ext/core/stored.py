"""HDF5 files that say what they hold and in which version of its format."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py

from hmtk_ext import __version__
from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.errors import InputError


def check_version(path: PathLike, kind: str, found: int, newest: int) -> None:
    if not 1 <= found <= newest:
        raise InputError(
            f"{path} is a {kind} of format version {found}, and this hmtk-ext reads up to "
            f"{newest}; upgrade hmtk-ext"
        )


@contextmanager
def write_hdf5(path: PathLike, kind: str, version: int) -> Iterator[Any]:
    # In memory first, since HDF5 meets a full disk with errors that name no cause, or crashes.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs["format"] = f"hmtk-ext {kind}"
        file.attrs["format_version"] = version
        file.attrs["written_by"] = f"hmtk-ext {__version__}"
        yield file
    with replacing(path) as scratch:
        scratch.write_bytes(content.getbuffer())


@contextmanager
def read_hdf5(path: PathLike, kind: str, newest: int) -> Iterator[Any]:
    try:
        with h5py.File(path, "r") as file:
            found = file.attrs.get("format", "file from another program")
            if found != f"hmtk-ext {kind}":
                raise InputError(f"{path} is not a {kind}; it is a {found}")
            check_version(path, kind, int(file.attrs["format_version"]), newest)
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is damaged or is not a {kind}: {error}") from None
