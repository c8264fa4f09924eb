"""What a column's name says about its content and its unit."""

import re
from enum import StrEnum

from lossyloop.traces.tables.flags import LOST_WORDS, RECEIVED_WORDS
from lossyloop.traces.wording import word_set


class Role(StrEnum):
    """What a column holds. The values are worded for messages."""

    SEQUENCE = "sequence numbers"
    LOST = "lost flags"
    RECEIVED = "received flags"
    STATUS = "statuses"
    DELAY = "delays"
    SEND_TIME = "send times"
    RECEIVE_TIME = "receive times"


FLAG_ROLES = (Role.LOST, Role.RECEIVED, Role.STATUS)
UNIT_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": ("s", "sec", "secs", "seconds"),
        "ms": ("ms", "msec", "msecs", "millis", "milliseconds"),
        "us": ("us", "μs", "usec", "usecs", "micros", "microseconds"),
        "ns": ("ns", "nsec", "nsecs", "nanos", "nanoseconds"),
    }.items()
    for spelling in spellings
}

_WORD = re.compile(r"[A-Z]?[a-zμ]+|[A-Z]+(?![a-z])")
_MOST_WORDS = 3
_SEQUENCE = {"seq", "sequence", "seqno", "seqnr", "seqnum", "sn", "fcnt", "fcntup", "counter"}
_PACKET = {"packet", "pkt", "message", "msg"}
_NUMBER = {"id", "no", "nr", "num", "number", "index", "counter"}
_DELAY = {"delay", "delays", "latency", "rtt", "owd", "roundtrip", "trip"}
_STATISTIC = word_set("avg mean min max std stddev jitter variation rate total ipdv")
_SEND = {"send", "sent", "tx", "pub", "publish", "transmit", "departure"}
_RECEIVE = {"receive", "received", "recv", "rcvd", "rx", "sub", "arrival", "arrived"}
_TIME = {"time", "timestamp", "stamp", "ts", "t", "at", *UNIT_SPELLINGS}
_CALENDAR = word_set("date datetime epoch unix utc elapsed uptime clock tick ticks")
_WHOSE = word_set(
    "boot local relative rel frame gps host wall monotonic sys system log since start"
)
_FRAME_COUNTERS = [{"frame", "count"}, {"frame", "cnt"}]
_AMOUNT = word_set(
    "pct percent percentage ratio rate fraction total cum cumulative count counter cnt sum"
)
_IDENTITY = word_set(
    "node host src source dst dest destination target sender device dev deveui devaddr eui "
    "flow interface iface direction dir link station ssrc peer server client ip mac addr "
    "address sysid"
)
_EVENTS = LOST_WORDS | _SEND | _RECEIVE | {"losses", "drops"}
_COUNTED = _EVENTS - {"timeout"} | {"timeouts", "packets", "pkts"}
_NOT_COUNTS = word_set("bytes size len length db dbm power id node")
_STATUS = {"status", "result", "outcome", "fate"}


def role_of(name: str) -> Role | None:
    """Return the role that a name such as "rttMs" or "Packet lost" suggests."""
    parent, _, leaf = name.rpartition(".")
    if parent and re.fullmatch(r"\w+", leaf) and not set(_words(parent)) & (_STATISTIC | _DELAY):
        together = role_of(f"{parent.rpartition('.')[2]} {leaf}")  # as packet.id and send.time
        return role_of(leaf) or (None if together in FLAG_ROLES else together)
    words = set(_words(name))
    counts_downlinks = words & {"down", "dwn"} and words & {"cnt", "fcnt"}
    if words & _STATISTIC or is_amount(name) or counts_downlinks:
        return None
    counts_frames = {"f", "cnt"} <= words or words in _FRAME_COUNTERS
    if words & _SEQUENCE or counts_frames or (words & _PACKET and words <= _PACKET | _NUMBER):
        return Role.SEQUENCE
    if words & _DELAY or words - UNIT_SPELLINGS.keys() == {"ping"}:
        return Role.DELAY
    if words & _SEND and words <= _SEND | _TIME | _PACKET:
        return Role.SEND_TIME
    if words & _RECEIVE and words & _TIME:
        return Role.RECEIVE_TIME
    return _flag_role(words)


def is_amount(name: str) -> bool:
    """Tell whether a name such as "loss %" or "total_rx" means an aggregate over many packets."""
    words = set(_words(name))
    of_packets = words & (_EVENTS | RECEIVED_WORDS) and not words & _SEQUENCE - {"counter"}
    return bool(of_packets and (words & _AMOUNT or "%" in name))


def is_tally(name: str) -> bool:
    """Tell whether a name such as "sent" or "link_rx" could mean a count of packets."""
    words = set(_words(name))
    return bool(words & _COUNTED) and not words & (_TIME | _DELAY | _SEQUENCE | _NOT_COUNTS)


def is_plainly_sequence(name: str) -> bool:
    return bool(set(_words(name)) & (_SEQUENCE - {"counter"} | {"cnt"}))


def is_identity(name: str) -> bool:
    """Tell whether a name such as "node_id" says whose packet a row is."""
    words = set(_words(name.rpartition(".")[2]))
    return bool(words & _IDENTITY) and words <= _IDENTITY | {"id", "name", "no", "nr", "v"}


def is_gateway(name: str) -> bool:
    return bool(set(_words(name)) & {"gateway", "gw"})


def is_signal(name: str) -> bool:
    """Tell whether it names what a radio measures of a packet that it receives."""
    return bool(set(_words(name)) & {"rssi", "snr", "lqi"})


def is_clock(name: str) -> bool:
    """Tell whether a name such as "Timestamp" or "time (s)" means a plain timestamp."""
    words = set(_words(name)) - UNIT_SPELLINGS.keys()
    is_arduinos = name.lower() in ("millis", "micros")
    return is_arduinos or (bool(words - _WHOSE) and words <= _TIME | _CALENDAR | _WHOSE)


def is_no_flag(name: str) -> bool:
    return is_amount(name) or is_clock(name) or is_identity(name)


def is_error(name: str) -> bool:
    """Tell whether a name means an error column: empty for a received packet, else the cause."""
    return name.lower() in ("error", "err")


def is_frame_counter(name: str) -> bool:
    return "".join(_words(name)).endswith(("fcnt", "fcntup"))


def unit_of(name: str) -> str | None:
    """Return the unit in a name such as "delay (ms)"."""
    words = reversed(_words(name))
    return next((UNIT_SPELLINGS[word] for word in words if word in UNIT_SPELLINGS), None)


def _flag_role(words: set[str]) -> Role | None:
    says_lost = bool(words & LOST_WORDS)
    says_received = bool(words & (RECEIVED_WORDS | _RECEIVE))
    is_title = says_received and len(words) > _MOST_WORDS  # a title does not say what 1 means
    if says_lost != says_received and not is_title and not words & {"no", "not"}:
        return Role.LOST if says_lost else Role.RECEIVED
    return Role.STATUS if says_lost or says_received or words & _STATUS else None


def _words(name: str) -> list[str]:
    # In capitals, the micro sign of "μs" becomes a Greek Mu.
    return [word.lower() for word in _WORD.findall(name.replace("\u039cS", "US"))]
