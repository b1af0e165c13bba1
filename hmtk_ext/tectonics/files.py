"""Where the maps of the Earth are: in the package usgs-strec, or downloaded once."""

import importlib.util
import os
import time
from pathlib import Path

from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.download import cache_folder, download, file_sha256
from hmtk_ext.tectonics.checksums import SHA256

FOLDER_VARIABLE = "HMTK_EXT_EARTH"
_GITHUB = "https://raw.githubusercontent.com"
SLABS_URL = f"{_GITHUB}/usgs/strec/6e13af7f76d52adfeefbd74dbe647705e92db7d0/strec/data/slabs"
BOUNDARIES_URL = (
    f"{_GITHUB}/fraxen/tectonicplates/339b0c56563c118307b1f4542703047f5f698fae/original"
)
_TIMEOUT_S = 30.0
# After a failure nothing is tried for so long, or every step would wait for the network again.
_PAUSE_S = 600.0
_failures: dict[str, tuple[float, str]] = {}  # by the folder's URL: when, and why


class MissingMap(InputError):
    """A map of the Earth cannot be had. The message says how to supply it."""


def strec_file(name: str) -> Path:
    """The package is found and not imported, so that it needs none of its own dependencies."""
    package = importlib.util.find_spec("strec")
    for folder in (package and package.submodule_search_locations) or ():
        if Path(folder, "data", name).is_file():
            return Path(folder, "data", name)
    raise MissingMap(
        f"{name} of the package usgs-strec is missing, which has the tectonic regions and Global "
        "CMT; run: pip install --no-deps usgs-strec"
    )


def earth_file(name: str) -> Path:
    """A whole copy of one of the files in ``SHA256``."""
    base_url = SLABS_URL if name.startswith("slab2/") else BOUNDARIES_URL
    url = f"{base_url}/{Path(name).name}"
    given = os.environ.get(FOLDER_VARIABLE)
    path = Path(given or cache_folder() / "earth", name)
    if path.is_file() and file_sha256(path) == SHA256[name]:
        return path
    if given:
        problem = "is damaged or of another version" if path.is_file() else "is missing"
        raise MissingMap(f"{path} {problem}; fetch it from {url}, or unset {FOLDER_VARIABLE}")

    failed_s, cause = _failures.get(base_url, (-_PAUSE_S * 2, ""))
    if not cause or time.monotonic() - failed_s > _PAUSE_S:
        try:
            download(url, path, _TIMEOUT_S, SHA256[name], f"Downloading {path.name}")
            return path
        except (InputError, OSError) as error:
            cause = str(getattr(error, "cause", error))
            _failures[base_url] = time.monotonic(), cause
    raise MissingMap(
        f"{name} cannot be downloaded ({cause}); fetch {url}, save it as {name} in a folder, and "
        f"set {FOLDER_VARIABLE} to that folder"
    )
