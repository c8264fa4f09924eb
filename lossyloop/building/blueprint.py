"""What is chosen and predicted for a scenario. Each part is worked out when it is first needed."""

import math
from dataclasses import replace
from functools import cached_property, partial

from common.errors import InputError
from lossyloop.analysis import tails
from lossyloop.analysis.excursions import initial_excursion
from lossyloop.analysis.prediction import CodedLoop, Prediction, predict, refine_tracker
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import radius
from lossyloop.coding.choice import choose_code
from lossyloop.coding.tracker import MOST_LEVELS, adaptive_tracker, fixed_tracker
from lossyloop.links.arrivals import arrivals_of
from lossyloop.links.chain import independent
from lossyloop.links.plan import plan_link
from lossyloop.scenarios.scenario import Scenario, specs_of
from lossyloop.synthesis.blind import blind_gains
from lossyloop.synthesis.filters import synthesize
from lossyloop.systems.loop import Gains, Loop, error_loop, whole_loop
from lossyloop.systems.norms import StreamNorms, norms_of

DEFAULT_STEPS = 500

# The default loop.limit, over the size of e without losses. A loop that is not mean-square
# stable can still return from every single excursion, so it is held to a bound that shows it.
_LIMIT, _LIMIT_IF_UNSTABLE = 1e6, 100.0


class Blueprint:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.specs = scenario, specs_of(scenario)
        run, loop, code = self.specs.run, self.specs.loop, self.specs.code
        self.ack = loop.feedback == "ack"
        if code.adaptive and not (self.ack and loop.on_loss == "zero"):
            raise InputError(
                'code.adaptive = true needs loop.feedback = "ack" and loop.on_loss = "zero"; '
                "set those, or turn it off"
            )
        self.plan = plan_link(self.specs.channel, code.descriptions, run.period)
        self.synthesis = synthesize(self.specs.plant, run.period, loop)
        choose = partial(
            choose_code, code, norms=self.synthesis.norms, sets=self.plan.arrivals.sets
        )
        self.quantizer, self.delta = choose(code.kind or "md")
        # A code too coarse to predict is replaced, as far as the scenario leaves the choice to us.
        any_kind = not (code.kind or code.ratio or code.step) and code.map == "optimal"
        any_step = not (code.step or code.needed)
        if (any_kind or any_step) and self.quantizer.kind == "md" and self.rough:
            if any_kind:
                self.quantizer, self.delta = choose("independent")
            else:
                side = 0.9 * math.sqrt(self.synthesis.norms.disturbance_to_v.min())
                self.delta = max(float(f"{side / self.quantizer.ratio:.5g}"), 1e-4)
            for name in ("noise", "gains", "whole", "norms", "coded", "prediction"):
                vars(self).pop(name, None)

    @cached_property
    def noise(self) -> Floats:
        """The variance of q by the number of descriptions received, for v wide against Δ."""
        averaging = self.quantizer.by_count(self.plan.arrivals.sets)
        return averaging @ self.quantizer.noise_of_sets() * self.delta**2

    @cached_property
    def gains(self) -> Gains:
        """The certified gains, or for a blind encoder those that do better on its link."""
        reused, loss, arrivals = (
            self.synthesis.gains,
            self.specs.loop.design_loss,
            self.plan.arrivals,
        )
        if loss is not None:
            arrivals = arrivals_of([independent(loss)], self.quantizer.k)
        if self.ack or arrivals.counts[-1] == 1 or arrivals.counts[0] == 1:
            return reused
        extra = float(arrivals.counts[1:] @ (self.noise[1:] - self.noise[-1]))
        blind = blind_gains(self.synthesis, self.noise[-1], extra, float(arrivals.counts[0]))

        def badness(gains: Gains) -> tuple[float, float]:
            system = self._fixed(gains).on(arrivals)
            moments = system.moments()
            return (0, moments.variance) if moments else (1, system.spectral_radius())

        return min(reused, blind, key=badness)

    @property
    def certified(self) -> bool:
        """Whether the gains in use are those that meet the rate bound."""
        return not self.blind and self.synthesis.error is self.synthesis.optimum

    @property
    def blind(self) -> bool:
        return self.gains is not self.synthesis.gains

    @cached_property
    def whole(self) -> Loop:
        return whole_loop(self.synthesis.lqg.model, self.gains, self.ack)

    @cached_property
    def norms(self) -> StreamNorms:
        return self.synthesis.norms if self.ack else norms_of(self.whole, self.gains.m)

    @cached_property
    def coded(self) -> CodedLoop:
        coded, code, arrivals = self._fixed(self.gains), self.specs.code, self.plan.arrivals
        if not code.adaptive:
            return coded
        error, most = self.synthesis.error, min(MOST_LEVELS, 1000 // len(arrivals.states))
        tracker = adaptive_tracker(error, self.noise, arrivals.counts, most)
        return refine_tracker(replace(coded, tracker=tracker), error, arrivals)

    def _fixed(self, gains: Gains) -> CodedLoop:
        synthesis = self.synthesis
        if self.ack:
            loop = error_loop(synthesis.error, synthesis.lqg.floor)
        else:
            loop = whole_loop(synthesis.lqg.model, gains, ack=False).reduced(gains.m)
        signal = synthesis.norms.signal_variances(float(self.plan.arrivals.counts @ self.noise))
        tracker = fixed_tracker(gains.m, self.quantizer.k, signal)
        return CodedLoop(
            loop, self.quantizer, self.delta, tracker, self.specs.loop.on_loss == "hold"
        )

    @cached_property
    def prediction(self) -> Prediction:
        return predict(self.coded, self.plan.arrivals)

    @property
    def rough(self) -> bool:
        """Whether an undithered quantizer is too coarse for its error to pass as white."""
        variance, signals = self.prediction.variance, self.prediction.signal_variances
        if self.quantizer.kind != "md" or variance is None or signals is None:
            return False
        side = self.delta * (self.quantizer.ratio if self.plan.arrivals.counts[1:-1].any() else 1)
        unheard = self.delta**2 > 4 * signals.min()  # v mostly stays in the cell at 0
        matters = self.norms.disturbance_to_e < 0.9 * variance
        return bool(unheard or (matters and side**2 > signals.min()))

    @cached_property
    def tail_index(self) -> float | None:
        if self.ack and not self.coded.hold:
            index = tails.outage_tail_index(self.plan.arrivals, radius(self.synthesis.plant.A))
        else:
            index = tails.sampled_tail_index(self.coded.on(self.plan.arrivals))
        if self.prediction.variance is None:
            return 2.0 if index is None else min(index, 2.0)
        return index

    @cached_property
    def steps(self) -> int:
        """By default a trace is played once through, if that is longer."""
        one_pass = self.plan.steps_per_pass()
        steps = self.specs.run.steps or max(DEFAULT_STEPS, one_pass or 0)
        if one_pass is None or self.specs.channel.repeat:
            return steps
        if not one_pass:
            raise InputError("the trace is shorter than one step; set channel.repeat = true")
        return min(steps, one_pass)

    @cached_property
    def limit(self) -> float:
        start = initial_excursion(self.whole, self.gains.m, self.synthesis.lqg.model.x0)
        size = math.hypot(math.sqrt(self.norms.total().variance(self.noise[-1])), start)
        doomed = self.prediction.variance is None and not self.plan.played
        return self.specs.loop.limit or float(
            f"{size * (_LIMIT_IF_UNSTABLE if doomed else _LIMIT):.3g}"
        )
