"""Works out what the sensor, the controller and the actuator know of frames and of the link.

A party sees only when frames come, and not when their sample was taken. So it is given the time
from a frame's usual arrival to its deadline, which is measured here on the design's own link.
"""

import hashlib
import json
import math
from typing import NamedTuple

import numpy as np

from channel_node.step import new_channel, transmit
from common.codec import codes
from common.codec.estimate import HORIZON, STANDALONE, ZERO
from common.design import frames
from common.design.file import DesignFile
from common.design.frames import FramePace, Framing, Parties
from common.design.link import Link
from common.errors import InputError
from lossyloop.base.arrays import Floats, Integers, runs
from lossyloop.systems.sensor import largest_sent, settled_filter

_SHARED = "filters", "code", "controller", "dither seed", "latency", "period", "timing", "frames"
_STEPS = 20_000  # for which the link is sampled
_CLIP = 1.5  # standard deviations, as in ll_clock.c
_SHORTEST_PERIOD, _LONGEST_SPAN = 50e-6, 1000.0  # seconds, for 32 bits of microseconds
_MICRO = 1e6
_LARGEST_PLAIN = 2.0**32  # of a y that is sent as a float
_FAINT = 1e-3  # a y that stands still shows in the streams by this share of a sudden one, or less


class Sampled(NamedTuple):
    """A stretch of a design's link."""

    delays: Floats  # of the packets that are in time
    arrived: Integers  # how many those are, by step

    @property
    def longest_outage(self) -> int:
        return int(runs(self.arrived == 0)[1].max(initial=0))


def design_id(design: DesignFile, size: int = 2) -> int:
    """Return a hash, of so many bytes, of all that the ends must share."""
    parts = {name: part for name, part in design.fingerprint().items() if name in _SHARED}
    text = json.dumps([parts, design.schedule, design.filters.on_miss], sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:size])


def hashes(design: DesignFile) -> bytes:
    """Return two bytes for each thing in `design_id`, so that a difference can be named."""
    parts = [*map(design.fingerprint().get, _SHARED), design.schedule, design.filters.on_miss]
    return b"".join(hashlib.sha256(json.dumps(each).encode()).digest()[:2] for each in parts)


def differences(ours: bytes, theirs: bytes) -> str:
    names = enumerate([*_SHARED, "set-points", "on_miss"])
    return ", ".join(name for i, name in names if ours[2 * i :][:2] != theirs[2 * i :][:2])


def why_no_parties(design: DesignFile) -> str | None:
    filters, period, plain = design.filters, design.period, design.code.kind == codes.PLAIN
    if filters.feedback != STANDALONE:
        return "they need standalone packets; add --set code.standalone=true"
    if not _SHORTEST_PERIOD <= period <= _LONGEST_SPAN / (filters.latency + 2 * HORIZON):
        return "their clocks count microseconds in 32 bits, which does not suit this period"
    parts, _ = frames.command_parts(len(frames.command_entries(filters)), design.frame)
    size = frames.index_bytes(len(design.code.streams), design.frame)
    if parts > frames.MOST_PARTS or size < (frames.FLOAT if plain else 1):
        return "a sample or a command is too large for their frames"
    return None


def check_two_ends(design: DesignFile) -> None:
    if design.timing.queued:
        raise InputError(
            "in this design u takes effect on arrival, and between two ends at the deadline; "
            'design it with loop.actuate = "deadline"'
        )
    if reason := why_no_parties(design):
        raise InputError(f"this design cannot run at two ends, because {reason}")


def framing_of(design: DesignFile) -> Framing:
    code, entries = design.code, frames.command_entries(design.filters)
    parts, part_entries = frames.command_parts(len(entries), design.frame)
    size, plain = frames.index_bytes(len(code.streams), design.frame), code.kind == codes.PLAIN
    return Framing(
        key=design_id(design, 4),
        descriptions=code.k,
        streams=len(code.streams),
        plain=plain,
        index_bytes=size,
        entries=entries,
        command_frames=parts,
        part_entries=part_entries,
        timeout=0 if design.filters.on_miss == ZERO else min(design.device_timing.timeout, 1 << 31),
        settled=settled_filter(design).tolist(),
        largest_y=_largest_y(design).tolist(),
        largest_sent=math.inf if plain else largest_sent(design, size),
    )


