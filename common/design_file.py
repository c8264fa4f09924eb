"""The design file: everything that the nodes and the simulator need, as versioned JSON.

Loading checks every size and range, because the compiled simulator indexes without checks.
"""

import hashlib
import json
import math
import zlib
from dataclasses import dataclass, replace

from common import codes, randomness
from common.channels import MOST_CHANNELS, Channel, is_label
from common.codes import Code
from common.design_links import build_links
from common.design_versions import from_version_1, to_version_1
from common.errors import InputError, check_version
from common.estimate import FEEDBACKS, LONGEST_LATENCY, ON_MISS, ZERO, Filters
from common.huffman import build_tables
from common.index_map import LARGEST_RATIO, build_map
from common.linear import Matrix, Vector
from common.link import Link
from common.lookahead import over_latency, through_outage
from common.plant_model import PlantModel
from common.records import Json, from_json, to_json
from common.sizes import require, sized, sized_matrix, within
from common.stored_design import (
    StoredCode,
    StoredDesign,
    StoredPlant,
)

FORMAT = "lossyloop-design"
VERSION = 2
_LARGEST_SEED = (1 << 63) - 1


@dataclass(frozen=True)
class DesignFile:
    """What is stored, and the same laid out for the step functions."""

    stored: StoredDesign
    model: PlantModel
    filters: Filters
    code: Code
    link: Link
    back: Link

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
    def u_max(self) -> Vector:
        """The most that each input can be: the lesser of the plant's limit and the decoder's."""
        return list(map(min, self.model.u_max, self.filters.u_max))

    @property
    def limited(self) -> bool:
        return min(*self.u_max, *self.model.y_max) < math.inf

    @property
    def protocol(self) -> int:
        """The first version of the wire protocol that can carry it."""
        return 1 if self.scalar else 2

    @property
    def version(self) -> int:
        """The first version of the design file, and of the run folder, that can hold it."""
        stored = self.stored
        plain = self.scalar and self.inputs == self.outputs == [Channel()]
        newer = stored.filters.feedback == "standalone" or stored.back or self.link.cdfs
        return 1 if plain and not (newer or self.limited) else 2

    def _content(self) -> Json:
        content = {"format": FORMAT, "version": self.version} | to_json(self.stored)
        return to_version_1(content) if self.version == 1 else content

    def text(self) -> str:
        content = self._content()
        lines = (f" {json.dumps(key)}: {json.dumps(part)}" for key, part in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def with_steps(self, steps: int) -> "DesignFile":
        return replace(self, stored=replace(self.stored, steps=steps))

    @property
    def plans(self) -> bool:
        """Whether commands carry the next inputs."""
        return self.filters.on_miss != ZERO

    def without_limits(self) -> "DesignFile":
        """With no u_max or y_max."""
        plant = replace(self.stored.plant, u_max=None, y_max=None)
        filters = replace(self.stored.filters, u_max=None)
        return (
            build_design(replace(self.stored, plant=plant, filters=filters))
            if self.limited
            else self
        )

    def without_plans(self) -> "DesignFile":
        """As it runs when some node knows nothing of plans."""
        filters = self.filters._replace(on_miss=ZERO)
        return replace(self, stored=replace(self.stored, on_miss="zero"), filters=filters)

    def fingerprint(self) -> dict[str, str]:
        """What all nodes must share, in parts, so that a refusal can name the one that differs."""
        parts = {f"{name} seed": str(seed) for name, seed in to_json(self.stored.seeds).items()}
        parts["period"] = repr(self.period)
        content = self._content()
        parts |= {name: str(content[name]) for name in ("on_miss", "latency") if name in content}
        for name in filter(content.__contains__, ("plant", "filters", "code", "link", "back")):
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
    within(stored.steps, "steps", 1, 1 << 50)
    require(stored.period > 0, "period must be positive")
    for name, seed in to_json(stored.seeds).items():
        within(seed, f"the {name} seed", 0, _LARGEST_SEED)
    within(stored.latency, "latency", 0, LONGEST_LATENCY)
    standalone = stored.filters.feedback == "standalone"
    require(standalone or not stored.latency, "a latency needs standalone packets")
    code = _code(stored.code, len(stored.filters.c), stored.seeds.dither, standalone)
    model = _model(stored.plant, stored.seeds.disturbance)
    return DesignFile(stored, model, _filters(stored, model, code), code, *build_links(stored))


def _model(plant: StoredPlant, seed: int) -> PlantModel:
    n, noises, errors = len(plant.A), len(plant.B1[0]) if plant.B1 else 0, len(plant.C1)
    require(min(n, noises, errors) > 0, "the plant needs a state, a disturbance and an error")
    inputs = within(len(plant.inputs), "the number of inputs", 1, MOST_CHANNELS)
    outputs = within(len(plant.outputs), "the number of outputs", 1, MOST_CHANNELS)
    for channel in plant.inputs + plant.outputs:
        require(is_label(channel.name) and is_label(channel.unit), "a name or unit is not plain")
    return PlantModel(
        dynamics=_side_by_side(
            sized_matrix(plant.A, "A", n, n),
            sized_matrix(plant.B1, "B1", n, noises),
            sized_matrix(plant.B2, "B2", n, inputs),
        ),
        error=_side_by_side(
            sized_matrix(plant.C1, "C1", errors, n),
            sized_matrix(plant.D11, "D11", errors, noises),
            sized_matrix(plant.D12, "D12", errors, inputs),
        ),
        output=_side_by_side(
            sized_matrix(plant.C2, "C2", outputs, n),
            sized_matrix(plant.D21, "D21", outputs, noises),
        ),
        noises=noises,
        inputs=range(inputs),
        outputs=range(outputs),
        x0=sized(plant.x0, "x0", n),
        limit=plant.limit,
        u_max=_limits(plant.u_max, "u_max", inputs),
        y_max=_limits(plant.y_max, "y_max", outputs),
        disturbance_key=randomness.stream_key(seed, randomness.DISTURBANCE),
    )


def _limits(given: Vector | None, name: str, channels: int) -> Vector:
    limits = [math.inf] * channels if given is None else sized(given, name, channels)
    require(min(limits) > 0, f"{name} must be positive")
    return limits


def _side_by_side(*blocks: Matrix) -> Matrix:
    return [[value for row in rows for value in row] for rows in zip(*blocks, strict=True)]


def _filters(stored: StoredDesign, model: PlantModel, code: Code) -> Filters:
    part, on_miss = stored.filters, ON_MISS.index(stored.on_miss)
    n, inputs, outputs = len(part.A), len(model.inputs), len(model.outputs)
    streams, counts = len(code.streams), code.k + 1
    levels = len(code.tables.half) // code.per_level if code.per_level else len(part.transitions)
    require(levels > 0, "the tracker needs a level")
    require(n > 0, "the filters need a state")
    for row in part.transitions:
        for level in row:
            within(level, "transitions", 0, levels - 1)
    weights = [
        block for row in sized_matrix(part.weights, "weights", levels, counts) for block in row
    ]
    A, B = sized_matrix(part.A, "A", n, n), sized_matrix(part.B, "B", n, inputs)
    K = sized_matrix(part.K, "K", inputs, n)
    ahead, taps = over_latency(A, B, stored.latency)
    return Filters(
        A=A,
        B=B,
        C=sized_matrix(part.C, "C", outputs, n),
        l=sized_matrix(part.l, "l", n, outputs),
        c=sized_matrix(part.c, "c", streams, n),
        K=K,
        u_max=_limits(part.u_max, "u_max", inputs),
        m=[row for m in sized(part.m, "m", levels) for row in sized_matrix(m, "m", n, streams)],
        weights=[
            row for block in weights for row in sized_matrix(block, "weights", streams, streams)
        ],
        transitions=sized_matrix(part.transitions, "transitions", levels, counts),
        inputs=model.inputs,
        outputs=model.outputs,
        streams=code.streams,
        feedback=FEEDBACKS.index(part.feedback),
        hold=part.on_loss == "hold",
        on_miss=on_miss,
        latency=stored.latency,
        ahead=ahead,
        taps=taps,
        plan=through_outage(A, B, K),
    )


def _code(part: StoredCode, streams: int, seed: int, standalone: bool) -> Code:
    require(part.kind in codes.KINDS, f"kind must be one of {', '.join(codes.KINDS)}")
    kind = codes.KINDS.index(part.kind)
    k = within(part.descriptions, "descriptions", 1, codes.MOST_DESCRIPTIONS)
    ratio = within(part.ratio, "ratio", 1, LARGEST_RATIO)
    within(streams, "the number of rows of c", 1, codes.MOST_STREAMS)
    require(part.step > 0, "step must be positive")
    require(part.tables and len(part.tables) % (streams * k) == 0, "tables has the wrong size")
    for row in sized_matrix(part.map, "map", ratio**2 if kind == codes.MD else 0, k):
        for index in row:
            within(index, "map", -1000, 999)
    return Code(
        kind=kind,
        k=k,
        streams=range(streams),
        phi=build_map(k, ratio, part.map, part.centroids),
        centroids=part.centroids,
        delta=part.step,
        dither_key=randomness.stream_key(seed, randomness.DITHER),
        tables=build_tables(part.tables),
        per_level=0 if standalone else streams * k,
    )
