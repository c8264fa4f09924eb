"""The design file: everything that the nodes and the simulator need, as versioned JSON.

Loading checks every size and range, because the compiled simulator indexes without checks.
"""

import hashlib
import json
import math
import zlib
from dataclasses import dataclass, replace

from common.channels import Channel
from common.codec import codes
from common.codec.codes import Code
from common.codec.estimate import HORIZON, LONGEST_LATENCY, ZERO, Filters
from common.codec.linear import Vector
from common.codec.schedule import Schedule, look_up
from common.design.link import Link
from common.design.links import build_links
from common.design.parts import (
    build_code,
    build_filters,
    build_model,
    build_schedule,
    check_nonlinear,
)
from common.design.plant_model import PlantModel
from common.design.sizes import require, within
from common.design.stored import Seeds, StoredDesign
from common.design.timing import NEVER, Timing, build_timing
from common.design.versions import from_version_1, to_version_1
from common.errors import InputError, check_version
from common.records import Json, from_json, to_json

FORMAT = "lossyloop-design"
VERSION = 4
_OPTIONAL = (
    "controller",
    "reference",
    "load",
    "timing",
    "frames",
    "nonlinear",
)  # from version 3 or 4
_LOWER = "u_min", "y_min"  # from version 4
_LARGEST_SEED = (1 << 63) - 1


