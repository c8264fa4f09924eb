"""Reads a capture: chooses a stream, and matches any replies to it for the round-trip times."""

from collections import defaultdict
from dataclasses import dataclass
from ipaddress import ip_address

import numpy as np

from common.errors import InputError
from lossyloop.base.arrays import Flags, Integers
from lossyloop.traces.choices import Conditions, Labels, ask, conditions, meets
from lossyloop.traces.clock import joined
from lossyloop.traces.formats.capture import starts_as_capture
from lossyloop.traces.formats.streams import Stream, find_streams
from lossyloop.traces.limits import MAX_REORDERING, check_packets
from lossyloop.traces.reading import Delays, Reading, Times
from lossyloop.traces.sequence import Numbered, place, places_of
from lossyloop.traces.silence import Stamps, settled, with_silence
from lossyloop.traces.source import Recording
from lossyloop.traces.wording import listing, option, quote
from lossyloop.traces.wraps import shortest_steps

_DIRECTIONS = ("both", "request", "reply")
_FIRST_HOPS = (32, 64, 128, 255)  # the usual initial TTLs
_MOST_VIEWS = 16  # the most interfaces on which one conversation is compared


@dataclass(frozen=True)
class _Conversation:
    """A stream with any replies to it. ICMP echoes have one such run for each ping command."""

    runs: list[tuple[Stream, Stream | None]]

    @property
    def first(self) -> Stream:
        return self.runs[0][0]

    @property
    def format(self) -> str:
        return self.first.kind if self.first.kind in ("rtp", "udp") else "icmp"

    @property
    def packets(self) -> int:
        return sum(stream.packets for stream, _ in self.runs)

    def __str__(self) -> str:
        first = self.first
        what = {"rtp": f"SSRC 0x{first.tag:08x}", "udp": f"UDP counted in byte {first.tag}"}
        return f"{what.get(first.kind, 'ICMP echo')} ({self.packets:,} packets)"

    def labels(self, number: int) -> Labels:
        flow = self.first.flow
        source, destination = str(ip_address(flow.source)), str(ip_address(flow.destination))
        return {
            "flow": [str(number)],
            "interface": [self.first.interface],
            "protocol": [self.format],
            "host": [source, destination],
            "src": [source],
            "dst": [destination],
            "port": [str(flow.source_port), str(flow.destination_port)],
        }


def is_capture(file: Recording) -> bool:
    return starts_as_capture(file.data)


def read_capture(file: Recording) -> Reading:
    notes, wanted = file.notes, conditions(file.options.where)
    direction = next((min(values) for name, values in wanted if name == "direction"), None)
    if direction not in (None, *_DIRECTIONS):
        ask(f"no direction is {quote(direction)}", (f"direction={each}" for each in _DIRECTIONS))
    found = _conversations(find_streams(file.data, notes), direction)
    if not found:
        cause = next(iter(notes.warnings), "if frames are cut short, keep 32 bytes of payload")
        raise InputError(f"no RTP stream, ICMP echo or numbered UDP found ({cause}); capture again")
    found.sort(key=lambda each: (each.format != "rtp", -each.packets))
    index = _choose(found, [each for each in wanted if each[0] != "direction"], file)
    chosen, labels = found[index], [f"{n}: {each}" for n, each in enumerate(found, 1)]
    name = "RTP stream" if chosen.format == "rtp" else "flow"
    notes.understood.append(f"{name} {labels.pop(index)}, from {chosen.first.flow}")
    if labels:
        notes.understood.append(f"other streams, for {option('stream')}: {listing(labels)}")
    is_answered, at_sender = any(answers for _, answers in chosen.runs), _is_at_the_sender(chosen)
    if chosen.first.kind == "request" and at_sender and not (direction or is_answered):
        raise InputError(
            f"there are echo requests and no replies. If the link was down, give {option('where')} "
            "direction=both; if this is only what reached the far end, direction=request"
        )
    needs_answers = is_answered or direction == "both"
    parts = [_delays(*run, file, needs_answers, needs_answers and at_sender) for run in chosen.runs]
    seconds = np.concatenate([delays for delays, _ in parts])
    times = joined([sent for _, sent in parts])
    check_packets(len(seconds))
    notes.times = times
    if not is_answered:
        notes.understood.append("a gap in the sequence numbers is a loss")
        return notes.of_delays(chosen.format, seconds, measured=False)
    kept = settled(seconds, np.zeros(len(seconds)) if times is None else times, notes)
    seconds, notes.times = seconds[:kept], None if times is None else times[:kept]
    if at_sender and not np.isinf(seconds).any():
        notes.understood.append("a request with no reply is lost; delays are round trips")
        return notes.of_delays(chosen.format, seconds)
    notes.understood.append("a request with no reply is lost; the sender's times are not here")
    return notes.of_losses(chosen.format, np.isnan(seconds))


def _conversations(streams: list[Stream], direction: str | None) -> list[_Conversation]:
    """Pair each stream with its replies: ICMP echo replies, or its payloads on the return path."""
    by_key = {(s.kind, s.interface.removesuffix("/out"), s.flow, s.tag): s for s in streams}
    groups: defaultdict[object, list[tuple[Stream, Stream | None]]] = defaultdict(list)
    answered = set()
    for stream in sorted(streams, key=lambda each: (each.kind == "reply", each.frames[0])):
        if id(stream) in answered:
            continue
        kind = {"request": "reply", "udp": "udp"}.get(stream.kind, "")
        answers = by_key.get(
            (kind, stream.interface.removesuffix("/out"), stream.flow.reversed(), stream.tag)
        )
        if answers and stream.kind == "udp" and not _repeats_payloads(answers, stream):
            answers = None
        answered.add(id(answers))
        read = answers if answers and direction == "reply" else stream
        if direction != "reply" or read.kind != "request":
            is_echo = stream.kind in ("request", "reply")
            key = (stream.kind, stream.interface, stream.flow) if is_echo else id(stream)
            groups[key].append((read, answers if direction in (None, "both") else None))
    return [_Conversation(runs) for runs in groups.values()]


