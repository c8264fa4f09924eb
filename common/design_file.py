"""The design file: everything that the nodes and the simulator need, as versioned JSON.

Loading checks every size and range, because the compiled simulator indexes without checks.
"""

import base64
import hashlib
import json
import math
import zlib
from dataclasses import dataclass, replace
from typing import Any

from common import codes, randomness
from common.codes import Code
from common.errors import InputError
from common.estimate import Filters
from common.huffman import build_tables
from common.index_map import LARGEST_RATIO, build_map
from common.linear import Matrix
from common.link import Link
from common.model import Model

FORMAT = "lossyloop-design"
VERSION = 1
_LONGEST_TRACE = 1 << 30

Json = dict[str, Any]


@dataclass(frozen=True)
class DesignFile:
    content: Json
    steps: int
    period: float
    model: Model
    filters: Filters
    code: Code
    link: Link

    def text(self) -> str:
        lines = (f" {json.dumps(key)}: {json.dumps(part)}" for key, part in self.content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def with_steps(self, steps: int) -> "DesignFile":
        return replace(self, content=self.content | {"steps": steps}, steps=steps)

    def fingerprint(self) -> dict[str, str]:
        """What all nodes must share, in parts, so that a refusal can name the one that differs."""
        parts = {f"{name} seed": str(seed) for name, seed in self.content["seeds"].items()}
        parts["period"] = repr(self.period)
        for name in ("plant", "filters", "code", "link"):
            text = json.dumps(self.content[name], sort_keys=True)
            parts[name] = hashlib.sha256(text.encode()).hexdigest()[:16]
        return parts


def parse_design(text: str | bytes, name: str) -> DesignFile:
    mend = "write it again with: lossyloop design --write FILE"
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a design file ({error}); {mend}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{name} is not a design file; {mend}")
    check_version(content.get("version"), VERSION, name)
    try:
        return build_design(content)
    except KeyError as error:
        raise InputError(f"{name} lacks the key {error}; {mend}") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError, zlib.error) as error:
        raise InputError(f"{name} is damaged: {error}; {mend}") from None


def check_version(found: object, known: int, name: str) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{name} has version = {found!r}; write a whole number, such as {known}")
    if found > known:
        raise InputError(
            f"{name} has format version {found}, and this lossyloop reads up to {known}; upgrade it"
        )


def build_design(content: Json) -> DesignFile:
    period = _floats(content, "period", 1)[0]
    _require(period > 0, "period must be positive")
    _require(isinstance(content["scenario"], str), "scenario must be text")
    _require(isinstance(content["prediction"], dict), "prediction must be an object")
    code = _code(content["code"], _key(content, "dither", randomness.DITHER))
    return DesignFile(
        content,
        _whole(content["steps"], "steps", 1, 1 << 50),
        period,
        _model(content["plant"], _key(content, "disturbance", randomness.DISTURBANCE)),
        _filters(content["filters"], code),
        code,
        _link(content, code.k, period),
    )


def pack_trace(fates: bytes) -> str:
    return base64.b64encode(zlib.compress(fates)).decode()


def _model(part: Json, key: int) -> Model:
    n, inputs, outputs = len(part["A"]), len(part["D21"]), len(part["D12"])
    _require(min(n, inputs, outputs) > 0, "the plant needs a state, a disturbance and an error")

    def beside(names: tuple[str, str, str], rows: int) -> Matrix:
        blocks = [_matrix(part, *each, rows) for each in zip(names, (n, inputs, 1), strict=True)]
        return [x + d + u for x, d, u in zip(*blocks, strict=True)]

    return Model(
        beside(("A", "B1", "B2"), n),
        beside(("C1", "D11", "D12"), outputs),
        _floats(part, "C2", n) + _floats(part, "D21", inputs),
        _floats(part, "x0", n),
        _floats(part, "limit", 1)[0],
        key,
    )


def _filters(part: Json, code: Code) -> Filters:
    n, levels, counts = len(part["A"]), len(code.tables.half) // code.k, code.k + 1
    _require(n > 0, "the filters need a state")
    _require(part["feedback"] in ("ack", "none"), "feedback must be ack or none")
    _require(part["on_loss"] in ("zero", "hold"), "on_loss must be zero or hold")
    B, C, l, c, K = (_floats(part, name, n) for name in "BClcK")
    return Filters(
        *(_matrix(part, "A", n, n), B, C, l, c, K),
        m=_matrix(part, "m", n, levels),
        weights=_matrix(part, "weights", counts, levels),
        transitions=_wholes(part, "transitions", counts, levels, range(levels)),
        ack=part["feedback"] == "ack",
        hold=part["on_loss"] == "hold",
    )


