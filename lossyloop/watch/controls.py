"""Which controls the page has, where they start, and the change that each request makes."""

from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from common.design.file import DesignFile
from common.design.link import LATE, LOST, TICKS, Link
from common.design.set_points import checked_set_points
from common.design.stored import ChainPath, StoredLink
from common.errors import InputError
from common.process.settings import Settings
from common.record.changes import LiveChange
from lossyloop.links.chain import Chain, fit_gilbert

_TIE = 1e-9  # seconds
_Value = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    kind: Literal["uplink", "downlink", "cut", "push", "reference"]
    values: list[_Value] = []  # as in `LiveChange`, but absolute, and without a deadline
    seconds: Annotated[float, msgspec.Meta(ge=0, le=1e6)] = 0.0


class Controls:
    def __init__(self, design: DesignFile, settings: Settings, external: bool) -> None:
        self._design, self._deadlines = design, _deadlines(design)
        self.off: dict[str, str] = {}  # why a kind of change cannot be made
        real = settings.via or (settings.controller and not settings.impair)
        if not design.back.k:
            self.off["downlink"] = "The scenario has no [channel.back], so every command arrives."
        if not design.tracked:
            self.off["reference"] = "The scenario has no [reference]."
        if real:
            self.off |= dict.fromkeys(("uplink", "downlink", "cut"), "The link is real.")
        if external:
            kinds = "uplink", "downlink", "cut", "reference"
            self.off |= dict.fromkeys(kinds, "An external node might ignore this.")

    def describe(self) -> dict[str, Any]:
        design, stored = self._design, self._design.stored
        ways = {"uplink": (stored.link, design.link), "downlink": (stored.back, design.back)}
        links = {
            way: {"own": _own_knobs(part, link), "deadline": self._deadlines[way]}
            for way, (part, link) in ways.items()
            if part
        }
        return {"off": self.off, "links": links}

    def change_for(self, body: bytes) -> LiveChange:
        try:
            request = msgspec.json.decode(body, type=_Request)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise InputError(f"That is no change: {error}.") from None
        kind, values, design = request.kind, request.values, self._design
        if kind in self.off:
            raise InputError(self.off[kind])
        if kind == "reference":
            values = checked_set_points(design, values)
        elif kind in self._deadlines and values:
            values = [*values, self._deadlines[kind]]
        steps = round(request.seconds / design.period) if kind in ("cut", "push") else 0
        if kind in ("cut", "push") and not steps:
            raise InputError(f"A {kind} lasts at least one period, which is {design.period:g} s.")
        change = LiveChange(kind=kind, values=values, steps=steps)
        try:
            change.check(design)
        except ValueError as error:
            raise InputError(f"That is no change: {error}.") from None
        return change


def _deadlines(design: DesignFile) -> dict[str, float]:
    """Return the longest delay of use each way.

    A direction without delay has a deadline for which the design may have left no time. A packet
    that was delayed there would act before it had come.
    """
    links = {"uplink": design.link, "downlink": design.back}
    found = {way: link.deadline for way, link in links.items() if _has_delay(link)}
    for way, link in links.items():
        room = design.input_delay - sum(found.values())
        found.setdefault(way, link.deadline if link.deadline <= room + _TIE else 0.0)
    return found


def _has_delay(link: Link) -> bool:
    timed = link.traces.translate(None, bytes([0, LOST]))
    return bool(any(link.delay) or any(link.jitter) or link.cdfs or timed)


def _own_knobs(part: StoredLink, link: Link) -> list[float]:
    """Return the loss, the mean burst and the delay of the scenario's first path."""
    if isinstance(path := part.paths[0], ChainPath):
        chain, delay = Chain(np.array(path.transitions), np.array(path.loss)), path.delay
        if path.cdf:
            delay = float(np.searchsorted(path.cdf, path.cdf[-1] / 2)) / TICKS * link.deadline
    else:
        fates = np.frombuffer(link.traces, np.uint8, link.trace_length[0], link.trace_start[0])
        chain, ticks = fit_gilbert(fates >= LATE), fates[fates < LATE]
        delay = float(np.median(ticks)) / TICKS * link.span if len(ticks) else 0.0
    independent = len(chain.loss) == 1
    return [chain.mean_loss(), 1.0 if independent else chain.mean_burst() or 1.0, delay]
