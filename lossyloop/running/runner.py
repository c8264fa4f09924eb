"""`run`: the four processes, from a scenario to a summary, a run folder and its report."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Literal

from common.design_file import DesignFile, Json
from common.errors import InputError
from common.messages import NODES
from common.settings import PATIENCE, WAIT, Settings
from common.sockets import check_exposure
from lossyloop.files import claim_folder
from lossyloop.result import Result, unless_interrupted
from lossyloop.running.launcher import Launch, launch
from lossyloop.running.runs import open_run
from lossyloop.sources import Runnable, design_file_of
from plant_node.folder import FILES, REPORT


def run(
    source: Runnable = None,
    *,
    clock: Literal["realtime", "lockstep"] = "realtime",
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    device: str | None = None,
    device_options: Mapping[str, str] | None = None,
    safe_input: float = 0.0,
    external: Collection[str] = (),
    addresses: Mapping[str, str] | None = None,
    keys: str | os.PathLike[str] | None = None,
    insecure: bool = False,
    wait: float = WAIT,
    patience: float = PATIENCE,
    cpus: Sequence[int] = (),
    priority: int | None = None,
) -> Result:
    """Run the loop as four processes. The arguments are the flags of `lossyloop run`.

    The result has signals when there is a folder `out` to keep them in.
    """
    if clock not in ("realtime", "lockstep"):
        raise InputError(f'clock = {clock!r}: write "realtime" or "lockstep"')
    settings = Settings(
        keys=None if keys is None else os.fspath(keys),
        insecure=insecure,
        wait=wait,
        patience=patience,
        priority=priority,
        realtime=clock == "realtime",
        out=None if out is None else os.fspath(out),
        device=device,
        device_options=dict(device_options or {}),
        safe_input=safe_input,
    )
    options = Launch(settings, external, addresses or {}, cpus)
    summary = unless_interrupted(Result(run_design(design_file_of(source), options, force))).summary
    if out is None:
        return Result(summary)
    write_run_report(Path(out))
    return Result(summary, open_run(out).signals, Path(out))


def run_design(design: DesignFile, options: Launch, force: bool) -> Json:
    settings = options.settings
    for name in (*options.external, *options.addresses):
        if name not in NODES:
            raise InputError(f"{name!r} is not a node; write one of {', '.join(NODES)}")
    if set(options.external) == set(NODES):
        raise InputError("every node is external, so there is nothing to start; leave one out")
    if "plant" in options.external and (settings.out or settings.device):
        raise InputError(
            "--out and --device are the plant's, and the plant is external; remove them"
        )
    for address in options.addresses.values():
        check_exposure(address, settings)
    if settings.out:
        claim_folder(Path(settings.out), FILES, force)
    return launch(design, options)


def write_run_report(folder: Path) -> Path:
    from lossyloop.reports.page import report  # Matplotlib, for runs with a folder only

    return report(folder, folder / REPORT)
