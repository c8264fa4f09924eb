"""The flash and RAM that an export needs on a Cortex-M. Tests compare them with a compiler's."""

from dataclasses import dataclass, replace

from common.codec.codes import PLAIN
from common.codec.estimate import ACK, STANDALONE
from common.design import frames
from common.design.file import DesignFile
from common.design.frames import Parties
from lossyloop.export.c_text import Constant
from lossyloop.export.tables import own_states

# Bytes at -Os, with the 64-bit division routine but not the floating-point ones.
MOST_CODE = 6200  # of the encoder and the decoder; with limits and set-points they take 5,800
MOST_PARTY_CODE = 8400  # of the three parties, which then take 7,600


@dataclass(frozen=True, kw_only=True)
class Memory:
    """In bytes."""

    flash: int  # at most: of the three parties, or without them of the encoder and the decoder
    tables: int  # the tables' part of the flash
    encoder_ram: int  # without the stack, like the next
    decoder_ram: int
    largest_packet: int
    # Of the three parties, where the design has them:
    sensor_ram: int | None = None
    controller_ram: int | None = None
    actuator_ram: int | None = None
    largest_frame: int | None = None  # of a sample
    command: int | None = None  # all its frames together


def memory_of(
    design: DesignFile, parties: Parties | None, constants: list[Constant], bits: int
) -> Memory:
    """Estimate the memory. The RAM is the sum of the fields in ll_state.h."""
    filters, k, real = design.filters, design.code.k, bits // 8
    n, inputs, streams = len(filters.A), len(filters.inputs), len(filters.streams)
    held, rest = filters.latency + 1, own_states(design) + filters.set_points
    payload, nominal = (62 * streams + 7) // 8, (n + rest) * filters.nominal
    estimate = _round_up(real, real * (n + held * inputs + rest + streams * filters.hold) + 2)
    outcome = real * (2 * n + rest + inputs + streams)
    encoder, decoder = real * (n + nominal + 2 * filters.set_points) + 6, estimate + outcome + 8
    decoder += real * filters.set_points + held * k * (5 + payload)
    if filters.feedback == STANDALONE:
        decoder += real * (n + nominal + held * len(filters.outputs) * filters.nominal)
    else:
        encoder += estimate + 8 * streams * k + real * inputs * (filters.feedback == ACK)
    tables = sum(each.values.nbytes for each in constants)
    memory = Memory(
        flash=tables + MOST_CODE,
        tables=tables,
        encoder_ram=_round_up(real, encoder),
        decoder_ram=_round_up(real, decoder),
        largest_packet=payload + 4,
    )
    if not parties:
        return memory
    floats = parties.actuator_rows * parties.command_frames * parties.part_entries
    clock = _round_up(real, 5 * real + 29 + max(parties.controller_rows, parties.actuator_rows))
    aims = filters.set_points and real * filters.set_points + 8
    controller = clock + estimate + real * n + aims + 4 + 4 * parties.controller_rows * streams * k
    index = frames.FLOAT if design.code.kind == PLAIN else parties.index_bytes
    return replace(
        memory,
        flash=tables + MOST_PARTY_CODE,
        sensor_ram=_round_up(real, real * n + 9),
        controller_ram=_round_up(real, controller),
        actuator_ram=_round_up(real, clock + real * (n + rest + inputs) + 14 + 4 * floats),
        largest_frame=frames.TAG + streams * index,
        command=parties.command_frames * parties.command_size,
    )


def _round_up(multiple: int, size: int) -> int:
    return size + -size % multiple
