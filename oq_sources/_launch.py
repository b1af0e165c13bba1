"""The script that the engine's process runs: ``python _launch.py JOB_INI OUT_NPZ``.

It is ``oq engine --run JOB_INI``, after which it saves the hazard curves as plain arrays, so that
the caller never has to import the engine. It imports nothing from this package.
"""

import contextlib
import os
import shutil
import signal
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np


def die_with_parent(scratch: Path) -> None:
    """The parent holds our standard input open, so its end means that the parent was killed."""
    os.read(0, 1)
    shutil.rmtree(scratch, ignore_errors=True)
    # Not SIGKILL: Python's resource tracker must live to free the workers' semaphores.
    os.killpg(os.getpid(), signal.SIGTERM)
    os._exit(1)


def listen_on_loopback_only() -> None:
    """The engine unpickles results from a socket on every interface, with no setting for it."""
    from openquake.baselib import zeromq

    original = zeromq.Socket.__init__

    def on_loopback(self: Any, end_point: str, *args: Any, **kwargs: Any) -> None:
        original(self, end_point.replace("//0.0.0.0:", "//127.0.0.1:"), *args, **kwargs)

    zeromq.Socket.__init__ = on_loopback


def run_engine(job_ini: str) -> None:
    from openquake.commands.__main__ import oq

    sys.argv = ["oq", "engine", "--run", job_ini]
    oq()


def save_curves(out: Path) -> None:
    from openquake.commonlib import datastore

    # A job can start others; the data directory is ours alone, and the first one is the job's.
    path = Path(os.environ["OQ_DATADIR"]) / "calc_1.hdf5"
    with contextlib.closing(datastore.read(str(path))) as store:
        job = store["oqparam"]
        if "hcurves-stats" in store:
            stats, curves = list(job.hazard_stats()), store["hcurves-stats"][()]
        elif "hcurves-rlzs" in store and store["hcurves-rlzs"].shape[1] == 1:
            stats, curves = ["mean"], store["hcurves-rlzs"][()]
        else:
            stats, curves = [], np.empty(0)
        if "mean" not in stats:
            raise ValueError(
                "the job gave no mean hazard curves; it needs calculation_mode = classical "
                "and mean = true"
            )
        sites = store["sitecol"].complete
        np.savez(
            out,
            lon=sites.lons,
            lat=sites.lats,
            imts=list(job.imtls),
            levels=[job.imtls[imt] for imt in job.imtls],
            stats=stats,
            curves=curves,
            poes=np.array(job.poes, dtype=float),
            investigation_years=job.investigation_time,
        )


if __name__ == "__main__":
    job_path, out_path = sys.argv[1], Path(sys.argv[2])
    if sys.platform != "win32":
        threading.Thread(target=die_with_parent, args=(out_path.parent,), daemon=True).start()
    listen_on_loopback_only()
    run_engine(job_path)
    save_curves(out_path)
