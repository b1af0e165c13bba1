import subprocess
import sys

from oq_sources._engine.process import _environment
from oq_sources._engine.results import read_result


def plain_run(folder, scratch):
    """``oq engine --run`` with nothing changed but the interface it listens on."""
    scratch.mkdir()
    script = (
        "import sys, pathlib; from oq_sources._engine import launch; launch.listen_on_loopback_only()\n"
        "from openquake.commands.__main__ import oq; oq()\n"
        "launch.save_curves(pathlib.Path('calc_1.hdf5').resolve(), pathlib.Path('curves.npz'))"
    )
    command = [sys.executable, "-c", script, "engine", "--run", str(folder / "job.ini")]
    subprocess.run(command, cwd=scratch, env=_environment(scratch), check=True, capture_output=True)
    return read_result(scratch / "curves.npz", folder, ())
