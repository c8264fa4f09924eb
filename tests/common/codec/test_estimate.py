import random

import pytest

from common.codec.estimate import RESTART_AFTER
from plant_node.node import PlantNode
from tests.helpers import MILD, design_file
from tests.joined_nodes import Ring


@pytest.mark.parametrize(
    "changes",
    [
        {"code.adaptive": True},
        {"code.kind": "independent", "code.adaptive": True},
        {"loop.on_loss": "hold", "loop.on_miss": "zero"},
        {
            "channel.back.loss": 0.1,
            "channel.back.burst": 5,
            "loop.command_ack": True,
            "loop.on_miss": "hold",
            "plant.effort": 10,
        },
        {
            "plant": {"domain": "z", "A": "[.9 .1; 0 .8]", "B": "eye(2)", "C": "eye(2)"},
            "code": {"adaptive": True},
            "loop.snr": 400,
        },
    ],
)
@pytest.mark.thorough
def test_both_ends_agree_whenever_a_command_is_made(changes):
    design = design_file(MILD, changes, {"channel.loss": 0.4})
    plant, ring, generator = PlantNode(design), Ring(design), random.Random(1)
    ring.greet(0)
    taken = 0
    for step in range(8_000):
        if generator.random() < 0.003:
            ring.restart(generator.randrange(3))
        if generator.random() < 0.05:
            plant.skip(step)
            continue
        if plant.missed > RESTART_AFTER:
            ring.greet(step)
        command = ring.carry(plant.sample(step), generator.randrange(60))
        if command:
            copy, estimate = ring.nodes[0]._state.copy, ring.nodes[2]._state.estimate
            assert (copy.prior, copy.tracker[0]) == (estimate.prior, estimate.tracker[0])
            assert not ring.nodes[2].dropped
        if command and generator.random() > 0.1:
            assert plant.take(command, 0).square < 1000
            taken += 1
        else:
            plant.fall_back(step, "miss")
    assert taken > 5_600