def _repeats_payloads(answers: Stream, requests: Stream) -> bool:
    sent = {head.tobytes() for head in requests.heads}
    return answers is not requests and all(head.tobytes() in sent for head in answers.heads[:50])


def _choose(found: list[_Conversation], wanted: Conditions, file: Recording) -> int:
    """Return the index of the conversation that the options select, or the longest RTP one."""
    stream, where = file.options.stream, file.options.where
    left = [i for i, each in enumerate(found) if meets(each.labels(i + 1), wanted)]
    if stream:
        by_number = [i for i in left if stream == str(i + 1)]
        left = by_number or [i for i in left if _is_ssrc_of(stream, found[i].first)]
        if len({(found[i].first.flow, found[i].first.tag) for i in left}) != 1:
            labels = listing(f"{n}: {each}" for n, each in enumerate(found, 1))
            raise InputError(
                f"{len(left)} streams match {quote(stream)}; give {option('stream')} a "
                f"number from {labels}"
            )
    if left:
        first = found[left[0]].first
        views = [
            i for i in left if (found[i].first.flow, found[i].first.tag) == (first.flow, first.tag)
        ]
        if len(views) == len(left) or first.kind == "rtp":
            if len({_numbers_seen(found[i]) for i in views[:_MOST_VIEWS]}) == 1:
                return left[0]
            problem = "several interfaces saw this stream, with different losses"
            ask(problem, (f"interface={found[i].first.interface}" for i in views))
    problem = "it has several streams" if left else f"no stream has {quote(where or '')}"
    choices = (
        f"flow={i + 1} for {found[i]} from {found[i].first.flow}" for i in left or range(len(found))
    )
    raise InputError(f"{problem}; choose with {option('where')}: {listing(choices)}")


def _numbers_seen(conversation: _Conversation) -> bytes:
    return b"".join(
        np.unique((answers or stream).numbers).tobytes() for stream, answers in conversation.runs
    )


def _is_ssrc_of(text: str, stream: Stream) -> bool:
    hexadecimal = text.lower().removeprefix("0x")
    return stream.kind == "rtp" and (
        text == str(stream.tag) or hexadecimal.zfill(8) == f"{stream.tag:08x}"
    )


def _is_at_the_sender(conversation: _Conversation) -> bool:
    """Tell whether the capture is from the sender: no request is missing or has passed a router."""
    return all(
        stream.hops_left in _FIRST_HOPS and not (np.diff(stream.numbers) % stream.modulus > 1).any()
        for stream, _ in conversation.runs
    )


def _delays(
    stream: Stream, answers: Stream | None, file: Recording, needs_answers: bool, at_sender: bool
) -> tuple[Delays, Times | None]:
    """Return each packet's delay (NaN if lost, infinite if untimed), and the send times."""
    clock = Stamps(stream.seconds, _rtp_pauses(stream) if stream.kind == "rtp" else at_sender)
    known = stream.numbers, np.zeros((len(stream.numbers), 1), np.float32), clock
    modulus, certain = stream.modulus if stream.is_whole else None, stream.kind != "udp"
    entries = Numbered(*known, lambda i: f"frame {stream.frames[i]}", modulus, certain)
    places, clock = places_of(entries, file.options, file.notes)
    if (gap := np.diff(places).max(initial=0)) > MAX_REORDERING:
        file.notes.warnings.append(
            f"a jump of {gap:,} counts as losses, but may be a sender's restart"
        )
    if stream.first_number is not None and stream.numbers.min() <= MAX_REORDERING:
        places = places + max(int(stream.numbers.min()) - stream.first_number, 0)
    seconds = np.full(len(places), np.nan if needs_answers else 0.0, np.float32)
    if answers:
        np.fmin.at(seconds, *_round_trips(stream, answers))
    placed = place(places, seconds[:, np.newaxis])[:, 0]
    return with_silence(placed, places, clock, file.options, file.notes), file.notes.times


def _rtp_pauses(stream: Stream) -> Flags:
    """Flag the packets whose RTP timestamp shows that the sender waited too, as between words."""
    ticks = shortest_steps(stream.heads[:, 4:8] @ 256 ** np.arange(3, -1, -1), 2**32)
    waits = np.diff(stream.seconds)
    tick = np.median(waits[ticks > 0] / ticks[ticks > 0]) if (ticks > 0).any() else 0
    return np.append(False, 2 * ticks * tick > waits)


def _round_trips(requests: Stream, answers: Stream) -> tuple[Integers, Times]:
    """Match each reply to the last earlier request with its number. Return indices and delays."""
    size = int(max(requests.frames[-1], answers.frames[-1])) + 1
    keys = requests.numbers * size + requests.frames
    order = np.argsort(keys)
    before = order[np.searchsorted(keys[order], answers.numbers * size + answers.frames) - 1]
    matched = (requests.numbers[before] == answers.numbers) & (
        requests.frames[before] < answers.frames
    )
    trips = np.maximum(answers.seconds - requests.seconds[before], 0)[matched]
    return before[matched], np.where(np.isnan(trips), np.inf, trips)
