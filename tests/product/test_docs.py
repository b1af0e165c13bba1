"""Runs the manual. A page's samples share a folder and a namespace, and run in their order."""

import dataclasses
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

import hmtk_ext as hx
from hmtk_ext import screening
from hmtk_ext.cli import main
from hmtk_ext.study.config.file import load_study
from hmtk_ext.synthetic.demo import synthetic_catalogue
from tests import samples
from tests.product.install import documented, fenced

PAGES = {
    path.name: path
    for path in [samples.ROOT / "README.md", *sorted(samples.ROOT.glob("docs/*.md"))]
    if path.name != "index.md"  # the site's frame around the README
}
LONG = ("README.md", "tutorial.md", "potential.md", "hmtk.md")
SITE_STUDY = "site-study.md"  # all of which needs real data
REQUIRED = "[region]\nbounds = [138, 152, -40, -28]\nspacing_deg = 1\n[recurrence]\ncompleteness = [[1970, 3]]\n"


def commands(page):
    blocks = [text for language, text in fenced(PAGES[page]) if language == "bash"]
    return [line for text in blocks for line in lines_of(text)]


def lines_of(text):
    return [
        line.partition("  # ")[0] for line in text.replace("\\\n", " ").splitlines() if line.strip()
    ]


def write_inputs():
    hx.write_catalogue(synthetic_catalogue(), "catalogue.csv")
    halves = {"west": (138, 144), "east": (144, 152)}
    rings = {
        name: [[w, -40], [e, -40], [e, -28], [w, -28], [w, -40]] for name, (w, e) in halves.items()
    }
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in rings.items()
    ]
    Path("regions.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    network = screening.synthetic_network(stations=4, earthquakes=300, explosions=30)
    pd.DataFrame(dataclasses.asdict(network)).to_csv("amplitudes.csv", index=False)


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in LONG))
        for name in PAGES
        if fenced(PAGES[name]) and name != SITE_STUDY
    ],
)
def test_samples_run(page, cli, request):
    write_inputs()
    request.addfinalizer(lambda: pyplot.close("all"))
    namespace, targets = (
        {},
        re.findall(r"^([\w-]+):", (samples.ROOT / "Makefile").read_text(), re.M),
    )
    for language, text in fenced(PAGES[page]):
        assert language in ("python", "toml", "bash", "text")
        if language == "python":
            exec(compile(text, page, "exec"), namespace)
        elif language == "toml":
            Path("sample.toml").write_text(text + ("" if "[region]" in text else REQUIRED))
            load_study("sample.toml")
        for line in lines_of(text) if language == "bash" else []:
            if "$HMTK_EXT_DATA" in line or line.startswith("python demos/"):
                continue  # the next test
            if line.startswith("hmtk-ext "):
                result = cli(line.removeprefix("hmtk-ext "))
                assert result.exit_code == 0, f"{line}\n{result.output}"
            elif line.startswith("make "):  # these are the checks themselves
                assert line.split()[1] in targets
            else:
                assert page == "install.md" and line.startswith("pip install"), line  # install.py


DEMOS = {
    page: [
        line
        for line in commands(page)
        if "$HMTK_EXT_DATA" in line or line.startswith("python demos/")
    ]
    for page in PAGES
} | {SITE_STUDY: [text for _, text in fenced(PAGES[SITE_STUDY])]}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in DEMOS if DEMOS[page]])
def test_demos_run(page, data, tmp_path):
    (tmp_path / "demos").symlink_to(samples.ROOT / "demos")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for line in DEMOS[page]:
        environment = os.environ | {"HMTK_EXT_DATA": str(data), "PATH": path}
        assert subprocess.run(["sh", "-ec", line], cwd=tmp_path, env=environment).returncode == 0, (
            line
        )


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / (target or page)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]


def test_the_install_beside_an_engine_names_every_package_that_the_engine_lacks():
    project = tomllib.loads((samples.ROOT / "pyproject.toml").read_text())["project"]
    needed = {re.match(r"[\w.-]+", line)[0] for line in project["dependencies"]}
    engines = (
        "openquake.engine fiona h5py llvmlite matplotlib numba numpy pandas pillow psutil scipy "
        "shapely"
    )
    assert {*documented("jinja2")[2:], documented("--no-deps")[-1]} == needed - set(engines.split())


def test_the_references_are_complete():
    assert [
        name for name in main.commands if f"`{name}" not in PAGES["commands.md"].read_text()
    ] == []
    assert [name for name in hx.__all__ if f"`{name}" not in PAGES["api.md"].read_text()] == []
    assert [name for name in PAGES if f"docs/{name}" not in PAGES["README.md"].read_text()] == [
        "README.md"
    ]
    code = "".join(
        path.read_text()
        for pattern in ("hmtk_ext/**/*.py", "demos/*/*.*")
        for path in samples.ROOT.glob(pattern)
    )
    assert set(re.findall(r"docs/([\w-]+\.md)", code)) <= set(PAGES)
