"""A user's device or model in place of the linear plant."""

import importlib
import importlib.util
import math
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Protocol

from common.errors import InputError, RunError, Stuck

_BUILT_IN = {"serial": "plant_node.serial_device:SerialDevice"}


class Device(Protocol):
    """What a class needs to stand in the loop. It may also have `close()`."""

    def read(self) -> float:
        """The output y, now."""

    def apply(self, u: float) -> float | None:
        """Set the input. May return the input really applied, if the actuator limits it."""


class GuardedDevice:
    """Turns a device's faults into short errors, and leaves it at the safe input."""

    def __init__(
        self, name: str, options: dict[str, str], safe_input: float, seconds: float
    ) -> None:
        """A call that takes longer than `seconds` ends the run, unless that is 0."""
        self._safe_input, self._seconds = safe_input, seconds
        source, _, attribute = _BUILT_IN.get(name, name).rpartition(":")
        if not source:
            raise InputError(f"--device {name}: write FILE.py:CLASS, MODULE:CLASS or serial")
        with _blaming(f"--device {name} could not start", InputError):
            self._device: Device = getattr(_import(source), attribute)(**options)
        for method in ("read", "apply"):
            if not callable(getattr(self._device, method, None)):
                raise InputError(f"--device {name} has no method {method}(); add it")

    def read(self) -> float:
        with _blaming("the device's read() failed", RunError, self._seconds):
            return _finite(self._device.read())

    def apply(self, u: float) -> float | None:
        with _blaming("the device's apply() failed", RunError, self._seconds):
            applied = self._device.apply(u)
            return None if applied is None else _finite(applied)

    def close(self) -> None:
        with _blaming(f"the device did not take the safe input {self._safe_input:g}", RunError):
            try:
                self._device.apply(self._safe_input)
            finally:
                getattr(self._device, "close", lambda: None)()


def _import(source: str) -> ModuleType:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    sys.path.append(str(Path(source).resolve().parent))
    spec = importlib.util.spec_from_file_location("lossyloop_device", source)
    assert spec and spec.loader  # always, for a name that ends in .py
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"it returned {value}")
    return float(value)


@contextmanager
def _blaming(what: str, kind: type[Exception], seconds: float = 0.0) -> Iterator[None]:
    try:
        if seconds:
            signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    except Stuck:
        raise kind(f"{what}: it did not return in time") from None
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        raise kind(f"{what}: {type(error).__name__}: {error}") from None
    finally:
        if seconds:
            signal.alarm(0)
