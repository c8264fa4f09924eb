"""From a scenario to its design file. Each part is worked out when it is first needed."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from common import design_file
from common.design_file import DesignFile, Json, build_design
from common.errors import InputError
from lossyloop.analysis import limits
from lossyloop.analysis.excursions import initial_excursion
from lossyloop.analysis.loop import Gains, Loop, error_loop, whole_loop
from lossyloop.analysis.norms import Norms, norms_of
from lossyloop.analysis.prediction import CodedLoop, Prediction, predict, refine_tracker
from lossyloop.arrays import Floats
from lossyloop.coding.choice import choose_code
from lossyloop.coding.tracker import MOST_LEVELS, adaptive_tracker, fixed_tracker
from lossyloop.links.chain import independent
from lossyloop.links.outcomes import outcomes_of
from lossyloop.links.plan import plan_link
from lossyloop.scenarios.scenario import Scenario, specs_of
from lossyloop.synthesis.blind import blind_gains
from lossyloop.synthesis.equations import radius, tidy
from lossyloop.synthesis.filters import synthesize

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
        self.link = plan_link(self.specs.channel, code.descriptions, run.period)
        self.synthesis = synthesize(self.specs.plant, run.period, loop)
        self.quantizer, self.step = choose_code(code, self.synthesis.norms, self.link.outcomes.sets)

    @cached_property
    def noise(self) -> Floats:
        """The variance of q by the number of descriptions received, for v wide against the step."""
        averaging = self.quantizer.by_count(self.link.outcomes.sets)
        return averaging @ self.quantizer.noise_of_sets() * self.step**2

    @cached_property
    def gains(self) -> Gains:
        """The certified gains, or for a blind encoder those that do better on its link."""
        reused, loss, link = self.synthesis.gains, self.specs.loop.design_loss, self.link.outcomes
        if loss is not None:
            link = outcomes_of([independent(loss)], self.quantizer.k)
        if self.ack or link.counts[-1] == 1 or link.counts[0] == 1:
            return reused
        extra = float(link.counts[1:] @ (self.noise[1:] - self.noise[-1]))
        blind = blind_gains(self.synthesis, self.noise[-1], extra, float(link.counts[0]))

        def badness(gains: Gains) -> tuple[float, float]:
            system = self._fixed(gains).on(link)
            moments = system.moments()
            return (0, moments.variance) if moments else (1, system.spectral_radius())

        return min(reused, blind, key=badness)

    @cached_property
    def whole(self) -> Loop:
        return whole_loop(self.synthesis.lqg.model, self.gains, self.ack)

    @cached_property
    def norms(self) -> Norms:
        return self.synthesis.norms if self.ack else norms_of(self.whole, self.gains.m)

    @cached_property
    def coded(self) -> CodedLoop:
        coded, code, link = self._fixed(self.gains), self.specs.code, self.link.outcomes
        if not code.adaptive:
            return coded
        error, most = self.synthesis.error, min(MOST_LEVELS, 1000 // len(link.states))
        tracker = adaptive_tracker(error, self.noise, link.counts, most)
        return refine_tracker(replace(coded, tracker=tracker), error, link)

    def _fixed(self, gains: Gains) -> CodedLoop:
        synthesis = self.synthesis
        if self.ack:
            loop = error_loop(synthesis.error, synthesis.lqg.floor)
        else:
            loop = whole_loop(synthesis.lqg.model, gains, ack=False).reduced(gains.m)
        signal = synthesis.norms.signal_variance(float(self.link.outcomes.counts @ self.noise))
        tracker = fixed_tracker(gains.m, self.quantizer.k, signal)
        return CodedLoop(
            loop, self.quantizer, self.step, tracker, self.specs.loop.on_loss == "hold"
        )

    @cached_property
    def prediction(self) -> Prediction:
        return predict(self.coded, self.link.outcomes)

    @property
    def rough(self) -> bool:
        """Whether an undithered quantizer is too coarse for its error to pass as white."""
        variance, signal = self.prediction.variance, self.prediction.signal_variance
        if self.quantizer.kind != "md" or variance is None or signal is None:
            return False
        step = self.step * (self.quantizer.ratio if self.link.outcomes.counts[1:-1].any() else 1)
        return step**2 > signal and self.norms.disturbance_to_e < 0.9 * variance

    @cached_property
    def tail_index(self) -> float | None:
        if self.ack and not self.coded.hold:
            index = limits.outage_tail_index(self.link.outcomes, radius(self.synthesis.plant.A))
        else:
            index = limits.sampled_tail_index(self.coded.on(self.link.outcomes))
        if self.prediction.variance is None:
            return 2.0 if index is None else min(index, 2.0)
        return index

    @cached_property
    def steps(self) -> int:
        """By default a trace is played once through, if that is longer."""
        one_pass = self.link.steps_per_pass()
        steps = self.specs.run.steps or max(DEFAULT_STEPS, one_pass or 0)
        if one_pass is None or self.specs.channel.repeat:
            return steps
        if not one_pass:
            raise InputError("the trace is shorter than one step; set channel.repeat = true")
        return min(steps, one_pass)

    @cached_property
    def limit(self) -> float:
        start = initial_excursion(self.whole, self.gains.m, self.synthesis.lqg.model.x0)
        size = math.hypot(math.sqrt(self.norms.variance(self.noise[-1])), start)
        doomed = self.prediction.variance is None and not self.link.played
        return self.specs.loop.limit or float(
            f"{size * (_LIMIT_IF_UNSTABLE if doomed else _LIMIT):.3g}"
        )

    def file(self) -> DesignFile:
        run, prediction = self.specs.run, self.prediction
        _ = self.synthesis.rate_bound  # refuses filters that are not certified
        return build_design({
            "format": design_file.FORMAT,
            "version": design_file.VERSION,
            "steps": self.steps,
            "period": run.period,
            "seeds": dict.fromkeys(("disturbance", "dither", "loss"), run.seed),
            "prediction": {
                "stable": prediction.variance is not None,
                "variance": prediction.variance,
                "sum_rate": prediction.sum_rate,
                "loss": self.link.loss,
                "tail_index": self.tail_index,
                "fitted": bool(self.link.played),
                "rough": self.rough,
            },
            "scenario": self.scenario.to_toml(),
            "plant": self._plant_content(),
            "filters": self._filters_content(),
            "code": self._code_content(),
            "link": self.link.content,
        })  # fmt: skip

    def _plant_content(self) -> Json:
        plant = self.synthesis.plant
        content = {name: getattr(plant, name).tolist() for name in ("A", "B1", "C1", "D11")}
        for name in ("B2", "C2", "D12", "D21", "x0"):
            content[name] = getattr(plant, name).ravel().tolist()
        return content | {"limit": self.limit}

    def _filters_content(self) -> Json:
        model, gains, tracker = self.synthesis.lqg.model, self.gains, self.coded.tracker
        vectors = {"B": model.B, "C": model.C, "l": gains.l, "c": gains.c, "K": gains.K}
        return {
            "feedback": self.specs.loop.feedback,
            "on_loss": self.specs.loop.on_loss,
            "A": model.A.tolist(),
            **{name: vector.ravel().tolist() for name, vector in vectors.items()},
            "m": [tidy(m).ravel().tolist() for m in tracker.m],
            "weights": np.round(tracker.weights, 8).tolist(),
            "transitions": tracker.transitions.tolist(),
        }

    def _code_content(self) -> Json:
        quantizer = self.quantizer
        return {
            "kind": quantizer.kind,
            "descriptions": quantizer.k,
            "ratio": quantizer.ratio,
            "centroids": quantizer.centroids,
            "step": self.step,
            "map": quantizer.tuples.tolist(),
            "tables": self.prediction.tables,
        }
