"""Starts a node's process, and passes it the design in an unnamed temporary file."""

import json
import os
import sys
import tempfile
from dataclasses import asdict, replace
from typing import IO, NoReturn

from common.design.file import DesignFile
from common.process.settings import Settings
from lossyloop.base.files import writing
from lossyloop.models.code import check_unchanged


def share_design(design: DesignFile) -> IO[bytes]:
    with writing("a temporary file"):
        file = tempfile.TemporaryFile()  # noqa: SIM115
        file.write(design.text().encode())
        file.flush()
    return file


def runs_model(design: DesignFile, settings: Settings) -> bool:
    """Return whether the plant's process runs a model, after checking that it is the design's."""
    if not (model := design.stored.nonlinear) or settings.device:
        return False
    check_unchanged(model)
    return True


def node_command(name: str, settings: Settings, design: IO[bytes], model: bool) -> list[str]:
    """Return a node's command line. -P keeps a common.py in the current folder off the path."""
    settings = replace(settings, design_descriptor=design.fileno())
    module = "lossyloop.processes.model_plant" if model and name == "plant" else f"{name}_node"
    module = "lossyloop.processes.ends.rig" if settings.controller else module
    return [sys.executable, "-P", "-m", module, json.dumps(asdict(settings))]


def become_node(name: str, design: DesignFile, settings: Settings) -> NoReturn:
    """Replace this process with the node, which keeps its id but none of its loaded libraries."""
    file, model = share_design(design), name == "plant" and runs_model(design, settings)
    os.set_inheritable(file.fileno(), True)
    sys.stderr.flush()
    os.execv(sys.executable, node_command(name, settings, file, model))
