"""Reads a netem line, as `tc` takes it or shows it, into the keys of a [channel].

>>> read_netem("tc qdisc add dev eth0 root netem delay 20ms 5ms loss 1%")
{'delay': '20.0ms', 'jitter': '5.0ms', 'distribution': 'uniform', 'loss': 0.01}
"""

import re
from typing import Any

_Keys = dict[str, Any]

_LEFT_OUT = {
    "duplicate": "duplicates, which would only help",
    "reorder": "packets that skip the delay, which would only help",
    "rate": "the time that packets take at its rate; add that to the delay",
}
# tc takes any prefix of these, and tries them in this order.
_WORDS = (
    *("limit", "latency", "delay", "loss", "drop", "ecn", "reorder", "corrupt", "gap"),
    *("duplicate", "distribution", "rate", "slot", "seed"),
)
_SAME = {"latency": "delay", "drop": "loss"}
_SHARE = r"[\d.]+(e-\d+)?%?"
# What may follow each word that is not emulated, and an example.
_ARGUMENTS = {
    "limit": (r"\d+[kmg]?b?", "1000"),
    "seed": (r"\d+", "1"),
    "gap": (r"\d+", "5"),
    "ecn": ("", ""),
    "duplicate": (rf"{_SHARE}( {_SHARE})?", "1%"),
    "reorder": (rf"{_SHARE}( {_SHARE})?", "25% 50%"),
    "rate": (
        r"[\d.]+(([kmgt]i?)?(bit|bps)|%)?( (packetoverhead |cellsize |celloverhead )?-?\d+){0,3}",
        "1mbit",
    ),
}
_SHOWN = re.compile(r"\bqdisc (?=\w+ [\da-f]*:)")  # starts each entry that tc shows
_NAMES = {"p", "r", "1-h", "1-k", "p13", "p31", "p32", "p23", "p14"}  # which tc shows
_MILLISECONDS = {"s": 1e3, "sec": 1e3, "secs": 1e3, "ms": 1.0, "msec": 1.0, "msecs": 1.0}
_MILLISECONDS |= dict.fromkeys(("", "us", "usec", "usecs"), 1e-3)
_EXAMPLE = '"delay 20ms 5ms distribution pareto loss gemodel 1% 10%"'


def as_netem(key: str, value: object) -> str | None:
    """Return a key's value as a netem line if it is written in netem's syntax, or else None."""
    if isinstance(value, str) and ("netem" in value or any(map(_option, _words(value)[:1]))):
        return str(value)
    return f"delay {value}" if key == "delay" and re.search(r"s\s+\S", str(value)) else None


def read_netem(line: str) -> _Keys:
    """Parse a line into keys, with `remarks` on what is ignored. A ValueError names the fix."""
    line = " ".join(re.sub(r"\x1b\[[\d;]*m", "", line).split())  # without a terminal's colours
    parts: dict[str, list[str]] = {}
    for word in _words(line):
        is_name = word in _NAMES and next(reversed(parts), "") == "loss" and "p" in parts["loss"]
        if not is_name and (option := _option(word)):
            if option in parts:
                raise ValueError(f"it has {option} twice; keep one")
            parts[option] = []
        elif parts:
            parts[next(reversed(parts))].append(word)
        else:
            raise ValueError(f"{word} is not a netem option; write a line such as {_EXAMPLE}")
    if not parts or "slot" in parts:
        problem = "slot is not emulated" if parts else "it is empty"
        raise ValueError(f"{problem}; write a line such as {_EXAMPLE}")
    for option, (form, example) in _ARGUMENTS.items():
        if option in parts and not re.fullmatch(form, given := " ".join(parts[option])):
            raise ValueError(
                f'tc does not take "{option} {given[:40]}"; check the spelling of the next option, '
                f"and write this one as {option} {example}".strip()
            )
    remarks = [what for word, what in _LEFT_OUT.items() if word in parts]
    keys = _delay(parts.get("delay"), parts.get("distribution"), remarks)
    keys |= _loss(parts.get("loss"))
    if "corrupt" in parts:
        keys["corrupt"] = _uncorrelated("corrupt", parts["corrupt"])
    remarks = [f"Of netem's line, this leaves out {each}." for each in remarks]
    if any(re.fullmatch(r"[\d.]*[1-9][\d.]*", word) for word in parts.get("delay", [])[:2]):
        remarks.append("To netem a time without a unit is in microseconds; write 20ms for more.")
    if _SHOWN.search(line) and "jitter" in keys and "distribution" not in parts:
        remarks.append(
            "tc does not print a delay's distribution, so it is taken as uniform; if one was "
            'set, add it to the line, as in "distribution normal".'
        )
    return keys | ({"remarks": remarks} if remarks else {})


