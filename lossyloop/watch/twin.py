"""The same plant and controller over a plain link, simulated beside a run.

It has the run's disturbance, set-points and pushes. Its one packet is lost whenever the code's
first is, and its command whenever the code's is.
"""

import math
import tomllib
from collections import deque

from channel_node import arrivals
from channel_node.turned import TurnedLinks
from common.channels import absolute
from common.codec.codes import ERASED, PLAIN
from common.design.file import DesignFile
from common.errors import InputError
from common.record.changes import InForce
from common.record.rows import Row
from lossyloop.designer.writer import write_design
from lossyloop.evaluation.evaluation import evaluate
from lossyloop.processes.replay import pushable
from lossyloop.scenarios.scenario import load_scenario
from lossyloop.simulation.ring import Happened, new_ring, run_step
from plant_node.step import draw_disturbance, is_lost


def plain_design(design: DesignFile) -> DesignFile | str:
    """Design the plain link. Return why not if that fails, or "" if there is nothing to compare."""
    try:
        table = tomllib.loads(design.stored.scenario)
        if "controller" not in table or design.code.kind == PLAIN:
            return ""
        if any("model" in table.get(part, ()) for part in ("plant", "actual")):
            return "the plant is a model's code"
        if "path" in (channel := table.get("channel", {})):
            channel["path"] = channel["path"][:1]
        plain = write_design(evaluate(load_scenario(table | {"code": {"kind": "plain"}})).blueprint)
    except (InputError, tomllib.TOMLDecodeError) as error:
        return str(error)
    ours, theirs = ((each.outputs, each.inputs, each.tracked) for each in (design, plain))
    if ours != theirs:
        return "its scenario no longer gives this plant"
    return plain.with_seed(design.stored.seeds.disturbance)


class Twin:
    def __init__(self, design: DesignFile, plain: DesignFile) -> None:
        self.steering, self.failures = InForce(), 0
        self._plain, self._links = plain, TurnedLinks(plain)
        self._latency = design.filters.latency
        self._rows: deque[Row] = deque(maxlen=self._latency + 1)
        self._d, self._delays = [0.0] * plain.model.noises, [0.0, 0.0]
        self._restart()

    def _restart(self) -> None:
        self._ring, self._age = pushable(new_ring(self._plain), self.steering), 0
        self._fates = deque([0] * self._plain.filters.latency)

    def follow(self, row: Row, lost: float) -> tuple[int, dict[str, list[float]]] | None:
        """Run the step whose sample is due in this row, and return that step and its signals.

        `lost` is 1 if the code's first packet was. After a failure, the plant starts from rest.
        """
        if self._rows and row.step != self._rows[-1].step + 1:
            self._rows.clear()
            self._restart()
        self._rows.append(row)
        if len(self._rows) <= self._latency:
            return None
        plain, ring, step = self._plain, self._ring, self._rows[0].step
        self.steering.advance(step)
        self._fates.append(int(lost != 1) | ERASED * (row.timing != "ok"))
        fate = self._fates.popleft()
        happened = Happened(True, True, fate, False, *self._times(step, fate))
        ring.r[:] = self._rows[0].r
        draw_disturbance(plain.model, step, self._d)
        stepped = run_step(ring, self._age, self._d, happened)
        self._age += 1
        y, allowance = ring.plant.y, ring.plant.allowance[0]
        if not stepped.in_range or is_lost(plain.model, stepped.square, y, allowance):
            self.failures += 1
            self._restart()
            return None
        return step, {
            "plain_y": absolute(y, plain.outputs),
            "plain_u": absolute(ring.u, plain.inputs),
            "plain_e": [math.sqrt(stepped.square)],
        }

    def _times(self, step: int, fate: int) -> tuple[float, float]:
        """Draw the delays from its own links. Where they lose a packet, keep the last delay."""
        if not (timing := self._plain.timing).queued:
            return 0.0, 0.0
        self._links.follow(self.steering.turns_since(step), step)
        for way, (arrived, delay) in enumerate(self._links.draw(step)):
            self._delays[way] = delay if arrived else self._delays[way]
        return (
            arrivals.uplink_time(timing, bool(fate & 1), self._delays[0]),
            arrivals.downlink_time(timing, bool(fate & ERASED), self._delays[1]),
        )
