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
from decoder_node.step import DecoderState, decode, new_decoder
from encoder_node.step import EncoderState, encode, new_encoder
from plant_node.step import (
    FALLBACK,
    PlantState,
    actuate,
    measure,
    new_plant,
    new_sample,
    note_command,
)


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
    dither: list[float]
    sent: list[int]  # the k words
    survivors: list[int]  # the same, with 0 for each that was erased


class Happened(NamedTuple):
    """What the clock, the link and a device did at one step."""

    encoded: bool  # the sample reached the encoder
    taken: bool  # the command reached the plant in time
    arrived: int  # the descriptions that reached the decoder
    device: bool  # the plant was a device, so the next two stand in for the model
    y: float
    applied: float


class Stepped(NamedTuple):
    in_range: bool  # if v was not, the step ended there
    y: float
    v: float
    used: int
    u: float
    square: float  # |e|²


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
        dither=[0.0] * code.k,
        sent=[0] * code.k,
        survivors=[0] * code.k,
    )


def run_step(ring: Ring, step: int, d: list[float], happened: Happened) -> Stepped:
    """One step, under the disturbance d."""
    model, filters, code, _, plant, encoder, _, decoder, dither, sent, survivors = ring
    encoded, taken, arrived, device, y, applied = happened
    if not device:
        y = measure(model, plant, d)
    sample = new_sample(plant, step, y)
    draw_dither(code, step, dither)
    v, used, u = 0.0, 0, FALLBACK
    if encoded:
        in_range, v = encode(filters, code, encoder, sample, dither, sent)
        if not in_range:
            return Stepped(False, y, v, used, u, 0.0)
    if taken:
        for j in range(code.k):
            survivors[j] = sent[j] * (arrived >> j & 1)
        used, u = decode(filters, code, decoder, step, sample.missed, dither, survivors)
    if device:
        square = y * y
    else:
        square, applied = actuate(model, plant, u), u
    note_command(plant, filters.ack, taken, used, applied)
    return Stepped(True, y, v, used, u, square)
