"""The script that the engine's process runs: ``python launch.py OUT_NPZ``.

For each job named on its standard input it does ``oq engine --run``, and saves the hazard curves
as plain arrays, so that the caller never has to import the engine. It imports nothing from this
package.
"""

import contextlib
import gc
import json
import multiprocessing
import os
import queue
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

JOB_DONE = "oq_sources: job done"
WEIGHT_DONE = "oq_sources: weight done "
WORKER_LOST = "oq_sources: lost: "
_REPORT_S = 0.5


def take_jobs(jobs: "queue.Queue[str]", scratch: Path) -> None:
    """The parent holds our standard input open, so its end means that the parent was killed."""
    pending = b""
    for received in iter(lambda: os.read(0, 4096), b""):
        *lines, pending = (pending + received).split(b"\n")
        for line in lines:
            jobs.put(json.loads(line))
    if sys.platform == "win32":
        os._exit(1)
    # Replacing the program ends the engine's threads at once, and keeps its workers our children.
    sweep = Path(__file__).with_name("sweep.py")
    os.execv(sys.executable, [sys.executable, "-I", "-S", str(sweep), str(scratch)])


def listen_on_loopback_only() -> None:
    """The engine unpickles results from a socket on every interface, with no setting for it."""
    from openquake.baselib import zeromq

    original = zeromq.Socket.__init__

    def on_loopback(self: Any, end_point: str, *args: Any, **kwargs: Any) -> None:
        original(self, end_point.replace("//0.0.0.0:", "//127.0.0.1:"), *args, **kwargs)

    zeromq.Socket.__init__ = on_loopback


def skip_the_dry_run() -> None:
    """To balance its tasks the engine builds every rupture once, and then again to use it.

    For a point source, sites times ruptures is as good a weight. Weights never enter the hazard.
    """
    from openquake.baselib import __version__
    from openquake.hazardlib import contexts

    if not __version__.startswith("3.25."):  # other versions' weights have another form
        return
    measure = contexts.ContextMaker.estimate_weight

    def estimate(self: Any, source: Any, near: Any) -> Any:
        if source.code != b"P" or not source.nsites:
            return measure(self, source, near)
        source.dt = 0.0
        source.nctxs = source.nsites * source.num_ruptures * near.multiplier
        return source.nctxs / len(near.sitecol.complete)

    contexts.ContextMaker.estimate_weight = estimate


def report_each_source() -> None:
    """The engine reports only whole tasks, of which a long run may have four."""
    from openquake.hazardlib import contexts

    maker = getattr(contexts, "RmapMaker", None) or contexts.PmapMaker
    build = maker.gen_ctxs
    state = {"weight": 0.0, "since": time.monotonic()}

    def counted(self: Any, source: Any) -> Any:
        state["weight"] += source.weight
        if time.monotonic() - state["since"] > _REPORT_S:
            os.write(1, f"{WEIGHT_DONE}{state['weight']}\n".encode())  # in one piece
            state.update(weight=0.0, since=time.monotonic())
        return build(self, source)

    maker.gen_ctxs = counted


def hurry_a_single_site() -> None:
    """A job cannot set max_sites_disagg below 1, which leaves one site on the slow path."""
    from openquake.baselib import __version__
    from openquake.commonlib.oqvalidation import OqParam

    if not __version__.startswith("3.25."):  # 3.23 needs a whole number
        return
    read = OqParam.max_sites_disagg.validator
    OqParam.max_sites_disagg.validator = lambda text: 0.5 if read(text) == 1 else read(text)


def keep_the_branches() -> None:
    """Where quantiles are asked for, the curve of every branch is stored."""
    from openquake.commonlib.oqvalidation import OqParam

    build = OqParam.__init__

    def keeping(self: Any, **settings: Any) -> None:
        build(self, **settings)
        self.individual_rlzs = self.individual_rlzs or bool(self.quantiles)

    OqParam.__init__ = keeping


def keep_small_probabilities() -> None:
    """The engine's mean is 1 - exp(-rate) in single precision, which has no digit below 1e-7."""
    from openquake.calculators import getters

    getters.to_probs = lambda rates, itime=1: -np.expm1(-rates * itime)


def watch_the_workers() -> None:
    """The engine would wait for ever for the task of a worker that was killed."""
    from openquake.baselib import parallel

    while True:
        started = set(parallel.Starmap.pids)
        if started - {child.pid for child in multiprocessing.active_children()}:
            message = "a worker was killed, which often means that memory ran out"
            os.write(1, f"\n{WORKER_LOST}{message}\n".encode())
            return
        time.sleep(_REPORT_S)


def prepare_process() -> None:
    """In the engine and in each of its workers."""
    gc.disable()
    skip_the_dry_run()
    report_each_source()
    keep_small_probabilities()
    # Sources are millions of small objects that live long, and each collection walks them all.
    gc.freeze()
    gc.set_threshold(200_000)
    gc.enable()


def serve(jobs: "queue.Queue[str]", out: Path) -> None:
    """Run each job that comes, and leave its curves in ``out``."""
    from openquake.baselib import parallel
    from openquake.calculators.classical import ClassicalCalculator
    from openquake.commands.__main__ import oq

    # The workers stay for the next job, and the engine's own pictures would be thrown away.
    parallel.Starmap.shutdown = classmethod(lambda _: None)
    ClassicalCalculator.plot_hmaps = lambda _: None
    while True:
        sys.argv = ["oq", "engine", "--run", jobs.get()]
        earlier = set(out.parent.glob("calc_*.hdf5"))
        oq()
        # A job can start others, which come after it.
        made = set(out.parent.glob("calc_*.hdf5")) - earlier
        save_curves(min(made, key=lambda path: (len(path.name), path.name)), out)
        print(f"\n{JOB_DONE}", flush=True)


def save_curves(path: Path, out: Path) -> None:
    """Copy the sites and the curves from the engine's datastore into plain arrays."""
    from openquake.commonlib import datastore

    with contextlib.closing(datastore.read(str(path))) as store:
        job = store["oqparam"]
        is_single = "hcurves-rlzs" in store and store["hcurves-rlzs"].shape[1] == 1
        stats = list(job.hazard_stats()) if "hcurves-stats" in store else []
        if not (is_single or "mean" in stats):
            raise ValueError(
                "the job gave no mean hazard curves; it needs calculation_mode = classical "
                "and mean = true"
            )
        kind, column = ("stats", stats.index("mean")) if "mean" in stats else ("rlzs", 0)
        tree = {}
        if job.quantiles:  # those are found from the branches, since the engine's own are biased
            tree = {"branches": store["hcurves-rlzs"][()], "weights": store["weights"][()]}
        sites = store["sitecol"].complete
        np.savez(
            out,
            lon=sites.lons,
            lat=sites.lats,
            imts=list(job.imtls),
            levels=[job.imtls[imt] for imt in job.imtls],
            mean=store[f"hcurves-{kind}"][:, column],
            quantiles=np.array(job.quantiles, dtype=float),
            **tree,
            poes=np.array(job.poes, dtype=float),
            investigation_years=job.investigation_time,
        )


if __name__ == "__mp_main__":
    prepare_process()
elif __name__ == "__main__":
    out_path = Path(sys.argv[1])
    waiting: "queue.Queue[str]" = queue.Queue()
    threading.Thread(target=take_jobs, args=(waiting, out_path.parent), daemon=True).start()
    listen_on_loopback_only()
    prepare_process()
    hurry_a_single_site()
    keep_the_branches()
    threading.Thread(target=watch_the_workers, daemon=True).start()
    serve(waiting, out_path)
