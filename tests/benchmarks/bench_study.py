import subprocess
import sys
import tempfile
from pathlib import Path

from tests import samples
from tests.benchmarks.harness import benchmark, long_benchmark, once, row


def seconds(*lines):
    """In new processes, so that imports count."""
    command = Path(sys.executable).with_name("hmtk-ext")
    with tempfile.TemporaryDirectory() as folder:
        return sum(
            once(
                lambda line=line: subprocess.run(
                    [command, *line], cwd=folder, check=True, capture_output=True
                )
            )
            for line in lines
        )


@benchmark
def unedited():
    seconds(["demo"])  # compiles
    yield row("The demo", seconds(["demo"]), within_s=30)
    lines = ["init", samples.data_folder() / "formats/cpti15.csv"], ["run", "study.toml"]
    yield row("`init` and `run` for Italy: four models, 8,400 sites", seconds(*lines), within_s=60)


@long_benchmark
def with_faults():
    data = samples.data_folder()
    faults = data / "faults/efsm20_crustal_planes.geojson"
    lines = ["init", data / "turkey/koeri_1900_2022.txt", "--faults", faults], ["run", "study.toml"]
    yield row("`init --faults` and `run` for Turkey: 10,700 sites", seconds(*lines), within_s=120)
