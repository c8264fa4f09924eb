"""Runs a command on a machine that stalls, to find the tests that depend on its speed.

python tests/noisy.py COMMAND...
"""

import contextlib
import multiprocessing
import os
import random
import subprocess
import sys
import time

HOGS = 3


def hog(parent):
    """Takes a core for some 5 ms in every 30, and now and then for up to 80."""
    with contextlib.suppress(AttributeError, OSError):  # else it only takes its fair share
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    while os.getppid() == parent:
        time.sleep(random.expovariate(1 / 0.025))
        long = random.random() < 0.03
        seconds = random.uniform(0.02, 0.08) if long else random.expovariate(1 / 0.005)
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            pass


if __name__ == "__main__":
    for _ in range(HOGS):
        spawn = multiprocessing.get_context("spawn")
        spawn.Process(target=hog, args=(os.getpid(),), daemon=True).start()
    sys.exit(subprocess.call(sys.argv[1:]))
