"""The aims of `tune` besides the least variance, and its explanation when no code meets them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from common.codec.codes import MOST_DESCRIPTIONS
from common.errors import InputError
from common.text import counted
from lossyloop.analysis.limits import iid_loss_limit
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.changes import edits_text
from lossyloop.designer.frames import command_bytes
from lossyloop.evaluation.evaluation import evaluate
from lossyloop.formulas import rate
from lossyloop.results.studies import Lifetime
from lossyloop.scenarios.scenario import Scenario, specs_of
from lossyloop.scenarios.schema import Table
from lossyloop.verdict import candidates
from lossyloop.verdict.fixes import may_have_margin, search


def check_aims(base: Scenario, objective: str, least_margin: float | None) -> None:
    plant = specs_of(base).plant
    if objective not in ("variance", "lifetime"):
        raise InputError(f'objective = {objective!r}: write "variance" or "lifetime"')
    if objective == "lifetime" and not (plant.u_max or plant.y_max or plant.u_min or plant.y_min):
        raise InputError("a lifetime needs limits; give plant.u_max and plant.y_max")
    if least_margin is not None and not 1 < least_margin <= 100:
        raise InputError(f"--least-margin {least_margin:g}: write a factor above 1 and up to 100")


def made_robust(base: Scenario, margin: float) -> tuple[Scenario, str]:
    """Give u a heavier weight if the gain margin is too small, since a code moves it little."""
    blueprint, gains = evaluate(base, sketch=True).blueprint, (1 / margin, margin)
    if has_margin(blueprint, margin):
        return base, ""
    for fix in search(
        base,
        candidates.weights(blueprint),
        lambda found: bool(found.stable_at(*gains)),
        may_have_margin(blueprint, gains),
    ):
        remark = f"For that margin, {edits_text(fix.changes)}. That changes what e is."
        return base.replace(fix.changes), remark
    if blueprint.specs.controller:
        return base, "That margin is the controller's to give; retune it."
    return base, "No heavier weight on u gives that margin either."


def rest_caveat(base: Scenario) -> str:
    specs = specs_of(base)
    off_rest = specs.reference and (specs.actual or specs.channel.back)
    if not (off_rest or any((specs.actual or specs.plant).load)):
        return ""
    return (
        "These bits and variances are of the model at rest. Under a load or at a set-point a "
        "run can have more of both."
    )


def has_margin(blueprint: Blueprint, margin: float) -> bool:
    """Whether the lossless loop is stable with its gain multiplied and divided by this factor."""
    return margin == 1 or all(map(blueprint.lossless().is_stable_at, (1 / margin, margin)))


def by_lifetime(lifetimes: Sequence[Lifetime | None]) -> list[int]:
    """Return their indices, longest first. A lower bound is ranked by its own value."""
    steps = [each.steps if each else 0.0 for each in lifetimes]
    return sorted(range(len(steps)), key=lambda place: -steps[place])


def too_few_bytes(cheapest: Blueprint, budget: int, needed: int) -> str:
    """Say where the bytes of the cheapest stable code go."""
    k, overhead = cheapest.quantizer.k, cheapest.specs.channel.overhead
    parts = [f"{k * overhead} are the channel.overhead of {counted(k, 'packet')}"] * bool(overhead)
    parts += [f"{size} are the command's" for size in [command_bytes(cheapest)] if size]
    of_which = f", of which {' and '.join(parts)}" * bool(parts)
    return (
        f"--bytes {budget} is too few: the cheapest stable code takes {needed}{of_which}. "
        f"Try --bytes {needed}."
    )


def why_nothing_is_stable(widest: Scenario, budget: float, cheapest: float) -> str:
    """Explain why no code is stable within the budget, and list the changes that give one.

    `widest` has the most descriptions allowed, and `cheapest` is the least rate that was stable.
    """
    blueprint = evaluate(widest).blueprint
    if budget < cheapest < math.inf:
        least = rate(blueprint.synthesis.lqg.min_snr)
        return (
            f"{budget:g} bits are too few: the plant needs {least:.3g} on a perfect link, and the "
            f"cheapest stable code on this one takes about {cheapest:.2f}. "
            f"Try --rate {math.ceil(cheapest + 0.5)}."
        )
    if cheapest <= budget:
        return (
            "The best codes by the analysis all passed loop.limit or the budget when simulated; "
            "lossyloop design shows a trace's worst outage, and looks for a fix."
        )

    def stable_with(options: Iterable[Table]) -> Iterator[Table]:
        found = search(widest, options, lambda other: bool(other.blueprint.steady))
        return (fix.changes for fix in found)

    k, outages = blueprint.quantizer.k, blueprint.link.arrivals.counts[0]
    # The [code] is `tune`'s own to choose, so only the other keys are offered.
    options = [*candidates.against_outages(blueprint), {"channel.back": None}]
    options += [{"loop.feedback": "ack", "loop.on_loss": None}] * blueprint.mode.blind
    others = (each for each in options if not any(key.startswith("code.") for key in each))
    fixes = list(map(edits_text, stable_with(others)))
    wider = stable_with({"code.descriptions": n} for n in range(k + 1, MOST_DESCRIPTIONS + 1))
    fixes += [f"give --max-descriptions {each['code.descriptions']}" for each in islice(wider, 1)]
    # Blind filters are designed anew for each loss, so this design's limit must be tried too.
    limit = math.floor(iid_loss_limit(blueprint.coded) * 1000) / 1000
    if limit and any(stable_with([{"channel": {"loss": limit}}])):
        fixes.append(f"find a link with i.i.d. loss under {limit:.1%}")
    advice = "; or ".join(fixes) or "find a better link"
    return (
        f"No code with up to {k} descriptions is mean-square stable at any rate: all are lost in "
        f"{outages:.2%} of the steps, and the spectral radius is "
        f"{blueprint.spectral_radius():.3g}. For a stable one, {advice}."
    )
