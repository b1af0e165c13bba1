"""A run's folder holds only that run's results, and whatever the user has put there."""

import errno
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import font_manager
from PIL import Image

import hmtk_ext as hx
from hmtk_ext.report import figure, labels, page
from oq_sources import PointRates, Sites, SourceError, _compiled_cache, write_job
from tests import samples

FIRST = """
catalogue.file = "a.csv"
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.5 }
recurrence.completeness = [[1980, 3.0]]
models = [{ method = "frankel" }, { method = "adaptive" }]
sources = { bin_width = 0.5, max_mag = 6.5, tectonic_region = "Active Shallow Crust" }
hazard = { gmpes = [["BooreEtAl2014", 1]], return_periods_years = [475, 1e6], imts = ["SA(1)"] }
sites = { spacing_deg = 1, places = [{ name = "Town", lon = 12.3, lat = 41.2 }] }
layers = [{ name = "old" }]
logic_tree.periods_s = [0, 1]
"""
SECOND = (
    FIRST.replace(', { method = "adaptive" }', "").replace("old", "new")
    + "logic_tree.local_rate = 1"
)
USERS = [
    "notes.txt", "figures/hazard_mine.png", "adaptive/notes.txt", "frankel_copy/hazard_map.csv",
    *(
        f"frankel/{folder}{name}"
        for folder in ("", "logic_tree/")
        for name in (
            "my_faults.xml", "source_model_2019_final.xml", "included_1_mine.xml", "site_list.csv",
            "hazard_curves_PGA_old.csv", "hazard_map_official.tif", "branch_notes.csv",
            "rates_of_mine.h5",
        )
    ),
]  # fmt: skip
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def files_in(folder):
    paths = (path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file())
    return {path.as_posix() for path in paths if path.parts[0] != ".cache"}


@pytest.mark.usefixtures("blank_figures")
def test_a_second_run_leaves_what_a_fresh_one_would_and_all_of_the_users(cli):
    hx.write_catalogue(samples.clustered(), "a.csv")
    Path("first.toml").write_text(FIRST)
    Path("second.toml").write_text(SECOND)
    told = cli("run first.toml").stdout
    assert " g at 475 years" in told
    assert "figures/hazard_SA(1.0)_1000000_years.png" in files_in("out")
    with Image.open("out/frankel/hazard_map_SA(1.0)_poe4.99988e-05_q0.5.tif") as raster:
        label = "SA(1.0) (g), 0.005% in 50 years (1,000,000 years), quantile 0.5"
        assert raster.tag_v2[270] == label

    for name in USERS:
        Path("out", name).parent.mkdir(exist_ok=True)
        Path("out", name).write_text("mine")
    for out in ("out", "fresh"):
        hx.run_study("second.toml", out, hazard=False)
    assert files_in("out") == files_in("fresh") | set(USERS)


def test_figures_of_a_release_without_a_list_are_known_by_its_page(tmp_path):
    (tmp_path / "figures").mkdir()
    for name, content in [("ours", b"abc"), ("theirs", b"xyz")]:
        (tmp_path / f"figures/{name}.png").write_bytes(content)
    (tmp_path / "report.html").write_text('<img src="data:image/png;base64,YWJj">')
    page.remove_report(tmp_path)
    assert [file.name for file in tmp_path.rglob("*.*") if file.suffix] == ["theirs.png"]


def test_a_list_from_someone_else_cannot_lead_out_of_the_folder(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "keep.png").touch()
    (tmp_path / "figures/.written").write_text(f"../keep.png\n{tmp_path}/keep.png\n..\n")
    page.remove_report(tmp_path)
    assert (tmp_path / "keep.png").exists()


@pytest.mark.parametrize("name", ["rates.h5", "rates.csv", "source_model.xml"])
def test_a_file_that_cannot_be_written_whole_is_named(tmp_path, name):
    grid = hx.Grid(0, 9, 0, 9, 0.2)
    rates = hx.RateGrid(grid, [5, 7], np.ones((len(grid), 1)), 1.0, "synthetic")
    points = PointRates(grid.lon, grid.lat, [5, 7], rates.rates, 1.0)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))  # as a full disk would
    try:
        with pytest.raises((OSError, SourceError)) as caught:
            if name.startswith("rates"):
                hx.save_rates(rates, tmp_path / name)
            write_job(tmp_path, points, Sites([0], [0]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert str(tmp_path / name) in str(caught.value)
    assert os.strerror(errno.EFBIG) in str(caught.value) and not list(tmp_path.iterdir())


def test_compiled_code_finds_room_where_the_installation_and_the_home_have_none(tmp_path):
    """A file where each folder would be stops even the superuser."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "loops.py").write_text(
        "from hmtk_ext.core.compiled import jit\n@jit\ndef double(x):\n    return 2 * x\n"
    )
    script = (
        f"from {_compiled_cache.__name__} import __dict__ as names\n"
        f"names['__file__'] = {str(tmp_path / '__pycache__/installed.py')!r}\n"
        "names['find_room']()\nimport loops\nprint(loops.double(2))"
    )
    unwritable = str(tmp_path / "__pycache__")
    environment = os.environ | {"XDG_CACHE_HOME": unwritable, "TMPDIR": str(tmp_path)}
    environment.pop("NUMBA_CACHE_DIR", None)
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "4\n", done.stderr
    assert list(tmp_path.glob("oq_sources_numba_*/*/loops.double*"))


@pytest.mark.filterwarnings("error")
def test_names_in_other_scripts_are_drawn_without_warnings(tmp_path):
    drawn, [axes] = figure.panels()
    title = axes.set_title("東京 दिल्ली ℊ")  # matplotlib brings a font with the last of these
    figure.save(drawn, tmp_path / "a.png")
    fonts = [font_manager.get_font(font_manager.findfont(name)) for name in title.get_family()[1:]]
    assert any(ord("ℊ") in font.get_charmap() for font in fonts)


@pytest.mark.parametrize(
    ("poe", "years", "label"),
    [
        (0.1, 50, "10% in 50 years (475 years)"),
        (1e-7, 1, "0.00001% in 1 year (10,000,000 years)"),
        (0.999955, 50, "99.9955% in 50 years (5 years)"),
    ],
)
def test_a_chance_is_written_out(poe, years, label):
    assert labels.chance_label(poe, years) == label
