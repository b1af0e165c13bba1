"""``python -m tests.benchmarks [WORD...]``: one table of the benchmarks whose names hold a word.

Without a word it runs the short ones, and with ``--long`` the others.
"""

import importlib
import json
import os
import subprocess
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path

from tests.benchmarks.harness import BENCHMARKS, LONG

MODULES = sorted(path.stem for path in Path(__file__).parent.glob("bench_*.py"))


def run_one(name):
    importlib.import_module(f"tests.benchmarks.{name.partition('.')[0]}")
    warnings.simplefilter("ignore")
    with redirect_stdout(sys.stderr):
        rows = []
        for found in BENCHMARKS[name]():
            print("  " + " | ".join(found.values()), flush=True)
            rows.append(found)
    print(json.dumps(rows))


def run_all(words):
    if not os.environ.get("HMTK_EXT_DATA"):
        sys.exit("Set HMTK_EXT_DATA to the folder of real catalogues; see docs/data.md.")
    for module in MODULES:
        importlib.import_module(f"tests.benchmarks.{module}")
    # These pin OpenBLAS to an older, slower kernel, which would handicap the peers.
    environment = {
        k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    }
    rows = []
    for name, function in BENCHMARKS.items():
        if words == ["--long"] * (function in LONG) or any(word in name for word in words):
            print(name, file=sys.stderr)
            command = [sys.executable, "-m", "tests.benchmarks", "--one", name]
            done = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True)
            rows += json.loads(done.stdout.splitlines()[-1])
    if not rows:
        sys.exit(f"No benchmark matches; they are: {', '.join(BENCHMARKS)}")
    for line in [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]:
        print("| " + " | ".join(line) + " |")
    sys.exit(any("MISSED" in row["Targets"] for row in rows))


if sys.argv[1:2] == ["--one"]:
    run_one(sys.argv[2])
else:
    run_all(sys.argv[1:])
