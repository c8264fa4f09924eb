"""Makes a verdict unknown if another reading of a recording would change it."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from common.errors import InputError
from lossyloop.evaluation.evaluation import Evaluation, evaluate
from lossyloop.links.recording import reading_of
from lossyloop.scenarios.scenario import Scenario, specs_of
from lossyloop.scenarios.schema import Table
from lossyloop.verdict.findings import findings_of, worst_rule
from lossyloop.verdict.verdict import PlainVerdict, Verdict

_Verdict = TypeVar("_Verdict", Verdict, PlainVerdict)


def doubted(verdict: _Verdict, found: Evaluation) -> _Verdict:
    """Return the verdict on `found`, or `unknown` with the option that settles it."""
    scenario = found.blueprint.scenario
    for changes, doubt, setting in _other_readings(scenario):
        try:
            findings = findings_of(evaluate(scenario.replace(changes)))
            status = findings[worst_rule(findings)].status
        except InputError:  # as for delays that no loop can be designed for
            status = "lost"
        if status != verdict.status:
            before, _, after = verdict.text.partition(verdict.status.upper())
            text = (
                f"{before}UNKNOWN: it depends on how {doubt}. With {setting} the verdict is "
                f"{status}. As the file is read now, it is {verdict.status}{after}"
            )
            return replace(verdict, status="unknown", text=text, limited_by="evidence")
    return verdict


def _other_readings(scenario: Scenario) -> Iterator[tuple[Table, str, str]]:
    """Yield the changes that give each other reading, with the doubt and the setting in words."""
    channel = specs_of(scenario).channel
    paths = {f"channel.path[{j + 1}]": path for j, path in enumerate(channel.path)}
    for place, (name, spec) in enumerate(
        (paths | {"channel": channel, "channel.back": channel.back}).items()
    ):
        if not (spec and spec.trace):
            continue
        for words, options in reading_of(spec).doubts:
            changes: Table = {f"{name}.{key}": value for key, value in options.items()}
            setting = " and ".join(f"{key} = {json.dumps(new)}" for key, new in changes.items())
            if name in paths:
                tables = list(scenario.to_dict()["channel"]["path"])
                tables[place] = tables[place] | options
                changes = {"channel.path": tables}
            yield changes, f"{Path(spec.trace).name} is read: {words}", setting