@dataclass(frozen=True)
class DesignFile:
    """A stored design, and its parts laid out for the step functions."""

    stored: StoredDesign
    model: PlantModel
    filters: Filters
    code: Code
    schedule: Schedule
    timing: Timing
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
    def input_delay(self) -> float:
        """The seconds from a sample to the deadline of its command."""
        return (self.filters.latency + self.timing.offset) * self.period

    @property
    def frame(self) -> int | None:
        """The most bytes that the link takes in one frame."""
        return self.stored.frames.size if self.stored.frames else None

    @property
    def tracked(self) -> list[int]:
        """The outputs that have a set-point."""
        return self.stored.reference.outputs if self.stored.reference else []

    def scheduled(self, step: int) -> Vector:
        """Return the set-points at that step."""
        r = [0.0] * self.filters.set_points
        look_up(self.schedule, step, r)
        return r

    @property
    def scalar(self) -> bool:
        """Whether u, y and v are each one number."""
        return len(self.inputs) == len(self.outputs) == len(self.code.streams) == 1

    @property
    def u_min(self) -> Vector:
        return list(map(max, self.model.u_min, self.filters.u_min))

    @property
    def u_max(self) -> Vector:
        """Each input's upper limit: the lesser of the plant's and the decoder's."""
        return list(map(min, self.model.u_max, self.filters.u_max))

    @property
    def limited(self) -> bool:
        return self.asymmetric or min(*self.u_max, *self.model.y_max) < math.inf

    @property
    def asymmetric(self) -> bool:
        """Whether some lower limit is given apart from the upper one."""
        return bool(self.stored.plant.u_min or self.stored.plant.y_min or self.stored.filters.u_min)

    @property
    def protocol(self) -> int:
        """The first version of the wire protocol that can carry it."""
        return 3 if self.timing.queued else 1 if self.scalar else 2

    @property
    def version(self) -> int:
        """The first version of the design file, and of the run folder, that can hold it."""
        stored = self.stored
        if stored.timing or stored.frames or stored.nonlinear or self.asymmetric:
            return 4
        if stored.controller or stored.reference or stored.load or self.code.kind == codes.PLAIN:
            return 3
        simple = self.scalar and self.inputs == self.outputs == [Channel()]
        newer = stored.filters.feedback == "standalone" or stored.back or self.link.cdfs
        return 1 if simple and not (newer or self.limited) else 2

    def _content(self) -> Json:
        content: Json = {"format": FORMAT, "version": self.version} | to_json(self.stored)
        content = _present(content, _OPTIONAL)
        content |= {name: _present(content[name], _LOWER) for name in ("plant", "filters")}
        return to_version_1(content) if self.version == 1 else content

    def text(self) -> str:
        content = self._content()
        lines = (f" {json.dumps(key)}: {json.dumps(part)}" for key, part in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def with_steps(self, steps: int) -> "DesignFile":
        return replace(self, stored=replace(self.stored, steps=steps))

    def with_seed(self, seed: int) -> "DesignFile":
        seeds = Seeds(disturbance=seed, dither=seed, loss=seed)
        return build_design(replace(self.stored, seeds=seeds))

    @property
    def plans(self) -> bool:
        """Whether commands carry the next inputs."""
        return self.filters.on_miss != ZERO

    def without_limits(self) -> "DesignFile":
        """Return the design without its limits on u and y."""
        if not self.limited:
            return self
        plant = replace(self.stored.plant, u_min=None, u_max=None, y_min=None, y_max=None)
        filters = replace(self.stored.filters, u_min=None, u_max=None)
        return build_design(replace(self.stored, plant=plant, filters=filters))

    @property
    def cost(self) -> int:
        """About how much slower a model makes each simulated step."""
        return self.stored.nonlinear.cost if self.stored.nonlinear else 1

    @property
    def copyable(self) -> bool:
        """Whether the loop's whole state can be copied, which a model may prevent."""
        return not self.stored.nonlinear or bool(self.stored.nonlinear.kept)

    def linearized(self) -> "DesignFile":
        """Return the design with its linearization in place of any model."""
        return replace(self, stored=replace(self.stored, nonlinear=None))

    def at_rest(self) -> "DesignFile":
        """Return the design with no load, and with every set-point at 0."""
        stored = self.stored
        if not (stored.reference or stored.load):
            return self
        zeros = [[0.0] * len(self.tracked)]
        reference = stored.reference and replace(stored.reference, steps=[0], values=zeros)
        return build_design(replace(stored, reference=reference, load=None))

    def without_plans(self) -> "DesignFile":
        """Return the design as it runs when some node does not support plans."""
        filters = self.filters._replace(on_miss=ZERO)
        return replace(self, stored=replace(self.stored, on_miss="zero"), filters=filters)

    @property
    def device_timing(self) -> Timing:
        """The timing for a device, which never holds its input for ever."""
        never = self.timing.timeout == NEVER
        return self.timing._replace(timeout=HORIZON) if never else self.timing

    def fingerprint(self) -> dict[str, str]:
        """Return what all nodes must share, in named parts, so that a mismatch can be named."""
        parts = {f"{name} seed": str(seed) for name, seed in to_json(self.stored.seeds).items()}
        parts["period"] = repr(self.period)
        content = self._content()
        parts |= {name: str(content[name]) for name in ("on_miss", "latency") if name in content}
        hashed = "plant", "filters", "code", "link", "back", *_OPTIONAL
        for name in filter(content.__contains__, hashed):
            text = json.dumps(content[name], sort_keys=True)
            parts[name] = hashlib.sha256(text.encode()).hexdigest()[:16]
        return parts


def _present(part: Json, optional: tuple[str, ...]) -> Json:
    """Leave out the optional keys that are not used, as the versions before them did."""
    return {key: value for key, value in part.items() if value is not None or key not in optional}


def parse_design(text: str | bytes, name: str) -> DesignFile:
    fix = "write it again with: lossyloop design --write FILE"
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a design file ({error}); {fix}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{name} is not a design file; {fix}")
    check_version(content.get("version"), VERSION, name)
    try:
        content = from_version_1(content) if content["version"] == 1 else content
        return build_design(from_json(StoredDesign, content))
    except KeyError as error:
        raise InputError(f"{name} lacks the key {error}; {fix}") from None
    except (ValueError, TypeError, OverflowError, zlib.error) as error:
        raise InputError(f"{name} is damaged: {error}; {fix}") from None


def build_design(stored: StoredDesign) -> DesignFile:
    """Check a stored design and lay it out. Raise ValueError if its parts do not fit."""
    within(stored.steps, "steps", 1, 1 << 50)
    require(stored.period > 0, "period must be positive")
    for name, seed in to_json(stored.seeds).items():
        within(seed, f"the {name} seed", 0, _LARGEST_SEED)
    within(stored.latency, "latency", 0, LONGEST_LATENCY)
    standalone = stored.filters.feedback == "standalone"
    require(standalone or not stored.latency, "a latency needs standalone packets")
    code = build_code(stored.code, len(stored.filters.c), stored.seeds.dither, standalone)
    model = build_model(stored)
    check_nonlinear(stored)
    timing, schedule = build_timing(stored), build_schedule(stored)
    filters = build_filters(stored, model, code, min(timing.timeout, HORIZON))
    return DesignFile(stored, model, filters, code, schedule, timing, *build_links(stored))
