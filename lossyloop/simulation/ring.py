"""The order of a step: the four nodes' step functions, joined without sockets.

This is plain Python. The simulator compiles it, and a replay runs it as it is.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from channel_node import arrivals
from channel_node.arrivals import Airborne, new_airborne
from channel_node.step import ChannelState, is_whole, new_channel, transmit
from common.codec.codes import ERASED, Code, draw_dither
from common.codec.estimate import ACK, ZERO, Filters
from common.codec.linear import Vector
from common.design.file import DesignFile
from common.design.link import Link
from common.design.plant_model import PlantModel
from common.design.timing import Timing
from decoder_node import step as decoder_step
from decoder_node.plain import begin_step, run_controller
from decoder_node.step import DecoderState, decode, new_decoder, write_plan
from encoder_node import step as encoder_step
from encoder_node.step import EncoderState, encode, new_encoder
from lossyloop.models.code import code_of
from plant_node import actuator
from plant_node import step as plant_step
from plant_node.actuator import ActuatorState, new_actuator
from plant_node.nonlinear import (
    Coupling,
    ModelCode,
    actuate_model,
    begin,
    coupling_of,
    measure_model,
)
from plant_node.step import IDLE, MISSED, PLANNED, USED, PlantState, new_plant


class Nonlinear(NamedTuple):
    coupling: Coupling
    instance: ModelCode


class Ring(NamedTuple):
    """A design, and the state of each of its nodes."""

    model: PlantModel
    filters: Filters
    code: Code
    link: Link
    back: Link
    timing: Timing
    plant: PlantState
    measure: Callable[[Vector], object]  # from d, fills `plant.y`
    actuate: Callable[[Vector], float]  # from u, fills `plant.x` and `plant.e`, and returns |e|²
    nonlinear: Nonlinear | None  # if those two are a model's
    actuator: ActuatorState
    airborne: Airborne
    encoder: EncoderState
    channel: ChannelState
    back_channel: ChannelState
    decoder: DecoderState
    flight: list[list[int]]  # `sent` of each sample that may still be in flight, in a circle
    # Of the step under way:
    dither: list[list[float]]  # by stream and description, like the next two
    sent: list[list[int]]
    survivors: list[list[int]]  # 0 for each word that was erased
    r: list[float]  # the caller fills this
    u: list[float]
    applied: list[float]
    times: list[float]  # `fate` fills this with `Happened.uplink` and `downlink`


class Happened(NamedTuple):
    """What the clock and the link did at one step."""

    encoded: bool  # the sample reached the encoder
    answered: bool  # the ring came round to the plant in time
    arrived: int  # the descriptions due at this step that reached the decoder, and ERASED
    device: bool  # the plant was a device, so the caller has filled `plant.y` and `applied`
    uplink: float  # like the next, a time as in `channel_node.arrivals`, if commands are queued
    downlink: float


class Stepped(NamedTuple):
    in_range: bool  # if v was not, the step ended there
    used: int
    square: float  # the model's |e|²


def new_ring(design: DesignFile, device: bool = False) -> Ring:
    model, filters, code, link = design.model, design.filters, design.code, design.link
    timing = design.device_timing if device else design.timing
    source = None if device else design.stored.nonlinear
    plant, airborne = new_plant(model, bool(source)), new_airborne(timing)
    depth = max(len(airborne.uplink), filters.latency + 1)
    ring = Ring(
        model=model,
        filters=filters,
        code=code,
        link=link,
        back=design.back,
        timing=timing,
        plant=plant,
        measure=partial(plant_step.measure, model, plant),
        actuate=partial(plant_step.actuate, model, plant),
        nonlinear=None,
        actuator=new_actuator(timing, len(model.inputs)),
        airborne=airborne,
        encoder=new_encoder(filters, code),
        channel=new_channel(link),
        back_channel=new_channel(design.back),
        decoder=new_decoder(filters, code),
        flight=[[0] * code.k for _ in range(len(code.streams) * depth)],
        dither=[[0.0] * code.k for _ in code.streams],
        sent=[[0] * code.k for _ in code.streams],
        survivors=[[0] * code.k for _ in code.streams],
        r=[0.0] * filters.set_points,
        u=[0.0] * len(model.inputs),
        applied=[0.0] * len(model.inputs),
        times=[0.0, 0.0],
    )
    if not source:
        return ring
    instance = code_of(source, design.period)
    coupling = coupling_of(design, instance)
    begin(model, plant, coupling)
    return ring._replace(
        measure=partial(measure_model, model, plant, coupling),
        actuate=partial(actuate_model, model, plant, coupling, timing, ring.actuator),
        nonlinear=Nonlinear(coupling, instance),
    )


def check_model(ring: Ring) -> None:
    """Raise the error of a model that has failed."""
    if ring.nonlinear:
        coupling, instance = ring.nonlinear
        instance.check(coupling.failed[0], coupling.vector)


def fate(ring: Ring, step: int) -> int:
    """Draw this step's `Happened.arrived` from the links. Call it for each step in order."""
    sample = step - ring.filters.latency
    arrived, wait = transmit(ring.link, ring.channel, sample) if sample >= 0 else (0, 0.0)
    returned, delay = transmit(ring.back, ring.back_channel, step)
    erased = not is_whole(ring.back, returned)
    if ring.timing.queued:
        ring.times[0] = arrivals.uplink_time(ring.timing, is_whole(ring.link, arrived), wait)
        ring.times[1] = arrivals.downlink_time(ring.timing, erased, delay)
    return arrived | ERASED * erased


