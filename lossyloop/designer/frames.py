"""Fits a design's samples and commands to the link's frames, or refuses it."""

import math
from dataclasses import replace

import numpy as np

from common.codec import codes
from common.design import frames
from common.design.file import DesignFile
from common.errors import InputError
from common.text import counted
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.reference import set_points
from lossyloop.links.paths import downlink_path
from lossyloop.systems.sensor import largest_sent, settled_filter, value_at

_TAILS = 2  # times the widest index of a stream's table, which ends far out in the signal's tail


class Overfull(InputError):
    """A sample does not fit a frame. It would with a step so many `times` as coarse."""

    times = math.inf


def sample_bytes(blueprint: Blueprint, bits: float) -> int:
    """Return the uplink's bytes a step: each packet's mean bits in whole bytes, and overhead."""
    k = blueprint.quantizer.k
    return k * (math.ceil(bits / k / 8) + blueprint.specs.channel.overhead)


def command_bytes(blueprint: Blueprint) -> int:
    """Return the downlink's bytes a step, with its plan and overhead; 0 without a downlink."""
    if not (downlink := blueprint.link.downlink):
        return 0
    return command_floats(blueprint) * frames.FLOAT + downlink.k * blueprint.specs.channel.overhead


def command_floats(blueprint: Blueprint) -> int:
    """Return how many floats a command holds: the state that makes its plan, or else u."""
    model, K = blueprint.synthesis.lqg.model, blueprint.synthesis.gains.K
    if blueprint.mode.on_miss != "predict":
        return len(K)
    given = set_points(blueprint)
    entries = frames.plan_entries(K.tolist(), (model.A + model.F).tolist())
    return len(entries) + (len(given.tracked) if given else 0)


def framed(blueprint: Blueprint) -> Blueprint:
    """Give the downlink a packet for each frame of a command."""
    channel, link = blueprint.specs.channel, blueprint.link
    if not (channel.frame and channel.back and link.downlink):
        return blueprint
    if (parts := _command_frames(command_floats(blueprint), channel.frame)) == 1:
        return blueprint
    path = downlink_path(channel.back, channel.pace, link.period, parts)
    downlink = replace(link.downlink, k=parts, paths=(path,))
    return replace(blueprint, link=replace(link, downlink=downlink))


def _command_frames(floats: int, frame: int) -> int:
    if (parts := frames.command_parts(floats, frame)[0]) > frames.MOST_PARTS:
        least = frames.TAG + frames.FLOAT * math.ceil(floats / frames.MOST_PARTS)
        raise InputError(
            f"channel.frame = {frame}: a command of {floats} floats would take {parts} frames, and "
            f'the most is {frames.MOST_PARTS}; allow {least} bytes, or set loop.on_miss = "hold", '
            "whose commands hold only u"
        )
    return parts


def check_fit(blueprint: Blueprint, file: DesignFile) -> None:
    """Refuse a design whose description or command cannot fit `channel.frame`."""
    if not file.frame:
        return
    _command_frames(command_floats(blueprint), file.frame)
    streams, size, needed = len(file.code.streams), frames.FLOAT, math.inf
    if file.code.kind != codes.PLAIN:
        needed = _range_needed(file)
        size = next((each for each in range(1, 5) if largest_sent(file, each) >= needed), 5)
    if (least := frames.TAG + streams * size) > file.frame:
        fewer = "use a code" if file.code.kind == codes.PLAIN else "lower loop.rate or loop.streams"
        error = Overfull(
            f"channel.frame = {file.frame}: a sample needs {frames.TAG} bytes, and {size} for each "
            f"of {counted(streams, 'value')}; allow {least} bytes, or {fewer}"
        )
        if (room := largest_sent(file, frames.index_bytes(streams, file.frame))) > 0:
            error.times = needed / room
        raise error


def _range_needed(file: DesignFile) -> float:
    """Return the largest value of a stream, with y at its limits or else at its set-points."""
    model, code, reference = file.model, file.code, file.stored.reference
    y = np.maximum(np.abs(model.y_min), model.y_max)
    aimed = np.abs(reference.values @ np.transpose(reference.y)).max(axis=0) if reference else 0.0
    steady = np.abs(file.filters.c @ settled_filter(file)) @ np.where(y < np.inf, y, 2 * aimed)
    return float(steady.max()) + value_at(code, _TAILS * max(code.tables.half))
