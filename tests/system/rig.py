"""A device that logs what it is given, and from its 20th reading on has a chosen fault."""

import ctypes
import os
import signal
import time
from pathlib import Path


def hang_in_c():
    """Holding Python's lock, and deaf to every signal."""
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    ctypes.PyDLL(None).sleep(100)


def retry(kind):
    for _ in range(1000):
        try:
            time.sleep(0.1)
        except kind:
            continue


class Rig:
    def __init__(self, fault="none"):
        self.fault, self.reads = fault, 0
        Path("pid").write_text(str(os.getpid()))
        self.log("opened")
        print("a device may print")

    def log(self, entry):
        with Path("log").open("a") as file:
            print(entry, file=file)

    def has(self, fault):
        if found := self.fault == fault and self.reads >= 20:
            Path("faulted").touch()
        return found

    def read(self):
        self.reads += 1
        if self.fault == "chatty":
            print("chatter " * 2000)
        if self.has("sleeps"):
            time.sleep(100)
        if self.has("retries"):
            retry(Exception)
        if self.has("retries-on-anything"):
            retry(BaseException)
        if self.has("blocks"):
            hang_in_c()
        if self.has("crashes"):
            os.kill(os.getpid(), signal.SIGKILL)
        if self.has("raises"):
            raise KeyError("no such channel")
        return float("nan") if self.has("nan") else 1e5 if self.has("wild") else 0.5

    def apply(self, u):
        if self.has("apply-blocks") or (self.fault == "apply-blocks" and u == -1.5):
            hang_in_c()
        if self.fault == "refuses" and u == -1.5:
            raise OSError("unplugged")
        if self.fault == "says-no" and u == -1.5:
            return False
        self.log(u)
        return {"clips": max(u, -0.25), "says-yes": True}.get(self.fault)

    def close(self):
        if self.fault == "ramps":
            time.sleep(3)
        self.log("closed")
