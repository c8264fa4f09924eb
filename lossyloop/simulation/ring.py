"""The order of a step: the four nodes' step functions, joined without sockets.

This is plain Python. The simulator compiles it, and a replay runs it as it is.
"""

from typing import NamedTuple

from channel_node.step import ChannelState, new_channel
from common.codes import Code, draw_dither
from common.design_file import DesignFile
from common.estimate import Filters
from common.link import Link
from common.plant_model import PlantModel
from decoder_node import step as decoder_step
from decoder_node.step import DecoderState, decode, new_decoder
from encoder_node import step as encoder_step
from encoder_node.step import EncoderState, encode, new_encoder
from plant_node.step import MISSED, USED, PlantState, actuate, measure, new_plant, note_command


class Ring(NamedTuple):
    """A design, and the state of each of its nodes."""

    model: PlantModel
    filters: Filters
    code: Code
    link: Link
    plant: PlantState
    encoder: EncoderState
    channel: ChannelState
    decoder: DecoderState
    # Of the step under way:
    dither: list[list[float]]  # by stream and description, like the next two
    sent: list[list[int]]
    survivors: list[list[int]]  # 0 for each word that was erased
    u: list[float]
    applied: list[float]


class Happened(NamedTuple):
    """What the clock and the link did at one step."""

    encoded: bool  # the sample reached the encoder
    taken: bool  # the command reached the plant in time
    arrived: int  # the descriptions that reached the decoder
    device: bool  # the plant was a device, so the caller has filled `plant.y` and `applied`


class Stepped(NamedTuple):
    in_range: bool  # if v was not, the step ended there
    used: int
    square: float  # the model's |e|²


def new_ring(design: DesignFile) -> Ring:
    model, filters, code, link = design.model, design.filters, design.code, design.link
    return Ring(
        model=model,
        filters=filters,
        code=code,
        link=link,
        plant=new_plant(model),
        encoder=new_encoder(filters, code),
        channel=new_channel(link),
        decoder=new_decoder(filters, code),
        dither=[[0.0] * code.k for _ in code.streams],
        sent=[[0] * code.k for _ in code.streams],
        survivors=[[0] * code.k for _ in code.streams],
        u=[0.0] * len(model.inputs),
        applied=[0.0] * len(model.inputs),
    )


def run_step(ring: Ring, step: int, d: list[float], happened: Happened) -> Stepped:
    """One step, under the disturbance d."""
    model, filters, code, _, plant, encoder, _, decoder, dither, sent, survivors, u, applied = ring
    encoded, taken, arrived, device = happened
    missed, used, square = plant.counts[MISSED], 0, 0.0
    if not device:
        measure(model, plant, d)
    draw_dither(code, step, dither)
    if encoded:
        encoder_step.catch_up(
            filters, code, encoder, step, missed, plant.counts[USED], plant.applied
        )
        if not encode(filters, code, encoder, plant.y, dither, sent):
            return Stepped(False, used, square)
    if taken:
        for s in code.streams:
            for j in range(code.k):
                survivors[s][j] = sent[s][j] * (arrived >> j & 1)
        decoder_step.catch_up(filters, decoder, step, missed)
        used = decode(filters, code, decoder, dither, survivors)
    for j in model.inputs:
        u[j] = decoder.estimate.u[j] if taken else 0.0
    if not device:
        square = actuate(model, plant, u)
    note_command(model, plant, filters.ack, taken, used, applied if device else u)
    return Stepped(True, used, square)
