"""Installs the package as docs/install.md says, into new environments outside the checkout.

python tests/product/install.py wheel|git PYTHON
python tests/product/install.py engine VERSION
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
# As their users have them. 3.26 asks for gdal, which pip cannot build and a hazard job never loads.
ENGINES = {
    "3.23": ["openquake.engine==3.23.5", "numpy<2", "pandas<3", "fiona"],
    "3.26": ["openquake.engine==3.26.2"],
}
SMALL_STUDY = """
[catalogue]
file = "out/demo/synthetic_catalogue.csv"
[region]
bounds = [138, 142, -36, -30]
spacing_deg = 0.5
[recurrence]
completeness = [[1970, 3.0]]
[sources]
bin_width = 0.5
"""


def fenced(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)


def documented(word):
    lines = [line for _, text in fenced(ROOT / "docs/install.md") for line in text.splitlines()]
    return shlex.split(
        next(line for line in lines if line.startswith("pip install") and word in line),
        comments=True,
    )


class Environment:
    def __init__(self, python, scratch):
        self.bin, self.work = scratch / "env/bin", scratch / "étude de São João"
        self.work.mkdir()
        subprocess.run([python, "-m", "venv", scratch / "env"], check=True)

    def __call__(self, program, *arguments, cwd=None):
        clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        command = [self.bin / program, *arguments]
        return subprocess.run(
            command, cwd=cwd or self.work, env=clean, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    def peaks(self, *arguments):
        summary = json.loads(self("hmtk-ext", *arguments, "--json"))
        models = summary["models"]
        peaks = {
            name: round(model["hazard"]["peaks"][0]["value"], 4) for name, model in models.items()
        }
        assert len(peaks) >= 3 and all(0.02 < peak < 1 for peak in peaks.values()), peaks
        for model in models.values():
            assert model["hazard"]["calculator"] == "tables", model["hazard"]
        assert summary["checks"][-1]["passes"], summary["checks"]  # against this engine
        print(summary["checks"][-1]["finding"])
        return peaks


def checkout(scratch):
    subprocess.run(["git", "clone", "--quiet", ROOT, scratch / "hmtk-ext"], check=True)
    return scratch / "hmtk-ext"


def fresh(route, python, scratch):
    run, source = Environment(python, scratch), checkout(scratch)
    if route == "wheel":
        run("pip", "wheel", "--no-deps", "--wheel-dir", "dist", source)
        run(*documented(".whl"))
    else:
        run(*(word.replace("/path/to/hmtk-ext", str(source)) for word in documented("git+")))
    start = time.perf_counter()
    peaks = run.peaks("demo")
    assert (run.work / "out/demo/report.html").exists()
    print(
        f"{route}, {run('python', '--version').strip()}: first demo in {time.perf_counter() - start:.0f} s, peaks {peaks}"
    )


def beside_engine(version, scratch):
    run, source = Environment(sys.executable, scratch), checkout(scratch)
    if version == "3.26":
        run("pip", "install", "--no-deps", *ENGINES[version])
        script = "from importlib.metadata import requires; print(*requires('openquake.engine'), sep='\\n')"
        needed = [
            line
            for line in run("python", "-c", script).splitlines()
            if "gdal" not in line.lower() and "extra" not in line
        ]
        run("pip", "install", *needed, "fiona", "geopandas")
    else:
        run("pip", "install", *ENGINES[version])
    before = set(run("pip", "freeze").splitlines())
    run(*documented("--no-deps"), cwd=source)
    run(*documented("jinja2"))
    after = set(run("pip", "freeze").splitlines())
    assert before <= after, before - after
    run("hmtk-ext", "demo", "--no-hazard")
    run("python", "-c", "import hmtk_ext.plugin")
    (run.work / "study.toml").write_text(SMALL_STUDY)
    added = sorted(re.split("[= ]", line)[0] for line in after - before)
    print(
        f"engine {version}: unchanged; added {added}; peaks {run.peaks('run', 'study.toml', '--out', 'small')}"
    )


if __name__ == "__main__":
    route, choice = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        if route == "engine":
            beside_engine(choice, Path(folder))
        else:
            fresh(route, choice, Path(folder))
