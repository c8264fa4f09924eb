"""A scenario's filters and code on one timing of its link. Each part is computed on first use."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.errors import InputError
from lossyloop.analysis.coded_loop import CodedLoop, reduced
from lossyloop.analysis.excursions import initial_excursion, load_excursion
from lossyloop.analysis.prediction import (
    Prediction,
    SteadyState,
    predict,
    refine_tracker,
    steady_state,
)
from lossyloop.base.arrays import Floats
from lossyloop.base.equations import radius
from lossyloop.coding.quantizer import Quantizer
from lossyloop.coding.tracker import MOST_LEVELS, adaptive_tracker, fixed_tracker
from lossyloop.designer.floor import link_floor
from lossyloop.designer.mode import Mode
from lossyloop.links.arrivals import Arrivals, arrivals_of
from lossyloop.links.chain import independent
from lossyloop.links.commands import Commands
from lossyloop.links.timed import TimedLink
from lossyloop.scenarios.scenario import Scenario, Specs, specs_of
from lossyloop.scenarios.schema import PlantSpec
from lossyloop.synthesis.blind import blind_gains
from lossyloop.synthesis.filters import Synthesis
from lossyloop.synthesis.predictor import standalone_stack
from lossyloop.systems import separated
from lossyloop.systems.assembly import build_plant
from lossyloop.systems.filter_model import FilterModel, filter_model
from lossyloop.systems.general import GeneralLoop, Lossless, general_loop
from lossyloop.systems.jitter import with_random_delay
from lossyloop.systems.loop import Gains, Loop
from lossyloop.systems.norms import StreamNorms, norms_of
from lossyloop.systems.plant import Plant
from lossyloop.systems.stack import Stack

# The default loop.limit, over the size of e without losses. A loop that is not mean-square
# stable can still return from every single excursion, so it is held to a bound that shows it.
_LIMIT, _LIMIT_IF_UNSTABLE = 1e6, 100.0
_LINK_LEVELS = 3  # of the tracker, for a link's own streams; more gain 1% at the lowest rates
_MOST_WORK, _MOST_IN_FLIGHT = 3e6, 120  # `JumpSystem.work`; and inputs × steps of latency


@dataclass(frozen=True, eq=False)
class Blueprint:
    scenario: Scenario
    link: TimedLink
    # A sketch takes every command's plan to last for ever. That is far quicker where the downlink
    # has long bursts, and ranks codes alike.
    sketch: bool
    mode: Mode
    synthesis: Synthesis
    quantizer: Quantizer
    delta: float
    bare: bool = False  # without the standalone predictor, which moves only the bits

    @property
    def specs(self) -> Specs:
        return specs_of(self.scenario)

    @cached_property
    def noise(self) -> Floats:
        """The variance of q by the number of descriptions received, for v wide against Δ."""
        averaging = self.quantizer.by_count(self.link.arrivals.sets)
        return averaging @ self.quantizer.noise_of_sets() * self.delta**2

    @cached_property
    def gains(self) -> Gains:
        """The certified gains, or for a blind encoder those that do better on its link."""
        certified, loss = self.synthesis.gains, self.mode.filters.design_loss
        arrivals, uplink = self.link.arrivals, self.link.uplink.arrivals
        if loss is not None:
            arrivals = uplink = arrivals_of([independent(loss)], self.quantizer.k)
        free = self.mode.blind and self.synthesis.lqg.model.optimal
        if not free or arrivals.counts[-1] == 1 or arrivals.counts[0] == 1:
            return certified
        extra = float(arrivals.counts[1:] @ (self.noise[1:] - self.noise[-1]))
        blind = blind_gains(self.synthesis, self.noise[-1], extra, float(arrivals.counts[0]))

        def badness(gains: Gains) -> tuple[float, float]:
            system = self._with_fixed_gains(gains).on(uplink)
            moments = system.moments()
            return (0, moments.variance) if moments else (1, system.spectral_radius())

        return min(certified, blind, key=badness)

    @cached_property
    def stack(self) -> Stack:
        """The model and the gains that the two ends run."""
        # A predictor's past values are what a decoder lacks after an outage.
        if not self.mode.standalone or self.mode.for_link or self.bare:
            return replace(self.synthesis.stack, gains=self.gains)
        return standalone_stack(self.synthesis, float(f"{self._heard.counts[0]:.2g}"))

    @property
    def _heard(self) -> Arrivals:
        """The descriptions that the decoder keeps. One that is told drops a lost command's."""
        return self.link.uplink.arrivals if self.strays else self.link.arrivals

    @cached_property
    def norms(self) -> StreamNorms:
        if self.gains is self.synthesis.gains:
            return self.synthesis.norms
        return norms_of(separated.separated_loop(self.stack.model, self.gains), self.gains.m)

    def around(self, plant: FilterModel) -> GeneralLoop:
        """Return the general loop round this plant."""
        return self._general(plant, told=not self.strays)

    def lossless(self, plant: FilterModel | None = None) -> Lossless:
        """Return the loop without losses, round this plant or else round the model."""
        whole = self._general(plant or self.modelled, told=True)  # there is nothing to be told of
        return whole.lossless(self.coded.tracker.settled())

    def _general(self, plant: FilterModel, told: bool) -> GeneralLoop:
        model, gains, latency = self.stack.model, self.stack.gains, self.link.latency
        return general_loop(plant, model, gains, latency, self.mode.blind, told)

    @property
    def separates(self) -> bool:
        """Whether the decoder has a model of the plant and of the encoder, as `separated` needs."""
        return not (self.mode.blind or self.mode.plain)

    @property
    def strays(self) -> bool:
        """Whether the plant can apply an input that a code's decoder does not know of."""
        lossy = (downlink := self.link.downlink) and (downlink.loss or downlink.played)
        return bool(self.separates and not self.mode.told and lossy)

    @cached_property
    def commands(self) -> Commands | None:
        return self._commands_on(self.link)

    def _commands_on(self, link: TimedLink) -> Commands | None:
        mode = self.mode
        if not (link.downlink or mode.triggered):
            return None
        fates = link.downlink.whole if link.downlink else arrivals_of([independent(0.0)], 1)
        told = not (mode.plain or self.strays)
        commands = Commands(fates, mode.on_miss, False, mode.timeout, told, mode.triggered)
        growth = radius(self.synthesis.plant.A)
        return commands if self.sketch else commands.counting(link.uplink.arrivals, growth)

    @cached_property
    def coded(self) -> CodedLoop:
        """The loop with its code, its variance tracker and its downlink."""
        if self._untold:
            return self._untold
        stack, coded = self.stack, self._tracked
        if self.mode.standalone:
            sent = separated.sent_loop(stack, self.link.latency, stack.gains.c)
            coded = replace(coded, sent=sent)
        if self.separates and not stack.model.optimal:
            errors = separated.error_loop(separated.true_errors(stack.model, stack.gains), 0.0)
            coded = replace(
                coded,
                loop=reduced(errors, coded.tracker),
                sent=coded.sent and reduced(coded.sent, coded.tracker),
            )
        return self._with_commands(coded, self.commands)

    @cached_property
    def _tracked(self) -> CodedLoop:
        """The loop of the errors, with a variance tracker that is fitted to it."""
        stack, uplink = self.stack, self.link.uplink.arrivals
        coded, commands = self._with_fixed_gains(stack.gains), self.commands
        coded = replace(coded, standalone=self.mode.standalone)
        if not (self.mode.tracks_variance or self.mode.for_link):
            return coded
        states = len((commands.join(uplink) if commands else uplink).states)
        most = max(min(MOST_LEVELS, 1000 // states), 3)
        if (at_arrival := self.synthesis.at_arrival) is not None:
            most = min(most, _LINK_LEVELS) if self.mode.tracks_variance else 1
        tracker = adaptive_tracker(stack.error, self.noise, self._heard.counts, most, at_arrival)
        coded = replace(coded, tracker=tracker, commands=None if self.strays else commands)
        return refine_tracker(coded, stack.error, uplink, self.mode.for_link)

    @cached_property
    def _untold(self) -> CodedLoop | None:
        """The whole loop of a decoder that is not told, unless that is too large to analyse."""
        stack, latency = self.stack, self.link.latency
        if not self.strays or latency * len(stack.gains.K) > _MOST_IN_FLIGHT:
            return None
        tracker = self._tracked.tracker
        loop = separated.separated_loop(stack.model, stack.gains, latency, told=False)
        coded = replace(self._tracked, loop=reduced(loop, tracker, 1e-7), commands=self.commands)
        searched, whole = (each.work(self.link.uplink.arrivals) for each in (coded.roughly, coded))
        if searched > _MOST_WORK or whole > 10 * _MOST_WORK:
            return None
        sent = separated.sent_loop(stack, latency, stack.gains.c, told=False)
        return replace(coded, sent=reduced(sent, tracker, 1e-4))

    def coded_on(self, link: TimedLink) -> CodedLoop:
        """Return the same code and gains, with another link's downlink."""
        return self._with_commands(self.coded, self._commands_on(link))

    def _with_fixed_gains(self, gains: Gains) -> CodedLoop:
        synthesis, lqg = self.synthesis, self.synthesis.lqg
        if self.mode.blind:
            loop = general_loop(lqg.plant, lqg.model, gains, blind=True).loop
            loop = (loop if self.commands else replace(loop, steering=None)).reduced(gains.m)
        else:
            loop = separated.error_loop(self.stack.error, lqg.floor)
        signal = synthesis.norms.signal_variances(float(self.link.arrivals.counts @ self.noise))
        tracker = fixed_tracker(gains.m, self.quantizer.k, signal)
        return CodedLoop(
            loop, self.quantizer, self.delta, tracker, self.mode.repeats_w, self.commands
        )

    def _with_commands(self, coded: CodedLoop, commands: Commands | None) -> CodedLoop:
        """Add the decoder's own state, wherever the errors alone do not give the variance."""
        if commands and self.strays and not self._untold:
            commands = replace(commands, told=True, rare=False)  # see `inexact`
        coded = replace(coded, commands=commands, fallback=None, steered=None)
        model, deviates = self.stack.model, commands and commands.deviates
        if self._untold or not self.separates or (model.optimal and not deviates):
            return coded
        if not deviates:
            loop = replace(self._with_decoder(), steering=None)
            return replace(coded, steered=reduced(loop, coded.tracker))
        fallback = separated.fallback_loop(model, self.stack.gains.K)
        steered = reduced(self._with_decoder(), coded.tracker)
        return replace(coded, fallback=fallback, steered=steered)

    def _with_decoder(self) -> Loop:
        stack, lqg, latency = self.stack, self.synthesis.lqg, self.link.latency
        if not stack.model.optimal:
            return separated.separated_loop(stack.model, stack.gains, latency)
        errors = separated.error_loop(stack.error, lqg.floor)
        return separated.with_decoder(errors, stack.model, stack.gains.K, latency, -lqg.effort)

    @cached_property
    def steady(self) -> SteadyState | None:
        """The second moments on the link, or None if the loop is not mean-square stable."""
        return steady_state(self.coded, self.link.uplink.arrivals)

    @cached_property
    def roughly_steady(self) -> SteadyState | None:
        """The same for a search: see `Commands.roughly`."""
        if self.coded.roughly is self.coded:
            return self.steady
        return steady_state(self.coded.roughly, self.link.uplink.arrivals)

    @cached_property
    def prediction(self) -> Prediction:
        return predict(self.coded, self.link.uplink.arrivals, self.steady)

    def spectral_radius(self, uplink: Arrivals | None = None) -> float:
        """Return the mean-square spectral radius, on the link or on another uplink."""
        model, gains = self.synthesis.lqg.model, self.gains
        radii = [self.coded.roughly.spectral_radius(uplink or self.link.uplink.arrivals)]
        if not self.mode.plain:  # the jump system may have left out these, which no loss reaches
            radii.append(radius(model.closed(gains.K)) ** 2)
        if self.separates:
            radii.append(radius(model.A - model.A @ gains.l @ model.C) ** 2)
        return round(max(radii), 8)

    def outgrows_link(self, A: Floats) -> bool:
        """Whether a plant with this A outgrows the link's outages, whatever the controller does."""
        return radius(self.link.arrivals.kernel[0]) * radius(A) ** 2 >= 1 + 1e-9

    @property
    def starved(self) -> bool:
        """Whether streams that the scenario left open tell too little to recover from outages."""
        mode = self.mode
        if mode.plain or mode.filters.streams_for or not mode.tracks_variance or self.steady:
            return False
        if self.outgrows_link(self.synthesis.plant.A):
            return False
        errors = replace(self._tracked, commands=None) if self.strays else self._tracked
        return not errors.on(self.link.uplink.arrivals).is_stable()

    @cached_property
    def link_floor(self) -> float | None:
        """The least variance of any code and controller on this link: see `designer.floor`."""
        return link_floor(self.specs.plant, self.link)

    @property
    def rough(self) -> bool:
        """Whether an undithered quantizer is too coarse for its error to pass as white."""
        if self.quantizer.kind != "md" or not (steady := self.roughly_steady):
            return False
        signal = steady.signal_variances.min()
        side = self.delta * (self.quantizer.ratio if self.link.arrivals.counts[1:-1].any() else 1)
        unheard = self.delta**2 > 4 * signal  # v mostly stays in the cell at 0
        matters = self.norms.disturbance_to_e < 0.9 * steady.variance
        return bool(unheard or (matters and side**2 > signal))

    @cached_property
    def actual(self) -> Plant:
        """The plant that is simulated, as the design file has it."""
        model = self._model_on_link
        if not self.specs.actual:
            return model
        try:
            plant = self._on_link(self.specs.actual)
        except InputError as error:
            raise InputError(f"in [actual]: {error}") from None
        if plant.D22.shape != model.D22.shape:
            raise InputError(
                "[actual] has {} output(s) and {} input(s), and [plant] has {} and {}; give it "
                "the same".format(*plant.D22.shape, *model.D22.shape)
            )
        return plant

    @cached_property
    def modelled(self) -> FilterModel:
        """The model as the analysis has it, behind the link's delay within a period."""
        if self._model_on_link is self.synthesis.plant:
            return self.synthesis.lqg.plant
        return self._for_analysis(self._model_on_link)

    @cached_property
    def simulated(self) -> FilterModel:
        """The same for the plant that is simulated."""
        return self._for_analysis(self.actual)

    @cached_property
    def _model_on_link(self) -> Plant:
        untimed = self.link.spread or (self.mode.plain and self.link.fraction)
        return self._on_link(self.specs.plant) if untimed else self.synthesis.plant

    def _on_link(self, spec: PlantSpec) -> Plant:
        """Sample the plant. One whose inputs come at any time holds them from the next sample."""
        link = self.link
        late = 1.0 if link.spread else link.fraction
        return build_plant(replace(spec, link_delay=late, any_time=bool(link.spread)), link.period)

    def analysed(self, spec: PlantSpec) -> FilterModel:
        """Return any other plant as the analysis has it on this link."""
        return self._for_analysis(self._on_link(spec))

    def _for_analysis(self, plant: Plant) -> FilterModel:
        if spread := self.link.spread:
            plant = with_random_delay(plant, spread.delays - self.link.latency, not spread.inexact)
        return filter_model(plant)

    @property
    def inexact(self) -> str:
        """Why the analysis only approximates this loop, or "" if it is exact."""
        if self.strays and not self._untold:
            return "the loop is too large to follow a controller that is not told of lost commands"
        if not (spread := self.link.spread):
            return ""
        drops_u = self.commands and self.commands.drops_u
        times_out = drops_u or self.mode.timeout < np.ptp(spread.delays)
        return spread.inexact or ("the actuator times out at random times" if times_out else "")

    @cached_property
    def usual(self) -> float:
        """The size of e without loss: from the noise, from x0 and from the load together."""
        lqg = self.synthesis.lqg
        start = initial_excursion(lqg.model, self.gains, lqg.latency)
        load = load_excursion(lqg.plant, self.synthesis.stack, self.actual.load)
        return math.hypot(math.sqrt(self.norms.total().variance(self.noise[-1])), start, load)

    @cached_property
    def limit(self) -> float:
        """The size of e at which a run counts as failed."""
        doomed = not (self.link.played or self.actual.y_max or self.steady)
        factor = _LIMIT_IF_UNSTABLE if doomed else _LIMIT
        return self.specs.loop.limit or float(f"{self.usual * factor:.3g}")
