"""The Python parties beside the exported C, a second implementation, on the same events."""

import ctypes
import heapq
import random

import pytest

import lossyloop
from common.wire.frames import command_frames, read_command, read_sample
from common.wire.messages import Dropped
from decoder_node.controller import RemoteController
from encoder_node.sensor import Sensor
from lossyloop.api.design import file_of
from lossyloop.processes.ends.parties import parties_of
from plant_node.plan import PlanPlayer
from tests.lossyloop.export.building import needs
from tests.lossyloop.export.field import DESIGNS, OK, scenario_of
from tests.system.test_frames import Firmware

pytestmark = [needs("cc"), pytest.mark.thorough]

POLL = 500  # microseconds
STATUSES = ["ok", None, "corrupt", "duplicate", "late", "early", "joining"]  # as ll.h counts them
NAMES = ["pendulum", "servo", "instant", "trigger", "hold", "zero", "can"]


@pytest.fixture(params=NAMES, scope="module")
def built(request, tmp_path_factory):
    ends = Firmware(request.param, tmp_path_factory.mktemp("parties"))
    ends.design = file_of(lossyloop.design(scenario_of(request.param)))
    ends.parties, ends.link = parties_of(ends.design), DESIGNS[request.param][1]
    return ends


@pytest.fixture
def ends(built):
    built.c.ll_sensor_init(built.sensor)
    built.c.ll_controller_init(built.controller)
    return built


def test_the_sensors_send_the_same_frames(ends):
    draw, ours = random.Random(1), Sensor(ends.design, ends.parties)
    for i in (i for i in range(300) if i % 50 != 7 and not 100 < i < 130):
        y = draw.gauss(0, 0.1) if i % 90 else 1e4 if i else 0.2
        theirs = ends.sense(10_000 * i, y)
        assert ours.frames(read_sample(ends.parties, theirs[0]).step, [y]) == theirs
    assert ours.frames(0, [float("nan")]) == ends.sense(10**7, float("nan")) == []


def troubled_frames(ends, draw):
    """Loss, copies and jitter; a cut, a reboot, a shift of the delay, and a queue that empties."""
    delay, jitter, flying = ends.link.get("delay", 0), ends.link.get("jitter", 0), []
    for i in range(1500):
        if i == 500:
            ends.c.ll_sensor_init(ends.sensor)
        for frame in ends.sense(10_000 * i, draw.gauss(0.02, 0.01)):
            for _ in range(draw.choice([0, 1, 1, 1, 1, 1, 2]) * (not 200 < i < 260)):
                sent = 1200 if 1150 < i < 1200 else i + 7 * (i > 800)
                time = 10_030 * sent + 1e6 * (delay + draw.uniform(-jitter, jitter))
                heapq.heappush(
                    flying, (round(time) + 100_000, frame[: draw.choice([3] + [99] * 50)])
                )
    return flying


def test_the_controllers_join_and_command_alike(ends):
    ours, flying = (
        RemoteController(ends.design, ends.parties),
        troubled_frames(ends, random.Random(2)),
    )
    ours.aim = [0.0] * ends.design.filters.set_points
    commands, statuses = ([], []), ([], [])
    for now in range(POLL, 15_500_000, POLL):
        while flying and flying[0][0] <= now:
            time, frame = heapq.heappop(flying)
            statuses[0].append(STATUSES[ends.receive("controller", time, frame)])
            try:
                statuses[1].append(ours.clock.hear(read_sample(ends.parties, frame), time))
            except Dropped as reason:
                statuses[1].append(str(reason))
        commands[0].extend(ends.control(now))
        # The C takes a poll to stand for the time half way to the next.
        commands[1].extend(frame for each in ours.poll(now + POLL / 2) for frame in each.frames)
    assert statuses[0] == statuses[1]
    assert {"ok", "corrupt", "duplicate", "late", "joining"} <= set(statuses[0])
    assert commands[0] == commands[1]
    assert len(commands[0]) > 900


def test_the_actuators_plan_and_time_out_alike(ends):
    design, parties, draw = ends.design, ends.parties, random.Random(3)
    ends.c.ll_actuator_init(ends.actuator, ends.sensor)
    plan, commands, ours, theirs = PlanPlayer(design, parties, device=False), {}, [], []
    acts = round(design.timing.offset * 10_000)
    for i in range(400):
        step = read_sample(parties, ends.sense(10_000 * i, 0.0)[0]).step
        values = [ctypes.c_float(draw.gauss(0, 0.02)).value for _ in parties.entries]
        commands[i] = command_frames(parties, step, values) if i % 40 < 15 and i % 7 else []
        due = commands.get(i - design.filters.latency, [])
        for frame in due:
            ends.receive("actuator", 10_000 * i, frame)
        for now in range(0, 10_000, 1000):
            if now <= acts + 1000:
                status, u = ends.act(10_000 * i + now)
        status, u = ends.act(10_000 * i + min(acts + 6000, 9999))
        floats = [value for frame in due for value in read_command(parties, frame).values]
        ours.append(plan.next_input(floats[: len(parties.entries)], 0.0))
        theirs.append([u] if status == OK else None)
    assert ours == theirs
    assert 20 < ours.count(None) < 380
