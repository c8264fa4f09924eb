"""Recomputes a rig's stored run: its plant, its sensor and its actuator.

The controller was elsewhere, so its commands come from the record, as a device's readings do.
"""

from collections.abc import Iterator

from common.record.rows import Row, Words
from encoder_node.sensor import Sensor
from lossyloop.models.code import code_of
from lossyloop.processes.ends.parties import check_two_ends, framing_of
from lossyloop.processes.ends.rig import words_of
from lossyloop.results.stored_run import StoredRun
from plant_node.node import PlantNode, device_error
from plant_node.plan import PlanPlayer
from plant_node.step import limit_input


def rig_steps(run: StoredRun) -> Iterator[tuple[Row, Words, bool]]:
    """Yield each row with its u and words as recomputed, and whether all is as recorded."""
    design, device = run.design, bool(run.summary.device)
    check_two_ends(design)
    model = None if device else design.stored.nonlinear
    framing = framing_of(design)
    plant = PlantNode(design, code=code_of(model, design.period) if model else None)
    sensor, plan = Sensor(design, framing), PlanPlayer(design, framing, device)
    plant.steering.coming.extend(run.changes())
    for row, words in run.rows():
        assert row.remote
        plant.steering.advance(row.step)
        given = plan.next_input(row.remote.values, row.remote.late)
        if device:
            u = given or [0.0] * len(design.inputs)
            limit_input(design.model, u)
            again = row._replace(u=tuple(u), e=device_error(design, row.y, row.r))
        else:
            plant.live = row.r
            plant.sample(row.step)
            again = plant.give(row.step, given, 0, row.timing, None)
        sampled = again.y and row.timing != "skip"
        sent = words_of(sensor.frames(row.remote.frame_step, again.y)) if sampled else ()
        same = (again.y, again.e, again.u, sent) == (row.y, row.e, row.u, words)
        yield row._replace(u=again.u), sent, same
