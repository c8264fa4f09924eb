"""`run` and `latency` start the four processes. `open_run` and `replay` read a stored run."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from common.design.set_points import by_step
from common.errors import InputError
from common.process.settings import BAUD, PATIENCE, SHUTDOWN_LIMIT, WAIT, Settings
from common.records import to_json
from lossyloop.api.sources import Runnable, design_file_of
from lossyloop.processes.latency import measure_latency
from lossyloop.processes.launcher import Launch, launch
from lossyloop.processes.replay import replay_run
from lossyloop.results.result import Result, result_of, unless_interrupted
from lossyloop.results.stored_run import read_run
from lossyloop.scenarios.overrides import plain
from lossyloop.scenarios.values import one_or_list


def run(
    source: Runnable = None,
    *,
    clock: Literal["realtime", "lockstep"] = "realtime",
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    device: str | None = None,
    device_options: Mapping[str, str] | None = None,
    safe_input: float | Sequence[float] = 0.0,
    shutdown_limit: float = SHUTDOWN_LIMIT,
    external: Collection[str] = (),
    addresses: Mapping[str, str] | None = None,
    listen: str | Sequence[str] = (),
    keys: str | os.PathLike[str] | None = None,
    insecure: bool = False,
    wait: float = WAIT,
    patience: float = PATIENCE,
    cpus: Sequence[int] = (),
    priority: int | None = None,
    reference: Callable[[float], Any] | None = None,
    via: str | Sequence[str] = (),
    controller: str | None = None,
    baud: int = BAUD,
    impair: bool = False,
) -> Result:
    """Run the loop as four processes. The arguments are the flags of `lossyloop run`.

    The result has signals only if the run is stored in a folder `out`. `reference` maps a time in
    seconds to the set-points. In real time the loop keeps the last ones until it returns.
    """
    if clock not in ("realtime", "lockstep"):
        raise InputError(f'clock = {clock!r}: write "realtime" or "lockstep"')
    if not 0 < shutdown_limit <= 3600:
        raise InputError(f"shutdown_limit = {shutdown_limit}: write seconds, above 0 and to 3600")
    try:
        safe = one_or_list(plain(safe_input))
    except ValueError as error:
        raise InputError(f"safe_input = {safe_input}: {error}") from None
    settings = Settings(
        keys=None if keys is None else os.fspath(keys),
        insecure=insecure,
        wait=wait,
        patience=patience,
        priority=priority,
        via=[via] if isinstance(via, str) else list(via),
        controller=controller,
        baud=baud,
        impair=impair,
        realtime=clock == "realtime",
        out=None if out is None else os.fspath(out),
        device=device,
        device_options=dict(device_options or {}),
        safe_input=safe,
        shutdown_limit=shutdown_limit,
    )
    design = design_file_of(source, bool(via), bool(via) and settings.realtime, bool(controller))
    options = Launch(
        settings,
        external,
        addresses or {},
        cpus,
        force,
        [listen] if isinstance(listen, str) else listen,
        reference=None if reference is None else by_step(design, reference),
    )
    summary = unless_interrupted(launch(design, options))
    if out is None:
        return result_of(summary)
    from lossyloop.reports.page import report_in_folder  # Matplotlib, for runs with a folder only

    return result_of(summary, report_in_folder(Path(out)).signals, Path(out))


def open_run(folder: str | os.PathLike[str]) -> Result:
    """Read the summary and the signals of a stored run, even of one that was interrupted."""
    return result_of(*read_run(Path(folder)).checked(), Path(folder))


def replay(folder: str | os.PathLike[str], *, run_model: bool = False) -> dict[str, Any]:
    """Recompute a stored run. `confirmed` is True if each y, bitstring, u and the digest match.

    If its plant is a model, that is code, which is run only with `run_model`.
    """
    return to_json(replay_run(read_run(Path(folder)), run_model))


def latency(
    source: Runnable = None,
    *,
    seconds: float = 2.0,
    steps: int | None = None,
    miss_rate: float = 0.01,
    search: bool = True,
    cpus: Sequence[int] = (),
    priority: int | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> dict[str, Any]:
    """Time the loop and a bare ZeroMQ ring at the scenario's period, for `seconds` or `steps`.

    With `search`, also find the shortest period at which at most `miss_rate` of the steps are
    missed or overrun.
    """
    found = measure_latency(
        design_file_of(source),
        seconds=seconds,
        steps=steps,
        miss_rate=miss_rate,
        search=search,
        cpus=cpus,
        priority=priority,
        progress=progress,
    )
    return to_json(found)
