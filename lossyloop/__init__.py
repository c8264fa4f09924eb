"""A real-time emulator for feedback control over lossy networks.

These names are the public API (docs/api.md). Each is imported on first use, so that the
command starts quickly.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from common.errors import InputError, RunError
    from lossyloop import formulas
    from lossyloop.api.codec import Decoder, Encoder
    from lossyloop.api.design import Design, design
    from lossyloop.api.export import export_c
    from lossyloop.api.reproduce import reproduce
    from lossyloop.api.run import latency, open_run, replay, run
    from lossyloop.api.simulate import simulate
    from lossyloop.api.sweep import open_sweep, sweep
    from lossyloop.api.trace import read_trace
    from lossyloop.api.tune import Tuning, tune
    from lossyloop.links.recording import Trace
    from lossyloop.reports.page import report
    from lossyloop.results.result import Result, Signals
    from lossyloop.scenarios.scenario import Scenario, load_scenario
    from plant_node.devices.loading import Device

__version__ = "0.2.0"

__all__ = [
    "Decoder",
    "Design",
    "Device",
    "Encoder",
    "InputError",
    "Result",
    "RunError",
    "Scenario",
    "Signals",
    "Trace",
    "Tuning",
    "design",
    "export_c",
    "formulas",
    "latency",
    "load_scenario",
    "open_run",
    "open_sweep",
    "read_trace",
    "replay",
    "report",
    "reproduce",
    "run",
    "simulate",
    "sweep",
    "tune",
]

_HOMES = {
    "common.errors": ("InputError", "RunError"),
    "lossyloop.api.codec": ("Decoder", "Encoder"),
    "lossyloop.api.design": ("Design", "design"),
    "lossyloop.api.export": ("export_c",),
    "lossyloop.api.reproduce": ("reproduce",),
    "lossyloop.api.run": ("latency", "open_run", "replay", "run"),
    "lossyloop.api.simulate": ("simulate",),
    "lossyloop.api.sweep": ("open_sweep", "sweep"),
    "lossyloop.api.trace": ("read_trace",),
    "lossyloop.api.tune": ("Tuning", "tune"),
    "lossyloop.links.recording": ("Trace",),
    "lossyloop.reports.page": ("report",),
    "lossyloop.results.result": ("Result", "Signals"),
    "lossyloop.scenarios.scenario": ("Scenario", "load_scenario"),
    "plant_node.devices.loading": ("Device",),
}

_common = importlib.util.find_spec("common")
if _common and _common.origin and Path(_common.origin).parents[1] != Path(__file__).parents[1]:
    raise ImportError(
        f"{_common.origin} hides lossyloop's own package 'common'; rename it, or start Python "
        "with -P"
    )


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "formulas":
            return importlib.import_module("lossyloop.formulas")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'lossyloop' has no attribute {name!r}")
