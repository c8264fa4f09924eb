"""The design file: everything that the nodes and the simulator need, as versioned JSON.

Loading checks every size and range, because the compiled simulator indexes without checks.
"""

import hashlib
import json
import math
import zlib
from dataclasses import dataclass, replace
from typing import TypeVar

from common import codes, randomness
from common.channels import MOST_CHANNELS, Channel, is_label
from common.codes import Code
from common.design_versions import from_version_1, to_version_1
from common.errors import InputError, check_version
from common.estimate import Filters
from common.huffman import build_tables
from common.index_map import LARGEST_RATIO, build_map
from common.linear import Matrix, Vector
from common.link import Link
from common.plant_model import PlantModel
from common.records import Json, from_json, to_json
from common.stored_design import (
    ChainPath,
    StoredCode,
    StoredDesign,
    StoredFilters,
    StoredPlant,
    TracePath,
    unpack_trace,
)

FORMAT = "lossyloop-design"
VERSION = 2
_LONGEST_TRACE = 1 << 30
_LARGEST_SEED = (1 << 63) - 1
_NO_CHAIN = ChainPath(transitions=[], loss=[], start=[])

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class DesignFile:
    """What is stored, and the same laid out for the step functions."""

    stored: StoredDesign
    model: PlantModel
    filters: Filters
    code: Code
    link: Link

    @property
    def steps(self) -> int:
        return self.stored.steps

    @property
    def period(self) -> float:
        return self.stored.period

    @property
    def inputs(self) -> list[Channel]:
        return self.stored.plant.inputs

    @property
    def outputs(self) -> list[Channel]:
        return self.stored.plant.outputs

    @property
    def scalar(self) -> bool:
        """Whether u, y and v are each one number."""
        return len(self.inputs) == len(self.outputs) == len(self.code.streams) == 1

    @property
    def protocol(self) -> int:
        """The first version of the wire protocol that can carry it."""
        return 1 if self.scalar else 2

    @property
    def version(self) -> int:
        """The first version of the design file, and of the run folder, that can hold it."""
        return 1 if self.scalar and self.inputs == self.outputs == [Channel()] else 2

    def _content(self) -> Json:
        content = {"format": FORMAT, "version": self.version} | to_json(self.stored)
        return to_version_1(content) if self.version == 1 else content

    def text(self) -> str:
        content = self._content()
        lines = (f" {json.dumps(key)}: {json.dumps(part)}" for key, part in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def with_steps(self, steps: int) -> "DesignFile":
        return replace(self, stored=replace(self.stored, steps=steps))

    def fingerprint(self) -> dict[str, str]:
        """What all nodes must share, in parts, so that a refusal can name the one that differs."""
        parts = {f"{name} seed": str(seed) for name, seed in to_json(self.stored.seeds).items()}
        parts["period"] = repr(self.period)
        content = self._content()
        for name in ("plant", "filters", "code", "link"):
            text = json.dumps(content[name], sort_keys=True)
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
        content = from_version_1(content) if content["version"] == 1 else content
        return build_design(from_json(StoredDesign, content))
    except KeyError as error:
        raise InputError(f"{name} lacks the key {error}; {mend}") from None
    except (ValueError, TypeError, OverflowError, zlib.error) as error:
        raise InputError(f"{name} is damaged: {error}; {mend}") from None


def build_design(stored: StoredDesign) -> DesignFile:
    """Raises ValueError for parts that do not fit together."""
    _within(stored.steps, "steps", 1, 1 << 50)
    _require(stored.period > 0, "period must be positive")
    for name, seed in to_json(stored.seeds).items():
        _within(seed, f"the {name} seed", 0, _LARGEST_SEED)
    code = _code(stored.code, len(stored.filters.c), stored.seeds.dither)
    model = _model(stored.plant, stored.seeds.disturbance)
    return DesignFile(stored, model, _filters(stored.filters, model, code), code, _link(stored))


def _model(plant: StoredPlant, seed: int) -> PlantModel:
    n, noises, errors = len(plant.A), len(plant.B1[0]) if plant.B1 else 0, len(plant.C1)
    _require(min(n, noises, errors) > 0, "the plant needs a state, a disturbance and an error")
    inputs = _within(len(plant.inputs), "the number of inputs", 1, MOST_CHANNELS)
    outputs = _within(len(plant.outputs), "the number of outputs", 1, MOST_CHANNELS)
    for channel in plant.inputs + plant.outputs:
        _require(is_label(channel.name) and is_label(channel.unit), "a name or unit is not plain")
    return PlantModel(
        dynamics=_side_by_side(
            _matrix(plant.A, "A", n, n),
            _matrix(plant.B1, "B1", n, noises),
            _matrix(plant.B2, "B2", n, inputs),
        ),
        error=_side_by_side(
            _matrix(plant.C1, "C1", errors, n),
            _matrix(plant.D11, "D11", errors, noises),
            _matrix(plant.D12, "D12", errors, inputs),
        ),
        output=_side_by_side(
            _matrix(plant.C2, "C2", outputs, n), _matrix(plant.D21, "D21", outputs, noises)
        ),
        noises=noises,
        inputs=range(inputs),
        outputs=range(outputs),
        x0=_vector(plant.x0, "x0", n),
        limit=plant.limit,
        disturbance_key=randomness.stream_key(seed, randomness.DISTURBANCE),
    )


def _side_by_side(*blocks: Matrix) -> Matrix:
    return [[value for row in rows for value in row] for rows in zip(*blocks, strict=True)]


def _filters(part: StoredFilters, model: PlantModel, code: Code) -> Filters:
    n, inputs, outputs = len(part.A), len(model.inputs), len(model.outputs)
    streams, counts = len(code.streams), code.k + 1
    levels = len(code.tables.half) // (streams * code.k)
    _require(n > 0, "the filters need a state")
    for row in part.transitions:
        for level in row:
            _within(level, "transitions", 0, levels - 1)
    weights = [block for row in _matrix(part.weights, "weights", levels, counts) for block in row]
    return Filters(
        A=_matrix(part.A, "A", n, n),
        B=_matrix(part.B, "B", n, inputs),
        C=_matrix(part.C, "C", outputs, n),
        l=_matrix(part.l, "l", n, outputs),
        c=_matrix(part.c, "c", streams, n),
        K=_matrix(part.K, "K", inputs, n),
        m=[row for m in _vector(part.m, "m", levels) for row in _matrix(m, "m", n, streams)],
        weights=[row for block in weights for row in _matrix(block, "weights", streams, streams)],
        transitions=_matrix(part.transitions, "transitions", levels, counts),
        inputs=model.inputs,
        outputs=model.outputs,
        streams=code.streams,
        ack=part.feedback == "ack",
        hold=part.on_loss == "hold",
    )


def _code(part: StoredCode, streams: int, seed: int) -> Code:
    _require(part.kind in codes.KINDS, f"kind must be one of {', '.join(codes.KINDS)}")
    kind = codes.KINDS.index(part.kind)
    k = _within(part.descriptions, "descriptions", 1, codes.MOST_DESCRIPTIONS)
    ratio = _within(part.ratio, "ratio", 1, LARGEST_RATIO)
    _within(streams, "the number of rows of c", 1, codes.MOST_STREAMS)
    _require(part.step > 0, "step must be positive")
    _require(part.tables and len(part.tables) % (streams * k) == 0, "tables has the wrong size")
    for row in _matrix(part.map, "map", ratio**2 if kind == codes.MD else 0, k):
        for index in row:
            _within(index, "map", -1000, 999)
    return Code(
        kind=kind,
        k=k,
        streams=range(streams),
        phi=build_map(k, ratio, part.map, part.centroids),
        centroids=part.centroids,
        delta=part.step,
        dither_key=randomness.stream_key(seed, randomness.DITHER),
        tables=build_tables(part.tables),
    )


def _link(stored: StoredDesign) -> Link:
    part, k = stored.link, stored.code.descriptions
    _require(len(part.paths) == (1 if part.shared else k), "paths has the wrong size")
    traces = [unpack_trace(text, _LONGEST_TRACE) for text in part.traces]
    chains = [path if isinstance(path, ChainPath) else _NO_CHAIN for path in part.paths]
    _require(all(chain.loss or chain is _NO_CHAIN for chain in chains), "a chain needs a state")
    spans = [
        _span(path, traces) if isinstance(path, TracePath) else (0, 0, 0) for path in part.paths
    ]
    width = max(1, *(len(chain.loss) for chain in chains))
    return Link(
        k=k,
        shared=part.shared,
        loss_key=randomness.stream_key(stored.seeds.loss, randomness.LOSS),
        delay_key=randomness.stream_key(stored.seeds.loss, randomness.DELAY),
        period=stored.period,
        deadline=part.deadline,
        width=width,
        states=[len(chain.loss) for chain in chains],
        delay=[chain.delay for chain in chains],
        jitter=[chain.jitter for chain in chains],
        trace_start=[start for start, _, _ in spans],
        trace_length=[length for _, length, _ in spans],
        trace_offset=[offset for _, _, offset in spans],
        loss=[p for chain in chains for p in chain.loss + [0.0] * (width - len(chain.loss))],
        cumulative=[p for chain in chains for p in _cumulative(chain, width)],
        traces=b"".join(traces),
    )


def _span(path: TracePath, traces: list[bytes]) -> tuple[int, int, int]:
    """Where the path's trace starts among all of them, its length, and the path's offset."""
    which = _within(path.trace, "trace", 0, len(traces) - 1)
    length = len(traces[which])
    return sum(map(len, traces[:which])), length, _within(path.offset, "offset", 0, length - 1)


def _cumulative(chain: ChainPath, width: int) -> Vector:
    """Running sums along `width` rows of transitions, padded, and then along the start."""
    states = len(chain.loss)
    rows = _matrix(chain.transitions, "transitions", states, states) + [[]] * (width - states)
    rows.append(_vector(chain.start, "start", states))
    return [math.fsum(row[: i + 1]) for row in rows for i in range(width)]


def _vector(values: list[_Item], name: str, size: int) -> list[_Item]:
    _require(len(values) == size, f"{name} has {len(values)} entries where {size} belong")
    return values


def _matrix(rows: list[list[_Item]], name: str, height: int, width: int) -> list[list[_Item]]:
    _require(len(rows) == height, f"{name} has {len(rows)} rows where {height} belong")
    return [_vector(row, f"a row of {name}", width) for row in rows]


def _within(value: int, name: str, least: int, most: int) -> int:
    _require(least <= value <= most, f"{name} holds {value}, outside {least} to {most}")
    return value


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
