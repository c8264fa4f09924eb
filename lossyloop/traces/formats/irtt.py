"""Reads the file of `irtt client -o`, which tells losses going up from losses coming down."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from common.errors import InputError
from lossyloop.traces.choices import direction_in
from lossyloop.traces.limits import MAX_DELAY_SECONDS, check_packets
from lossyloop.traces.reading import Notes, Reading, Times
from lossyloop.traces.silence import Stamps, with_silence
from lossyloop.traces.source import Recording


class _Moment(msgspec.Struct, gc=False):
    monotonic: float = math.nan
    wall: float = math.nan


class _Client(msgspec.Struct, gc=False):
    send: _Moment = msgspec.field(default_factory=_Moment)


class _Stamps(msgspec.Struct, gc=False):
    client: _Client = msgspec.field(default_factory=_Client)


class _Nanoseconds(msgspec.Struct, gc=False):
    rtt: Annotated[float, msgspec.Meta(le=MAX_DELAY_SECONDS * 1e9)] = math.nan
    send: float = math.nan
    receive: float = math.nan


class _Trip(msgspec.Struct, gc=False):
    lost: Literal["false", "true", "true_up", "true_down"]
    delay: _Nanoseconds = msgspec.field(default_factory=_Nanoseconds)
    timestamps: _Stamps = msgspec.field(default_factory=_Stamps)


class _Output(msgspec.Struct):
    round_trips: list[_Trip]


def is_irtt(file: Recording) -> bool:
    return file.text[:64].lstrip().startswith("{") and all(
        f'"{key}"' in file.text for key in ("round_trips", "seqno")
    )


def read_irtt(file: Recording) -> Reading:
    try:
        trips = msgspec.json.decode(file.text, type=_Output).round_trips
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"irtt's output is damaged ({str(error)[:80]}); copy the whole file"
        ) from None
    check_packets(len(trips))
    notes, direction = file.notes, direction_in(file.options.where)
    if direction == "down":
        trips = [trip for trip in trips if trip.lost != "true_up"]
        notes.understood.append("requests lost going up had no reply, and are left out")
    if not trips:
        raise InputError("irtt's output has no packets in that direction; record it again")
    fates = np.array([trip.lost for trip in trips])
    lost = (fates != "false") & ((fates != "true_down") | (direction != "up"))
    if direction == "both":
        notes.understood.append("round trips; --where direction=up or direction=down picks one")
    elif unknown := np.count_nonzero(fates == "true"):
        notes.warnings.append(
            f"losses of unknown direction are counted in this direction: {unknown:,}"
        )
    sends = (trip.timestamps.client.send for trip in trips)
    moments = np.array(
        [send.wall if math.isnan(send.monotonic) else send.monotonic for send in sends]
    )
    seconds = _delays(trips, direction, notes)
    # A request whose reply was lost did arrive, but its delay is unknown: use the median.
    usual = math.inf if np.isnan(seconds).all() else np.nanmedian(seconds)
    seconds = np.where(lost, np.nan, np.where(np.isnan(seconds), usual, np.maximum(seconds, 0)))
    places, clock = np.arange(len(trips)), Stamps(moments / 1e9, paused=True)
    delays = with_silence(seconds.astype(np.float32), places, clock, file.options, notes)
    return notes.of_delays("irtt", delays, measured=not lost.all())


def _delays(trips: list[_Trip], direction: str, notes: Notes) -> Times:
    delays = [(trip.delay.rtt, trip.delay.send, trip.delay.receive) for trip in trips]
    both, up, down = np.array(delays).T / 1e9
    found: Times = {"both": both, "up": up, "down": down}[direction]
    if direction != "both" and not ((up >= 0) & (down >= 0))[~np.isnan(both)].all():
        notes.warnings.append(
            "the two clocks are not in step, so each delay is half its round trip"
        )
        found = both / 2
    return found