def run_step(ring: Ring, step: int, d: list[float], happened: Happened) -> Stepped:
    """Run one step of all four nodes, under the disturbance d."""
    model, filters, code, plant, u = ring.model, ring.filters, ring.code, ring.plant, ring.u
    encoded, answered, arrived, device, _, _ = happened
    missed, used, square, timing = plant.counts[MISSED], 0, 0.0, ring.timing
    if filters.set_points:
        plant_step.aim(model, plant, ring.r)
    if not device:
        ring.measure(d)
    draw_dither(code, step, ring.dither)
    if encoded:
        encoder_step.catch_up(
            filters, code, ring.encoder, step, missed, plant.counts[USED], plant.applied
        )
        encoder_step.aim(ring.encoder, ring.r)
        if not encode(filters, code, ring.encoder, plant.y, ring.dither, ring.sent):
            return Stepped(False, used, square)
    if not (timing.plain and timing.queued):
        _carry(ring, step, arrived)
    taken = answered and not arrived & ERASED
    if not timing.plain:
        used = _decode(ring, step, happened, taken)
    elif answered:
        begin_step(ring.decoder, step, missed)
        decoder_step.aim(ring.decoder, ring.r)
        used = _run_on_arrivals(ring, step, happened) if timing.queued else _run_controller(ring)
        taken = taken and (used > 0 or not timing.triggered)
    plant_step.limit_input(model, u)
    if timing.queued:
        actuator.release(timing, ring.actuator, u)
    elif timing.plain:
        actuator.hold(timing, ring.actuator, plant.counts[IDLE], taken, u)
    if not device:
        square = ring.actuate(u)
    if timing.queued:
        square = 0.0 if device else actuator.add_pulses(timing, ring.actuator, plant.x, plant.e)
        actuator.pass_step(timing, ring.actuator)
    # Where commands are queued, the ends of the code know only which input was put in the queue.
    applied = ring.applied if device or timing.queued else u
    plant_step.note_command(
        model, plant, filters.feedback == ACK, answered, used if taken else ERASED, applied
    )
    return Stepped(True, used, square)


def _decode(ring: Ring, step: int, happened: Happened, taken: bool) -> int:
    """Fill u from the step's command if it is `taken`, or else from the plan."""
    filters, timing, used = ring.filters, ring.timing, 0
    if not taken:
        _fall_back(ring)
    if happened.answered:
        undone = timing.told and not taken
        decoder_step.catch_up(filters, ring.decoder, step, ring.plant.counts[MISSED], undone)
        decoder_step.aim(ring.decoder, ring.r)
        if not undone:
            used = decode(filters, ring.code, ring.decoder, ring.dither, ring.survivors)
    if taken:
        _take_command(ring)
    if timing.queued:
        time = arrivals.coded_arrival(timing, filters.latency, happened.uplink, happened.downlink)
        _enqueue(ring, time if taken else timing.offset)
        for j in ring.model.inputs:
            ring.applied[j] = ring.u[j]
    return used


def _run_on_arrivals(ring: Ring, step: int, happened: Happened) -> int:
    """Run a plain link's controller as often as it does in this step, and queue its commands."""
    timing, airborne, streams = ring.timing, ring.airborne, len(ring.code.streams)
    arrivals.launch(airborne, step, ring.plant.counts[MISSED], happened.uplink, happened.downlink)
    for s in ring.code.streams:
        ring.flight[step % timing.depth * streams + s][0] = ring.sent[s][0]
        ring.survivors[s][0] = 0
    for _ in range(timing.depth):
        sample = arrivals.land(timing, airborne, step)
        if sample < 0:
            break
        for s in ring.code.streams:
            ring.survivors[s][0] = ring.flight[sample % timing.depth * streams + s][0]
        if timing.triggered:
            _run_controller(ring)
            _enqueue(ring, airborne.landed[0])
    if not timing.triggered:
        _run_controller(ring)
        _enqueue(ring, arrivals.tick_arrival(timing, happened.downlink))
    return happened.arrived & 1


def _run_controller(ring: Ring) -> int:
    used = run_controller(
        ring.filters, ring.code, ring.decoder, ring.dither, ring.survivors, ring.timing.triggered
    )
    _take_command(ring)
    return used


def _take_command(ring: Ring) -> None:
    for j in ring.model.inputs:
        ring.u[j] = ring.decoder.estimate.u[j]


def _enqueue(ring: Ring, time: float) -> None:
    if time >= 0:
        plant_step.limit_input(ring.model, ring.u)
        actuator.enqueue(ring.actuator, time, ring.u)


def _carry(ring: Ring, step: int, arrived: int) -> None:
    """Fill `survivors` and `dither` with those of the sample that is due at this step."""
    code, latency, words, first = ring.code, ring.filters.latency, ring.sent, 0
    if latency:
        words, newest = ring.flight, step % (latency + 1) * len(code.streams)
        for s in code.streams:
            for j in range(code.k):
                words[newest + s][j] = ring.sent[s][j]
        first = (step + 1) % (latency + 1) * len(code.streams)
        draw_dither(code, step - latency, ring.dither)
    for s in code.streams:
        for j in range(code.k):
            ring.survivors[s][j] = words[first + s][j] * (arrived >> j & 1)


def _fall_back(ring: Ring) -> None:
    """Fill u from the plan, which is computed only at the first step without a command."""
    if not ring.plant.counts[IDLE]:
        write_plan(ring.filters, ring.decoder, ring.plant.plan)
        ring.plant.counts[PLANNED] = ring.filters.horizon if ring.filters.on_miss != ZERO else 0
    plant_step.play_plan(ring.model, ring.plant, ring.u)
