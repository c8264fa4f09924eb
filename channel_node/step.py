"""The channel's step, free of I/O and clocks: which packets survive, and how long that takes."""

from typing import NamedTuple

from common.codec.codes import MOST_DESCRIPTIONS
from common.codec.randomness import gaussian, pick, uniform
from common.design.link import LATE, LOST, TICKS, Link


class ChannelState(NamedTuple):
    chains: list[int]  # each path's Markov state
    delays: list[float]  # of each packet of the last step that arrived


def new_channel(link: Link) -> ChannelState:
    return ChannelState([link.width] * len(link.states), [0.0] * link.k)


def transmit(link: Link, state: ChannelState, step: int) -> tuple[int, float]:
    """Return the set of descriptions that arrive by the deadline, and the wait in seconds."""
    arrived, wait = 0, 0.0
    for j in range(link.k):
        path = 0 if link.shared else j
        if link.states[path]:
            survives, delay = _draw(link, state, path, step * MOST_DESCRIPTIONS + j)
        else:
            survives, delay = _replay(link, path, step * link.k + j if link.shared else step)
        arrived |= survives << j
        state.delays[j] = delay
        if delay > wait:
            wait = delay
    return arrived, wait


def is_whole(link: Link, arrived: int) -> bool:
    """Whether all of a step's packets arrived, as a command's frames must."""
    return arrived == (1 << link.k) - 1


def _draw(link: Link, state: ChannelState, path: int, packet: int) -> tuple[bool, float]:
    current = 0
    if link.states[path] > 1:
        row = (path * (link.width + 1) + state.chains[path]) * link.width
        draw = uniform(link.loss_key, 2 * packet + 1)
        current = pick(link.cumulative, draw, row, row + link.states[path] - 1) - row
        state.chains[path] = current
    survives = uniform(link.loss_key, 2 * packet) >= link.loss[path * link.width + current]
    delay = link.delay[path]
    if link.cdf_start[path] >= 0:
        # A draw beyond the end of the table gives TICKS + 1, which is late.
        start, draw = link.cdf_start[path], uniform(link.delay_key, packet)
        delay = (pick(link.cdfs, draw, start, start + TICKS + 1) - start) / TICKS * link.deadline
    elif link.jitter[path] > 0.0:
        delay = max(0.0, delay + link.jitter[path] * gaussian(link.delay_key, packet))
    if delay == 0.0:
        return survives, 0.0
    return survives & (delay <= link.deadline), min(delay, link.deadline) * survives


def _replay(link: Link, path: int, packet: int) -> tuple[bool, float]:
    position = (link.trace_offset[path] + packet) % link.trace_length[path]
    fate = link.traces[link.trace_start[path] + position]
    if fate == LOST:
        return False, 0.0
    if fate == LATE:
        return False, link.deadline
    return True, fate * link.span / TICKS
