"""Timing, peak memory and the rows of the table."""

import resource
import sys
import time

BENCHMARKS, LONG = {}, set()


def benchmark(function):
    """Register a function that yields rows. Each runs in a process of its own."""
    BENCHMARKS[f"{function.__module__.rpartition('.')[2]}.{function.__name__}"] = function
    return function


def long_benchmark(function):
    """One that only ``make bench-long`` runs, unless it is named."""
    LONG.add(benchmark(function))
    return function


def once(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best(work, repeats=3):
    """The shortest of a few runs, after one that leaves compilation out."""
    work()
    return min(once(work) for _ in range(repeats))


def peak_mb():
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def row(
    operation,
    seconds,
    peer="",
    run_peer=None,
    *,
    faster=0.0,
    within_s=None,
    under_mb=1000,
    memory_mb=None,
):
    """Memory is read before the peer runs, so that it is ours alone. ``run_peer`` gives seconds."""
    memory_mb = memory_mb or peak_mb()
    peer_s = run_peer() if run_peer else None
    targets = {f"< {under_mb / 1000:g} GB": memory_mb < under_mb}
    if faster:
        targets[f"≥ {faster:.3g}×"] = peer_s / seconds >= faster
    if within_s:
        targets[f"≤ {within_s:g} s"] = seconds <= within_s
    return {
        "Operation": operation,
        "Time (s)": f"{seconds:.3g}",
        "Peer or baseline": peer,
        "Its time (s)": f"{peer_s:.3g}" if peer_s else "",
        "Ratio": f"{float(f'{peer_s / seconds:.3g}'):g}" if peer_s else "",
        "Peak (MB)": f"{memory_mb:.0f}",
        "Targets": ", ".join(
            text + ("" if met else " MISSED") for text, met in reversed(targets.items())
        ),
    }