def parties_of(design: DesignFile) -> Parties:
    framing, period, delay = framing_of(design), design.period, design.input_delay
    up, down, latency = sampled(design.link), sampled(design.back), design.filters.latency
    decoded = design.link.deadline if up.delays.any() else 0.0
    # The actuator's clock is at the step before the one that it waits for.
    paces = [_pace(up.delays, decoded, period, 0), _pace(down.delays, delay - decoded, period, 1)]
    return Parties(
        **vars(framing),
        period=round(period * _MICRO),
        input_delay=round(delay * _MICRO),
        patience=min(max(framing.timeout, 2 * up.longest_outage, HORIZON), 1 << 31),
        paces=paces,
        controller_rows=_rows(decoded / period, latency),
        # Even over a link without delay, the controller waits before it sends a command.
        actuator_rows=_rows((delay - paces[0].wait / _MICRO) / period, latency),
        start=_start(design).tolist(),
    )


def _rows(early: float, latency: int) -> int:
    """Return the rows for frames up to so many periods early, with half a period of slack."""
    return min(max(math.ceil(early + 0.5) + 1, 3), latency + 3)


def _largest_y(design: DesignFile) -> Floats:
    """Return the y that fills the longest index, whether it comes suddenly or stands still."""
    filters = design.filters
    if design.code.kind == codes.PLAIN:
        return np.full(len(filters.outputs), _LARGEST_PLAIN)
    gains = np.abs(filters.c @ np.array([filters.l, settled_filter(design)])).max(axis=(0, 1))
    largest = largest_sent(design, frames.index_bytes(1, None))
    return np.asarray(largest / np.maximum(gains, 1e-9 * gains.max()))


def _start(design: DesignFile) -> Floats:
    """Return the map from the first sample's streams v and the set-points r to the first [x; z].

    The plant is taken to have stood still, under u = 0 and with its y as the set-point. That y is
    worked out from v. Where there are too few streams for that, it is the one that r asks for.
    """
    filters, reference, settled = design.filters, design.stored.reference, settled_filter(design)
    (n, outputs), streams, tracked = settled.shape, len(filters.streams), list(design.tracked)
    seen = filters.c @ settled
    sudden = np.linalg.norm(np.array(filters.c) @ filters.l, axis=0) + 1e-300
    y = np.zeros((outputs, streams + len(tracked)))
    if np.linalg.matrix_rank(seen / sudden, _FAINT) == outputs:
        y[:, :streams] = np.linalg.pinv(seen)
    elif reference:
        y[:, streams:] = reference.y
    x, K = settled @ y, np.array(filters.K)
    own = slice(n, K.shape[1] - len(tracked))
    # Each of z's equations is to hold. Where that leaves an integrator free, it makes u = 0.
    moves = (filters.onward_A + filters.onward_B @ K - np.eye(K.shape[1]))[own]
    errors = np.vstack([moves, 1e-6 * K / (np.abs(K).max() + 1e-300)])
    given = errors[:, :n] @ x + errors[:, own.stop :] @ y[tracked]
    return np.vstack([x, np.linalg.lstsq(errors[:, own], -given)[0]])


def sampled(link: Link, least: int = 0) -> Sampled:
    state, delays, counts = new_channel(link), [], []
    steps = max([_STEPS, least, *link.trace_length]) if link.k else 0
    for step in range(min(steps, 10 * _STEPS)):
        arrived = transmit(link, state, step)[0]
        delays += [delay for j, delay in enumerate(state.delays) if arrived >> j & 1]
        counts.append(arrived.bit_count())
    return Sampled(np.array(delays or [0.0]), np.array(counts, int))


def _pace(delays: Floats, deadline: float, period: float, ahead: int) -> FramePace:
    """The usual delay is where the clipped innovations of a party's clock balance."""
    spread, usual = math.hypot(float(delays.std()), period / 16), float(np.median(delays))
    for _ in range(30):
        usual += float(np.clip(delays - usual, -_CLIP * spread, _CLIP * spread).mean())
    wait = max(deadline - usual, 0.0)
    slack = max(period / 2 - wait, 0.0)
    haste = period / 2 if wait < period / 16 else 0.0  # without jitter, act when the frames come
    gate = max(wait, float(np.ptp(delays))) + period
    return FramePace(
        *(round(t * _MICRO) for t in (wait + ahead * period, slack, haste, spread, gate))
    )
