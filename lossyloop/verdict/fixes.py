"""The one search for a fix, for the verdict and for `tune`. Every fix is tried as it is printed."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from common.errors import InputError
from lossyloop.analysis.margins import LEAST_GAIN_MARGIN
from lossyloop.base.progress import stage
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.changes import edits
from lossyloop.evaluation.evaluation import Evaluation, evaluate
from lossyloop.results.studies import QUICK
from lossyloop.scenarios.scenario import Scenario, specs_of
from lossyloop.scenarios.schema import Table
from lossyloop.synthesis.filters import synthesize
from lossyloop.systems.general import general_loop
from lossyloop.verdict import candidates
from lossyloop.verdict.findings import (
    Finding,
    Rule,
    findings_of,
    of_actual,
    of_link,
    of_margins,
    of_set_points,
    worst_rule,
)

_LONGER, _FAR_LONGER = 3, 10  # factors on the lifetime: worth a mention, and worth calling a cure


@dataclass(frozen=True)
class Fix:
    changes: Table  # by dotted name; None removes a key
    outcome: Evaluation  # of the scenario with those changes


def search(
    scenario: Scenario,
    options: Iterable[Table],
    helps: Callable[[Evaluation], bool],
    promising: Callable[[Scenario], bool] = lambda _: True,
) -> Iterator[Fix]:
    """Yield each option that is accepted as a design and `helps`.

    `promising` is a quick test that spares the design of hopeless ones.
    """
    for option in options:
        with contextlib.suppress(InputError):  # refused, or too large to check: either is no fix
            changes = edits(scenario, option)
            changed = scenario.replace(changes)
            if changes and promising(changed) and helps(found := evaluate(changed)) and found.file:
                yield Fix(changes, found)


def may_have_margin(like: Blueprint, gains: tuple[float, float]) -> Callable[[Scenario], bool]:
    """Return a quick test of a scenario's nominal filters, without loss, at these gains."""

    def test(scenario: Scenario) -> bool:
        specs, latency = specs_of(scenario), like.link.latency
        retimed = (specs.run.period, specs.channel) != (like.link.period, like.specs.channel)
        if like.specs.controller or like.mode.plain or retimed:
            return True
        plant = replace(specs.plant, link_delay=like.link.fraction)
        found = synthesize(plant, specs.run.period, specs.loop, latency, like.mode.control)
        whole = general_loop(found.lqg.plant, found.lqg.model, found.gains, latency)
        return all(map(whole.lossless(found.gains.m).is_stable_at, gains))

    return test


@stage("searching for a fix")
def find_fix(found: Evaluation, findings: dict[Rule, Finding]) -> Fix | None:
    """Return the mildest change that cures the worst finding, or else the one that helps most.

    A change that makes any other finding as bad as that one is no fix.
    """
    blueprint, rule = found.blueprint, worst_rule(findings)
    worst = best = findings[rule]
    # The margins round the model and round [actual] must both be sound.
    targets = [rule] if rule in (of_link, of_set_points) else [of_margins, of_actual]

    def outcome(other: Evaluation) -> Finding:
        return max((each(other) for each in targets), key=lambda finding: finding.badness)

    def is_better(finding: Finding) -> bool:
        sounder = finding.rank < best.rank and finding.status != "unknown"
        return sounder or (finding.rank <= best.rank and finding.seconds > _LONGER * best.seconds)

    def helps(other: Evaluation) -> bool:
        if not (other.blueprint.steady or other.file.limited):
            return False
        if rule is of_link:  # a quick test comes first, for lifetimes and margins take long
            if not is_better(outcome(replace(other, precision=QUICK))):
                return False
        elif best.status != "lost" and not other.stable_at(*LEAST_GAIN_MARGIN, actual=True):
            return False
        return is_better(outcome(other)) and all(
            finding.rank < worst.rank or finding.rank <= findings[each].rank
            for each, finding in findings_of(other).items()
        )

    options = candidates.for_cause(blueprint, worst.cause, worst.pace)
    quick = [may_have_margin(blueprint, LEAST_GAIN_MARGIN)] if rule is of_margins else []
    chosen = None
    for fix in search(blueprint.scenario, options, helps, *quick):
        chosen, best = fix, outcome(fix.outcome)
        if best.status == "holds" and best.seconds >= _FAR_LONGER * worst.seconds:
            break
    return chosen
