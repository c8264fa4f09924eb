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
    from lossyloop.codec import Decoder, Encoder
    from lossyloop.designs import Design, design
    from lossyloop.links.recording import Trace, read_trace
    from lossyloop.reports.page import report
    from lossyloop.result import Result, Signals
    from lossyloop.running.latency import latency
    from lossyloop.running.replay import replay
    from lossyloop.running.runner import run
    from lossyloop.running.runs import open_run
    from lossyloop.scenarios.scenario import Scenario, load_scenario
    from lossyloop.simulation.simulator import simulate
    from lossyloop.studies.reproduce import reproduce
    from lossyloop.studies.sweep import open_sweep, sweep
    from lossyloop.studies.tune import Tuning, tune
    from plant_node.device import Device

__version__ = "0.1.0"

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
    "lossyloop.codec": ("Decoder", "Encoder"),
    "lossyloop.designs": ("Design", "design"),
    "lossyloop.links.recording": ("Trace", "read_trace"),
    "lossyloop.reports.page": ("report",),
    "lossyloop.result": ("Result", "Signals"),
    "lossyloop.running.latency": ("latency",),
    "lossyloop.running.replay": ("replay",),
    "lossyloop.running.runner": ("run",),
    "lossyloop.running.runs": ("open_run",),
    "lossyloop.scenarios.scenario": ("Scenario", "load_scenario"),
    "lossyloop.simulation.simulator": ("simulate",),
    "lossyloop.studies.reproduce": ("reproduce",),
    "lossyloop.studies.sweep": ("open_sweep", "sweep"),
    "lossyloop.studies.tune": ("Tuning", "tune"),
    "plant_node.device": ("Device",),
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
