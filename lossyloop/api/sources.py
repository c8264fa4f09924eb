"""Turns a scenario, a Design or a path into the design file that the nodes read."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from common.design.file import DesignFile, parse_design

if TYPE_CHECKING:
    from lossyloop.api.design import Design
    from lossyloop.scenarios.scenario import Scenario, Source

# A Design, a design file's path, or anything that `load_scenario` takes.
Runnable: TypeAlias = "Design | DesignFile | Source"


def stored_design(source: object) -> DesignFile | None:
    """Read the design file at this path. Return None for anything else, such as a scenario."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113
        return None
    try:
        with Path(source).open("rb") as file:
            # A design file is JSON, and no TOML starts with a brace.
            if file.read(64).translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()[:1] != b"{":
                return None
        return parse_design(Path(source).read_bytes(), str(source))
    except OSError:
        return None  # reading it as a scenario gives the message


def for_two_ends(scenario: "Scenario") -> "Scenario":
    """Ask for standalone packets, which a remote controller needs, if the scenario is silent."""
    code = scenario.to_dict().get("code", {})
    silent = "standalone" not in code and code.get("kind") != "plain"
    return scenario.replace({"code.standalone": True}) if silent else scenario


def design_file_of(
    source: Runnable, real_link: bool = False, real_time: bool = False, two_ends: bool = False
) -> DesignFile:
    """Load or design the source. The next two arguments are as for `evaluate`."""
    if isinstance(source, DesignFile):
        return source
    if stored := stored_design(source):
        return stored
    from lossyloop.api.design import Design, file_of  # SciPy, which a stored design spares
    from lossyloop.evaluation.evaluation import evaluate
    from lossyloop.scenarios.scenario import load_scenario

    kept = file_of(source) if isinstance(source, Design) and not two_ends else None
    if kept and not (real_link and kept.timing.queued):
        return kept
    scenario = source.scenario if isinstance(source, Design) else load_scenario(source)
    scenario = for_two_ends(scenario) if two_ends else scenario
    return evaluate(scenario, real_link=real_link or two_ends, real_time=real_time).file
