"""What the design file says of the link: for each path a Markov chain or a trace."""

from typing import NamedTuple

# A trace holds one byte a packet: its delay in 250ths of the period, or one of two losses.
TICKS_PER_PERIOD = 250
LATE, LOST = 254, 255


class Link(NamedTuple):
    k: int
    shared: bool  # all k descriptions take consecutive packets of path 0
    loss_key: int
    delay_key: int
    period: float
    deadline: float
    width: int  # every chain is padded to this many states
    # By path:
    states: list[int]  # 0 for a trace
    delay: list[float]
    jitter: list[float]
    trace_start: list[int]
    trace_length: list[int]
    trace_offset: list[int]
    # By path and state; `cumulative` has an extra row, from which the first state is drawn:
    loss: list[float]
    cumulative: list[float]
    traces: bytes