def _option(word: str) -> str | None:
    found = next((option for option in _WORDS if option.startswith(word)), None)
    return found and _SAME.get(found, found)


def _words(line: str) -> list[str]:
    """Split a line into netem's arguments, without the `tc qdisc` words around them."""
    if shown := [each for each in _SHOWN.split(line)[1:] if each.startswith("netem")]:
        if len(shown) > 1:
            raise ValueError(f"it shows {len(shown)} netem queues; keep the line of one")
        line = re.sub(r"\bSent \d+ bytes.*?(backlog \S+ \S+ requeues \d+|\Z)", "", shown[0])
    line = re.sub(r"[()\\]", " ", line.lower())
    _, found, rest = line.partition("netem")
    handle = r"^:|^\s*\w+:(\s+dev\s+\S+)?\s+(root|parent\s+\S+)(\s+refcnt\s+\d+)?"
    return (re.sub(handle, "", rest) if found else line).split()


def _delay(words: list[str] | None, shape: list[str] | None, remarks: list[str]) -> _Keys:
    if shape is not None and (len(shape) != 1 or len(words or ()) < 2):
        raise ValueError(f"distribution needs a delay, a jitter and one name, as in {_EXAMPLE}")
    if words is None:
        return {}
    if not 1 <= len(words) <= 3:
        raise ValueError(f"delay takes a time and a jitter, as in {_EXAMPLE}")
    if len(words) == 3 and _percentage(words[2]):
        remarks.append("the correlation of the delays, by which late packets come in runs")
    keys = dict(zip(("delay", "jitter"), map(_time, words[:2]), strict=False))
    return keys | ({"distribution": shape[0] if shape else "uniform"} if len(words) > 1 else {})


def _loss(words: list[str] | None) -> _Keys:
    if words is None:
        return {}
    model, *rest = words or [""]
    if model in ("gemodel", "state"):
        return {model: [_percentage(word) for word in rest if word not in _NAMES]}
    return {"loss": _uncorrelated("loss", rest if model == "random" else words)}


def _uncorrelated(name: str, words: list[str]) -> float:
    if not 1 <= len(words) <= 2:
        raise ValueError(f"{name} takes a percentage, as in {name} 1%")
    if len(words) == 2 and _percentage(words[1]):
        raise ValueError(
            f"netem's correlation of {words[1]} changes the mean {name}, so it is not offered; "
            "remove it, and for bursts use loss gemodel"
        )
    return _percentage(words[0])


def _percentage(word: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*(?:e-\d+)?|\.\d+)%?", word)
    if not found or float(found[1]) > 100:
        raise ValueError(f"{word} stands where a percentage belongs; write one such as 1%")
    return float(found[1]) / 100


def _time(word: str) -> str:
    """Convert a netem time to milliseconds. A bare number is microseconds, as it is to tc."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)([a-z]*)", word)
    if not found or found[2] not in _MILLISECONDS:
        raise ValueError(f"{word} stands where a time belongs; write one such as 20ms")
    return f"{float(found[1]) * _MILLISECONDS[found[2]]}ms"
