"""A place for numba's compiled code, where neither the installation nor the home has one."""

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile
from pathlib import Path


def find_room() -> None:
    """Without one numba refuses to load our loops, and hazardlib's too."""
    if os.environ.get("NUMBA_CACHE_DIR") or sys.platform == "win32":
        return
    engine = importlib.util.find_spec("openquake")
    packages = [Path(__file__).parent, *((engine and engine.submodule_search_locations) or ())]
    if all(_is_writable(Path(package)) for package in packages) or _is_writable(_users_cache()):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(_private_folder())
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()


def _users_cache() -> Path:
    """Where numba goes next."""
    home = Path(os.path.expanduser("~"))
    if sys.platform == "darwin":
        return home / "Library/Caches/numba"
    return Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache") / "numba"


def _is_writable(folder: Path) -> bool:
    """Or could be made."""
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    return existing.is_dir() and os.access(existing, os.W_OK)


def _private_folder() -> Path:
    """The same in every run if it is safely ours, since the cache holds code."""
    folder = Path(tempfile.gettempdir()) / f"oq_sources_numba_{os.getuid()}"
    if not os.path.lexists(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid == os.getuid() and not status.st_mode & 0o077:
        return folder
    for_this_run = tempfile.mkdtemp(prefix="oq_sources_numba_")
    atexit.register(shutil.rmtree, for_this_run, ignore_errors=True)
    return Path(for_this_run)