def _code(part: Json, key: int) -> Code:
    _require(part["kind"] in codes.KINDS, f"kind must be one of {', '.join(codes.KINDS)}")
    kind = codes.KINDS.index(part["kind"])
    k = _whole(part["descriptions"], "descriptions", 1, codes.MOST_DESCRIPTIONS)
    ratio = _whole(part["ratio"], "ratio", 1, LARGEST_RATIO)
    step = _floats(part, "step", 1)[0]
    _require(step > 0, "step must be positive")
    _require(part["tables"] and len(part["tables"]) % k == 0, "tables has the wrong size")
    tuples = _wholes(part, "map", k, ratio**2 if kind == codes.MD else 0, range(-1000, 1000))
    centroids = bool(part["centroids"])
    phi = build_map(k, ratio, tuples, centroids)
    return Code(kind, k, phi, centroids, step, key, build_tables(part["tables"]))


def _link(content: Json, k: int, period: float) -> Link:
    part = content["link"]
    paths, shared = part["paths"], bool(part["shared"])
    _require(len(paths) == (1 if shared else k), "paths has the wrong size")
    traces = [
        zlib.decompressobj().decompress(base64.b64decode(text), _LONGEST_TRACE)
        for text in part["traces"]
    ]
    width = max(len(path.get("loss", [0])) for path in paths)
    keys = _key(content, "loss", randomness.LOSS), _key(content, "loss", randomness.DELAY)
    deadline = _floats(part, "deadline", 1)[0]
    link = Link(
        k, shared, *keys, period, deadline, width, [], [], [], [], [], [], [], [], b"".join(traces)
    )
    for path in paths:
        if "trace" in path:
            which = _whole(path["trace"], "trace", 0, len(traces) - 1)
            offset = _whole(path["offset"], "offset", 0, len(traces[which]) - 1)
            _add_path(link, _NO_CHAIN, sum(map(len, traces[:which])), len(traces[which]), offset)
        else:
            _require(len(path["loss"]) > 0, "a chain needs a state")
            _add_path(link, path, 0, 0, 0)
    return link


_NO_CHAIN: Json = {"loss": [], "transitions": [], "start": [], "delay": 0.0, "jitter": 0.0}


def _add_path(link: Link, chain: Json, start: int, length: int, offset: int) -> None:
    states, width = len(chain["loss"]), link.width
    moves = _floats(chain, "transitions", states * states)
    rows = [moves[i * states : (i + 1) * states] for i in range(width)]
    for row in [*rows, _floats(chain, "start", states)]:
        link.cumulative.extend(math.fsum(row[: i + 1]) for i in range(width))
    link.loss.extend(_floats(chain, "loss", states) + [0.0] * (width - states))
    link.states.append(states)
    link.delay.extend(_floats(chain, "delay", 1))
    link.jitter.extend(_floats(chain, "jitter", 1))
    link.trace_start.append(start)
    link.trace_length.append(length)
    link.trace_offset.append(offset)


def _key(content: Json, name: str, stream: int) -> int:
    seed = _whole(content["seeds"][name], f"the {name} seed", 0, (1 << 63) - 1)
    return randomness.stream_key(seed, stream)


def _flat(value: Any) -> list[Any]:
    return [item for row in value for item in _flat(row)] if isinstance(value, list) else [value]


def _floats(part: Json, name: str, size: int) -> list[float]:
    values = [float(value) for value in _flat(part[name])]
    _require(len(values) == size, f"{name} has {len(values)} numbers where {size} belong")
    _require(all(map(math.isfinite, values)), f"{name} holds a number that is not finite")
    return values


def _matrix(part: Json, name: str, columns: int, rows: int) -> Matrix:
    values = _floats(part, name, rows * columns)
    return [values[i * columns : (i + 1) * columns] for i in range(rows)]


def _wholes(part: Json, name: str, columns: int, rows: int, allowed: range) -> list[list[int]]:
    matrix = _matrix(part, name, columns, rows)
    _require(
        all(int(value) in allowed for row in matrix for value in row), f"{name} is out of range"
    )
    return [list(map(int, row)) for row in matrix]


def _whole(value: Any, name: str, least: int, most: int) -> int:
    _require(type(value) is int and least <= value <= most, f"{name} holds {value!r}")
    return int(value)


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
