import io
import os

import pytest
from hypothesis import settings
from PIL import Image

from tests import samples
from tests.engines import own_engine, shared_engine  # noqa: F401
from tests.server import server  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# No test downloads the maps of the Earth. Without real data, this folder does not exist.
os.environ["HMTK_EXT_EARTH"] = os.path.join(os.environ.get("HMTK_EXT_DATA", os.devnull), "earth")


@pytest.fixture(scope="session")
def data():
    """The folder of real catalogues that docs/data.md lists."""
    if not os.environ.get("HMTK_EXT_DATA"):
        pytest.skip("HMTK_EXT_DATA is not set")
    return samples.data_folder()


@pytest.fixture(scope="session")
def brazil(data):
    return samples.real("brazil/bsb_2014.11.csv")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return samples.Command()


@pytest.fixture(scope="session", autouse=True)
def no_second_painter():
    """With a worker on each core it would only cost its start. One test asks for it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hmtk_ext.report.saving._WORTH_A_PROCESS", float("inf"))
        yield


@pytest.fixture
def blank_figures(monkeypatch):
    """Build a report's figures but do not render them, which is half of a small study's time."""
    stream = io.BytesIO()
    Image.new("1", (1, 1)).save(stream, "png")
    monkeypatch.setattr("hmtk_ext.report.saving.as_png", lambda _: stream.getvalue())
