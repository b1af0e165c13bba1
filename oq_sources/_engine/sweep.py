"""What the engine's process turns into once its caller is killed: ``python sweep.py SCRATCH``.

It stops the workers, and only then removes the scratch folder, since a file that is made during
the removal would keep the folder there. POSIX only; it imports nothing from this package.
"""

import contextlib
import os
import shutil
import signal
import sys
import time

_PATIENCE_S = 5.0


def sweep(scratch: str) -> None:
    group = os.getpid()  # the engine leads a process group of its own
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Not SIGKILL yet: Python's resource tracker must live to free the workers' semaphores.
    os.killpg(group, signal.SIGTERM)
    deadline_s = time.monotonic() + _PATIENCE_S
    with contextlib.suppress(ChildProcessError):  # none is left
        while time.monotonic() < deadline_s:
            os.waitpid(-1, os.WNOHANG)
            time.sleep(0.01)
    shutil.rmtree(scratch, ignore_errors=True)
    os.killpg(group, signal.SIGKILL)


if __name__ == "__main__":
    sweep(sys.argv[1])
