"""The code of least variance within a budget, for a scenario's plant and link.

Codes are ranked by the exact analysis, which heavy tails cannot mislead as they do a simulation.
Each k gets the streams that serve its plainest code best, both without loss and for the link.
Each kind's quantizer step is fitted to the budget, and the best few get their own SNR. Those are
then simulated, and their step is fitted again until the counted bits fit. A trace is finite, so
there the simulation of the recording itself decides. Last, the verdict can overrule the variance.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

from common.codec import single
from common.codec.codes import MOST_DESCRIPTIONS
from common.errors import InputError
from common.record.summary import decibels
from common.text import counted
from lossyloop.base.cores import ahead
from lossyloop.base.published import PUBLISHED
from lossyloop.designer.frames import command_bytes, sample_bytes
from lossyloop.evaluation.comparison import shortened_bursts
from lossyloop.evaluation.evaluation import Evaluation, evaluate
from lossyloop.links.timed import TimedLink
from lossyloop.results.studies import BriefVerdict, CodeChoice, RankedCode
from lossyloop.scenarios.scenario import Scenario, load_scenario, specs_of
from lossyloop.scenarios.schema import Table
from lossyloop.studies import aims
from lossyloop.studies.budget import Budget, bytes_needed
from lossyloop.studies.fitting import (
    GAIN,
    STEPS,
    Candidate,
    confirm,
    fit_snr,
    fit_step,
    fit_streams,
)
from lossyloop.verdict.candidates import against_outages
from lossyloop.verdict.findings import FROM_BEST
from lossyloop.verdict.verdict import opening

_RATIOS = (3, 5, 7)
_FINALISTS = 4
_OUTAGES_MATTER = 1.05  # the link floor over that without loss


@dataclass(frozen=True)
class Tuned:
    scenario: Scenario | None  # the winner; None if nothing is stable within the budget
    ranking: list[RankedCode]  # the winner, then the runners-up
    reason: str = ""  # why there is no winner, with a fix; or remarks on the winner


@dataclass(eq=False)
class _Finalist:
    candidate: Candidate
    found: Evaluation
    verdict: BriefVerdict | None = None


def tune_code(
    base: Scenario,
    budget: Budget,
    max_descriptions: int,
    progress: Callable[[int, int], None],
    objective: str = "variance",
    least_margin: float | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> Tuned:
    """Search for the best code. The arguments are those of `lossyloop.tune`."""
    if not 1 <= max_descriptions <= MOST_DESCRIPTIONS:
        raise InputError(f"--max-descriptions {max_descriptions}: write 1 to {MOST_DESCRIPTIONS}")
    aims.check_aims(base, objective, least_margin)
    if specs_of(base).code.kind == "plain":
        base = base.replace({"code": None})
    base, remark = aims.made_robust(base, least_margin) if least_margin else (base, "")
    remarks = [remark, aims.rest_caveat(base)]
    starts = _starts(base, budget, max_descriptions, least_margin or 1.0)
    if starts[0].like.mode.blind:
        warn("Blind filters are optimised anew for each code, which can take minutes.")
    total, stepped = len(starts) + _FINALISTS + 1, list[Candidate]()
    each_k, beaten = objective == "lifetime" or bool(budget.wire_bytes), list[Candidate]()
    for done, start in enumerate(each for each in reversed(starts) if each.bits):
        progress(done, total)
        least = min((each.variance for each in stepped if each.fits), default=math.inf)
        if each_k or least >= (start.like.link_floor or 0.0):
            stepped += _codes_fitted(start)
        else:
            beaten.append(start)
    within = sorted((each for each in stepped if each.fits), key=lambda each: each.variance)
    chosen = _finalists(within, each_k, lambda done: progress(len(starts) + done, total))
    if budget.wire_bytes and len(specs_of(base).channel.path) < 2:
        plain, remark = _plain(starts[0], budget)
        chosen, remarks = [*chosen, *plain], [*remarks, remark]
    chosen.sort(key=lambda each: each.variance)
    spares = [each for each in chosen if budget.wire_bytes and _is_wasteful(each, chosen)]
    finalists = [_finalist(each) for each in chosen if each not in spares]
    if objective == "lifetime":
        finalists = [finalists[i] for i in aims.by_lifetime([f.found.lifetime for f in finalists])]
    if not finalists:
        progress(total, total)
        return Tuned(None, [], _why_none(starts, stepped, budget, remarks))
    progress(total - 1, total)
    resorts = _last_resorts(chain(within, chain.from_iterable(map(_codes_fitted, beaten))), chosen)
    ranked = _by_verdict(finalists, map(_finalist, chain(spares, resorts)))
    progress(total, total)
    remark = " ".join(filter(None, [*_of_the_winner(ranked, base, objective), *remarks]))
    ranking = [_describe(each, objective) for each in ranked]
    return Tuned(ranked[0].found.blueprint.scenario, ranking, remark)


def _starts(base: Scenario, budget: Budget, most: int, margin: float) -> list[Candidate]:
    """Return the plainest code of each k that the link can carry, with its timing and its bits."""
    starts, refusal, given = [], None, specs_of(base).code.standalone
    # A command that holds only u is shorter than one with a plan.
    may_hold = specs_of(base).channel.back and "on_miss" not in base.to_dict().get("loop", {})
    for k in range(1, most + 1):
        code = CodeChoice(kind="independent", descriptions=k, standalone=given)
        scenario = load_scenario(base.to_dict() | {"code": code.table()})
        try:
            like = evaluate(scenario, sketch=True).blueprint
            if may_hold and not budget.bits(like):
                starts.append(Candidate(like, code, 0.0, _deadlines(like.link), margin))
                like = evaluate(scenario.replace({"loop.on_miss": "hold"}), sketch=True).blueprint
        except InputError as error:  # a link with a path for each description fixes k
            refusal = error
            continue
        starts.append(Candidate(like, code, budget.bits(like), _deadlines(like.link), margin))
    if refusal and not starts:
        raise refusal
    return starts


def _deadlines(link: TimedLink) -> Table:
    """Return the deadlines that were chosen for this link."""
    keyed = zip(("channel.deadline", "channel.back.deadline"), link.directions, strict=False)
    return {
        key: f"{round(direction.deadline * 1000, 6):.12g}ms"
        for key, direction in keyed
        if link.chosen and direction.has_delays
    }


def _codes_fitted(start: Candidate) -> list[Candidate]:
    """Fit every code of this k to its bits, until one is at the link floor with bits to spare."""
    like, asked = start.like, start.like.specs.loop.streams_for
    floor, lossless = like.link_floor, like.synthesis.lqg.floor
    allowed = asked != "lossless" and floor != math.inf and not like.mode.repeats_w
    allowed &= not (like.mode.blind and like.specs.code.standalone is False)
    own = replace(start, for_link=True)
    if asked == "link":
        return _family(own)
    matter = not (floor and like.synthesis.lqg.model.optimal) or floor > _OUTAGES_MATTER * lossless
    found = _family(own) if allowed and matter and like.link.arrivals.counts[0] else []
    if not any(each.at_floor for each in found):
        found += _family(start)
    best = min(found, key=lambda each: each.variance, default=start)
    if allowed and not matter and (best.variance == math.inf or best.finest) and not best.at_floor:
        found += _family(own)
    return found


def _family(start: Candidate) -> list[Candidate]:
    """Fit each kind of code, with the streams that serve the plainest one best."""
    first, *others = _codes(start)
    try:
        found = [plainest := fit_streams(replace(start, code=first))]
    except InputError:  # too near the edge of stability to analyse, or too large for a frame
        found, plainest = [], start
    for code in sorted(others, key=lambda code: code.adaptive):
        if _is_promising(code, found, large=start.steps < STEPS):
            with contextlib.suppress(InputError):
                other = replace(start, code=code, snr=plainest.snr, streams=plainest.streams)
                found.append(fit_step(other))
    return found


def _is_promising(code: CodeChoice, found: list[Candidate], large: bool) -> bool:
    """Whether this code may beat those of its k that have been fitted."""
    if any(each.at_floor for each in found):
        return False
    ranked = [each.code for each in sorted(found, key=lambda c: c.variance) if each.fits]
    if large and code.adaptive:  # that is slow to analyse, so only the best kinds get to adapt
        best = [each for each in ranked if not each.adaptive][:2]
        return not best or replace(code, adaptive=False) in best
    # The variance has one minimum over the ratios.
    ratios = [each.ratio for each in ranked if replace(each, ratio=code.ratio) == code]
    return len(ratios) < 2 or ratios[0] == max(filter(None, ratios))


def _variants(start: Candidate) -> list[Table]:
    """Return the values of `adaptive` and `standalone` that the loop allows."""
    mode = start.like.mode
    if mode.standalone or (mode.blind and start.for_link):
        return [{"standalone": True}]
    if mode.repeats_w or (mode.blind and start.code.standalone is False):
        return [{}]
    return [{"standalone": True}, {}] if mode.blind else [{}, {"adaptive": True}]


def _codes(start: Candidate) -> Iterator[CodeChoice]:
    k, variants = start.code.descriptions, _variants(start)
    kinds = [CodeChoice(kind="independent", descriptions=k)]
    if k > 1:
        kinds += [CodeChoice(kind="md", descriptions=k, ratio=ratio) for ratio in _RATIOS]
    yield from (replace(kind, **variant) for kind in kinds for variant in variants)
    # Repetition has more noise than independent descriptions of as many bits. Only a blind
    # encoder gains from it, by knowing that noise whichever packets arrive.
    if k > 1 and start.like.mode.blind and {} in variants:
        yield CodeChoice(kind="repetition", descriptions=k)
    for descriptions, ratio in PUBLISHED:
        if descriptions == k and {} in variants:
            yield CodeChoice(kind="md", descriptions=k, ratio=ratio, map="published")


def _finalists(
    within: list[Candidate], each_k: bool, progress: Callable[[int], None]
) -> list[Candidate]:
    """Confirm the best few, and the best of each family, and if asked of each k."""

    def family(each: Candidate) -> tuple[bool | None, int]:
        return each.code.standalone, each.code.descriptions * each_k

    finalists: list[Candidate] = []
    for candidate in within[: 3 * _FINALISTS]:
        if len(finalists) < _FINALISTS:
            progress(len(finalists))
            # A large plant takes too long, and an SNR that suited one code suits its siblings.
            suits = any(_siblings(each, candidate) for each in finalists)
            if not finalists or (candidate.steps == STEPS and not suits):
                candidate = fit_snr(candidate)
            finalists += filter(None, [confirm(candidate)])
    tried = set(map(family, finalists))
    for candidate in within:
        if family(candidate) not in tried:
            tried.add(family(candidate))
            finalists += filter(None, [confirm(candidate)])
    return finalists


def _siblings(*both: Candidate) -> bool:
    return len({(each.code.descriptions, each.for_link, each.snr) for each in both}) == 1


def _plain(start: Candidate, budget: Budget) -> tuple[list[Candidate], str]:
    """Return the plain link if it fits the budget and is stable, or else say why not."""
    plain, lead = replace(start, code=CodeChoice(kind="plain", descriptions=1)), "Without a code,"
    try:
        like = (found := evaluate(plain.scenario())).blueprint
        bits = single.BITS * len(like.synthesis.plant.outputs)
        if bits > budget.bits(like):
            return [], f"{lead} floats would take {bytes_needed(like, bits)} bytes and {bits} bits."
        if not found.file.stored.prediction.stable and not found.variance:
            return [], f"{lead} the loop is not mean-square stable."
    except InputError as error:
        return [], f"{lead} no design was made: {error}."
    confirmed = confirm(replace(plain, like=like, bits=budget.bits(like)))
    return ([confirmed], "") if confirmed else ([], f"{lead} the loop failed or lacked its margin.")


def _is_wasteful(candidate: Candidate, others: list[Candidate]) -> bool:
    """Whether this code takes more bytes than one that does as well."""

    def size(each: Candidate) -> int:
        return sample_bytes(each.like, each.sum_rate) + command_bytes(each.like)

    as_good = [size(each) for each in others if each.variance <= (1 + GAIN) * candidate.variance]
    return candidate.code.kind != "plain" and min(as_good) < size(candidate)


def _finalist(candidate: Candidate) -> _Finalist:
    return _Finalist(candidate, evaluate(candidate.scenario()))


def _last_resorts(fitted: Iterable[Candidate], chosen: list[Candidate]) -> Iterator[Candidate]:
    """Yield the best of each k, kind and family, and then the best with a longer deadline."""
    within = sorted((each for each in fitted if each.fits), key=lambda each: each.variance)
    best = {
        (c.code.descriptions, c.code.kind, c.code.standalone, c.for_link): c for c in within[::-1]
    }
    tried = [(each.code, each.snr, each.for_link) for each in chosen]
    others = [each for each in best.values() if (each.code, each.snr, each.for_link) not in tried]
    yield from filter(None, map(confirm, sorted(others, key=lambda each: each.variance)))
    for first in within[:1]:
        for change in against_outages(first.like):
            if "channel.deadline" in first.changes and change.get("channel.deadline"):
                with contextlib.suppress(InputError):
                    later = replace(first, changes=first.changes | change, finest=False)
                    like = evaluate(later.scenario(), sketch=True).blueprint
                    yield from filter(None, [confirm(fit_step(replace(later, like=like)))])


def _by_verdict(finalists: list[_Finalist], spares: Iterable[_Finalist]) -> list[_Finalist]:
    """Judge the first. If that one is lost, put first whichever has the best verdict."""
    judged, refused, refusal = list[_Finalist](), list[_Finalist](), None
    for each in chain(finalists, spares):
        try:
            if each.found.file.limited:
                ahead((each.found, "other_pace"))
            worst = opening(each.found, each.found)
        except InputError as error:  # its filters have no certificate
            refused, refusal = [*refused, each], refusal or error
            continue
        each.verdict = BriefVerdict(
            status=worst.status, text=worst.text, limited_by=worst.limited_by
        )
        judged.append(each)
        if worst.status == "holds" or (len(judged) == 1 and worst.status != "lost"):
            break
    if refusal and not judged:
        raise refusal
    winner = min(judged, key=lambda each: FROM_BEST.index(_status(each)))
    return [winner, *(each for each in finalists if each is not winner and each not in refused)]


def _status(finalist: _Finalist) -> str:
    return finalist.verdict.status if finalist.verdict else ""


def _of_the_winner(ranked: list[_Finalist], base: Scenario, objective: str) -> Iterator[str]:
    winner, blueprint = ranked[0].candidate, ranked[0].found.blueprint
    if (verdict := ranked[0].verdict) and verdict.status in ("fragile", "lost"):
        yield "Run lossyloop design on the winner to look for a fix."
        if verdict.limited_by == "link" and ranked[0].found.lifetime and objective != "lifetime":
            yield "With --objective lifetime, the codes are ranked by their mean time to failure."
    if any(_status(each) == "lost" for each in ranked[1:]) and _status(ranked[0]) != "lost":
        yield "The codes that are marked as lost were passed over."
    if (floor := blueprint.link_floor) and winner.source != "trace":
        packets = counted(blueprint.quantizer.k, "packet")
        yield (
            f"The winner has {winner.variance / floor:.3f} times the link floor, the least "
            f"variance that any code and controller can have with {packets} a step."
        )
    if blueprint.specs.loop.on_miss != specs_of(base).loop.on_miss and not blueprint.mode.plain:
        yield 'A plan does not fit the budget, so loop.on_miss = "hold", and commands hold only u.'
    if shortened := shortened_bursts(blueprint.link.uplink):
        yield f"{shortened} --max-descriptions 1."


def _why_none(
    starts: list[Candidate], stepped: list[Candidate], budget: Budget, remarks: list[str]
) -> str:
    if (margin := starts[0].margin) > 1:
        reason = f"No code within {budget} was shown to have a gain margin of {margin:g}."
        return " ".join(filter(None, [reason, "Ask for less, or give a larger budget.", *remarks]))
    stepped = [*stepped, *(c for each in starts if not each.bits for c in _codes_fitted(each))]
    if not stepped:
        fit_streams(starts[0])  # raises why every code was refused
    stable = [each for each in stepped if each.sum_rate < math.inf]
    cheapest = min((each.sum_rate for each in stable), default=math.inf)
    if stable and budget.wire_bytes and cheapest < (budget.rate or math.inf):
        needed = [(bytes_needed(each.like, each.sum_rate + 0.5), each.like) for each in stable]
        size, like = min(needed, key=lambda each: each[0])
        if size > budget.wire_bytes:
            return aims.too_few_bytes(like, budget.wire_bytes, size)
    widest = replace(starts[-1], code=next(_codes(starts[-1])))
    return aims.why_nothing_is_stable(widest.scenario(), budget.rate or math.inf, cheapest)


def _describe(finalist: _Finalist, objective: str) -> RankedCode:
    candidate, blueprint = finalist.candidate, finalist.found.blueprint
    return RankedCode(
        variance=candidate.variance,
        variance_db=decibels(candidate.variance),
        variance_source=candidate.source,
        sum_rate=candidate.sum_rate,
        snr=candidate.snr,
        streams=candidate.streams or len(blueprint.synthesis.plant.outputs),
        latency_steps=blueprint.link.latency,
        code=replace(candidate.code, step=candidate.step),
        streams_for="link" if candidate.for_link else "lossless",
        wire_bytes=sample_bytes(blueprint, candidate.sum_rate),
        command_bytes=command_bytes(blueprint),
        link_floor=None if blueprint.link_floor == math.inf else blueprint.link_floor,
        verdict=finalist.verdict,
        lifetime=finalist.found.lifetime if objective == "lifetime" else None,
    )
