"""A log with one row for each packet sent, and another for each received."""

import math

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from lossyloop.traces.cells import Cells
from lossyloop.traces.columns import Column
from lossyloop.traces.layout import Layout
from lossyloop.traces.reading import Times

SENT = frozenset(
    {"tx", "send", "sent", "s", "transmit", "transmitted", "request", "req", "pub", "publish"}
)
RECEIVED = frozenset(
    {"rx", "recv", "receive", "received", "rcvd", "r", "reply", "response", "ack", "sub"}
)


def event_column(layout: Layout, columns: list[Column]) -> Column | None:
    """The one that says of most rows that they are a send or a receive, and has both."""
    for column in columns:
        cells = [row[column.index] for row in layout.sample if column.index < len(row)]
        sent, received = (sum(cell in words for cell in cells) for words in (SENT, RECEIVED))
        if (
            sent
            and 2 * (sent + received) > len(cells)
            and (received or len(cells) == 200 or "tx" in cells)
        ):
            return column
    return None


def match_events(
    cells: Cells, event: Column, sequence: Column, moments: Times
) -> NDArray[np.float32]:
    """For each send, the time until its number is received: NaN if never, infinite if unknown."""
    numbers = [number for _, number in cells.sequence_numbers(sequence)]
    is_send = [cell in SENT for _, cell in cells.rows.cells(event.index)]
    timed = bool(np.isfinite(moments).all())
    order = np.lexsort((~np.array(is_send), moments)).tolist() if timed else range(len(numbers))
    places, times = (np.cumsum(is_send) - 1).tolist(), moments.tolist()
    delays, latest, strays = np.full(sum(is_send), np.nan, np.float32), dict[int, int](), 0
    for row in order:
        if is_send[row]:
            latest[numbers[row]] = row
        elif (send := latest.get(numbers[row])) is None:
            strays += 1
        elif math.isnan(delays[places[send]]):
            delays[places[send]] = times[row] - times[send] if timed else math.inf
    if strays > max((len(numbers) - len(delays)) / 10, 1) or len(numbers) == len(delays):
        raise InputError(
            f"column {event} has sends, but their numbers are not then received; if the two ends "
            "have their own clocks or files, give only the receiver's rows"
        )
    cells.notes.understood.append(
        f"a send in column {event} is lost unless its number is then received"
    )
    return delays
