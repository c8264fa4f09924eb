"""A table's delays: given as such, or as send and receive times."""

import math
from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from lossyloop.traces.limits import MAX_DELAY_SECONDS
from lossyloop.traces.tables.cells import Cells
from lossyloop.traces.tables.columns import Column, Selection
from lossyloop.traces.tables.names import Role
from lossyloop.traces.wording import option


def read_delays(cells: Cells, selection: Selection) -> NDArray[np.float32] | None:
    """Return seconds by row and path, NaN for a loss, or None if no column holds any."""
    paths = [cells.seconds(column) for column in selection.get(Role.DELAY, [])]
    sends = selection.get(Role.SEND_TIME, [])
    for path, receive in enumerate(selection.get(Role.RECEIVE_TIME, []) if sends else []):
        paths.append(_differences(cells, sends[path % len(sends)], receive))
    if not paths:
        return None
    cells.notes.understood.append("a negative or empty delay is a loss")
    return np.column_stack([np.fromiter(_checked(path), np.float32) for path in paths])


def _differences(
    cells: Cells, send: Column, receive: Column
) -> Iterator[tuple[int, Decimal | None]]:
    """Yield each row's line and its receive time less its send time."""
    sends = cells.without_lost_value().seconds(send)
    early = 0
    for (line, sent), (_, received) in zip(sends, cells.seconds(receive), strict=True):
        if received is None:
            yield line, None
        elif sent is None:
            raise InputError(f"line {line}, column {send}: no send time; correct the line")
        else:
            early += 0 < received < sent
            yield line, received - sent
    if early:
        cells.notes.warnings.append(
            f"packets received before they were sent count as lost ({early:,}); "
            "check the two clocks, and the order of the columns"
        )


def _checked(delays: Iterable[tuple[int, Decimal | None]]) -> Iterator[float]:
    for line, seconds in delays:
        if seconds is None or seconds < 0:
            yield math.nan
        elif seconds <= MAX_DELAY_SECONDS:
            yield float(seconds)
        else:
            raise InputError(
                f"line {line}: a delay of {seconds:.3g} s is over the limit of "
                f"{MAX_DELAY_SECONDS} s; check {option('unit')}, "
                f"or if it marks a loss, give it with {option('lost')}"
            )
