import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hmtk_ext import read_catalogue, write_catalogue
from tests import samples
from tests.benchmarks.harness import benchmark, best, long_benchmark, once, row


@benchmark
def hmtk_csv():
    def theirs():
        from openquake.hmtk.parsers.catalogue.csv_catalogue_parser import CsvCatalogueParser

        return once(CsvCatalogueParser(file).read_file)

    events = samples.real("california/comcat_1979_2019.csv")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "a.csv")
        write_catalogue(events.select(np.arange(len(events)) < 40_000), file)
        yield row(
            "Reading 40,000 rows of HMTK CSV",
            best(lambda: read_catalogue(file)),
            "HMTK",
            theirs,
            faster=30,
        )


def write_comcat(path, count):
    """Synthetic rows with all 22 of ComCat's columns."""
    events, rng = samples.clustered(count, centres=count // 50), np.random.default_rng(0)
    header = "time,latitude,longitude,depth,mag,magType,nst,gap,dmin,rms,net,id,updated,place,type,"
    with open(path, "w") as file:
        file.write(
            header + "horizontalError,depthError,magError,magNst,status,locationSource,magSource\n"
        )
        columns = events.time.astype(str), events.lat, events.lon, events.depth_km, events.magnitude
        for n, (t, y, x, z, m, u) in enumerate(zip(*columns, rng.random(count), strict=True)):
            file.write(
                f"{t}Z,{y:.5f},{x:.5f},{z:.2f},{m},ml,{n % 90},{n % 300},{u:.4f},{u:.2f},xx,xx{n:08d},{t}Z,"
                f'"{n % 99} km N of Town {n % 211}, Land",earthquake,{u:.2f},{u:.3f},0.1,{n % 40},reviewed,xx,xx\n'
            )


@long_benchmark
def million_rows():
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):  # in another process, whose memory is not ours
            code = f"import {__name__} as b; b.write_comcat({str(Path(folder, str(count)))!r}, {count})"
            subprocess.run([sys.executable, "-c", code], check=True)
        tenth_s = best(lambda: read_catalogue(Path(folder, "100000")))
        seconds = once(lambda: read_catalogue(Path(folder, "1000000")))
    yield row(
        "Reading a million ComCat rows", seconds, "a tenth of them", lambda: tenth_s, faster=1 / 13
    )
