"""The plant's loop in each mode of timing, under a fake clock: its replay, and its device."""

import math

import numpy as np
import pytest

import lossyloop
from lossyloop.designer.writer import write_design
from plant_node.devices import remote
from plant_node.ring_loop import RingLoop
from tests.fakes import FakeRing
from tests.helpers import blueprint_of
from tests.lossyloop.timing_cases import (
    AT_DEADLINE,
    ON_ARRIVAL,
    PERIOD,
    PI,
    PLAIN,
    TIMINGS,
    TRIGGERED,
    link,
    timed,
    write_ping,
)

SAFE = 7.0
OVERSLEEP = 0.01  # periods, of each sleep of the fake clock


class Device:
    """Reads `y(step)`, and notes when it gets each input, in periods from the start of the run."""

    def __init__(self, ring, y):
        self.ring, self.y, self.given, self.closed = ring, y, [], False
        self.safe_input, self.start = [SAFE] * len(ring.design.inputs), None

    def open(self):
        pass

    def now(self):
        return (self.ring.clock.time - self.start) / PERIOD + OVERSLEEP

    def read(self):
        self.start = self.start or self.ring.clock.time
        return [self.y(int(self.now()))] * len(self.ring.design.outputs)

    def apply(self, u):
        self.given.append((self.now(), u[0]))

    def close(self):
        self.closed = True

    def changes(self):
        before = [(0.0, 0.0), *self.given]
        return [now for now, (_, last) in zip(self.given, before, strict=False) if now[1] != last]


@pytest.fixture
def play(monkeypatch):
    def call(*changes, y=None, trip=lambda step: 1e-4, **settings):
        design = write_design(blueprint_of(timed({"steps": 60}, *changes)))
        ring = FakeRing(design, trip, device="rig" if y else None, **settings)
        ring.device = Device(ring, y)
        monkeypatch.setattr(remote, "RemoteDevice", lambda process: ring.device)
        ring.ending = RingLoop(ring, ring.clock).serve()
        return ring

    return call


@pytest.mark.parametrize("y", [None, math.sin], ids=["model", "device"])
@pytest.mark.parametrize("changes", TIMINGS.values(), ids=TIMINGS)
@pytest.mark.thorough
def test_a_run_with_missed_steps_replays_to_its_own_digest(here, play, changes, y):
    """Commands are late or never come, alone and in runs either side of a restart."""
    rng = np.random.default_rng(1)
    trips = rng.choice([0.001, 0.012, 0.035, None], 300, p=[0.85, 0.05, 0.03, 0.07])
    trips[60:76] = trips[120:137] = trips[200:230] = None
    stalls = {30: 0.02, 170: 0.06, 250: 0.25}
    away = lambda step: stalls.get(step, 0)  # noqa: E731
    ring = play(changes, {"steps": 300}, y=y, trip=trips.__getitem__, away=away, out="r")
    replayed = lossyloop.replay("r")
    assert (ring.ending.status, replayed["steps"]) == ("ok", 300)
    assert 100 < replayed["missed"] < 200
    assert (replayed["first_difference"], replayed["confirmed"]) == (None, True)


# Under this controller and `numbered`, each input names its sample.
NUMBERING = {"code.kind": "plain", "controller.kp": 1.0, "loop.limit": 1e6}


def is_prompt(time, due):
    """No sooner than it is due, and no later than the plant's sleep and the ring's trip explain."""
    return -1e-9 < time - due < 2 * OVERSLEEP + 1e-9


def numbered(step):
    return -1.0 - step


@pytest.mark.parametrize(
    ("changes", "periods"),
    [
        (link("delay 2ms", "delay 1ms", (0.004, 0.003)) | AT_DEADLINE, 0.7),
        (link("delay 2ms", "delay 1ms", (0.027, 0.017)) | AT_DEADLINE, 4.4),
        (link("delay 2ms", "delay 1ms", (0.01, 0.02)) | AT_DEADLINE | TRIGGERED, 3),
        (link("delay 2ms", "delay 1ms", (0.027, 0.017)) | TRIGGERED, 0.3),
        (link("delay 2ms", "delay 1ms", (0.006,)), 0.7),  # the timer ticks at the deadline
        (link("delay 14ms", "delay 9ms") | TRIGGERED, 2.3),
    ],
)
def test_a_device_gets_each_input_when_it_is_due(play, changes, periods):
    changed = play(NUMBERING, changes, y=numbered).device.changes()
    assert [u for _, u in changed] == list(range(1, 61 - int(periods)))
    assert all(is_prompt(time, u - 1 + periods) for time, u in changed)


def test_a_device_gets_every_command_as_it_arrives_even_out_of_order(here, play):
    milliseconds = [3 + i * i * 7 % 29 + 0.5 for i in range(60)]
    write_ping("own.txt", enumerate(milliseconds, 1))
    changed = play(NUMBERING, TRIGGERED, {"channel.trace": "own.txt"}, y=numbered).device.changes()
    due = sorted((i + t / 10, i + 1) for i, t in enumerate(milliseconds) if i + t / 10 < 60)
    assert [u for _, u in changed] == [u for _, u in due] != sorted(u for _, u in due)
    assert all(is_prompt(ours[0], theirs[0]) for ours, theirs in zip(changed, due, strict=True))


@pytest.mark.parametrize(
    ("changes", "earliest", "latest"),
    [
        (link("delay 2ms", "delay 1ms", (0.004, 0.003)), 0.7, 0.7),
        (link("delay 2ms", "delay 1ms", (0.027, 0.017)), 4.4, 4.4),
        (link("delay 2ms", "delay 1ms", (0.004, 0.003)) | ON_ARRIVAL, 0.3, 0.3),
        (link("delay 15ms 1ms", "delay 12ms 1ms") | ON_ARRIVAL, 2.5, 2.9),
    ],
)
def test_under_a_code_a_device_answers_a_jump_in_y_after_the_delay(play, changes, earliest, latest):
    calm, jumped = (
        play(PI, changes, y=lambda step, size=size: size * (step >= 20)).device.given
        for size in (0, 1)
    )
    first = next(ours for ours, theirs in zip(jumped, calm, strict=True) if ours != theirs)
    assert earliest <= first[0] - 20 <= latest + 2 * OVERSLEEP


JITTER = link("delay 14ms 2ms", "delay 9ms 2ms")  # 1.9 to 2.7 periods
WAITED = link("delay 14ms", "delay 9ms", (0.016, 0.011)) | AT_DEADLINE


@pytest.mark.parametrize(("timeout", "steps"), [(None, 16), ("never", 16), ("30ms", 3)])
@pytest.mark.parametrize(
    "changes",
    [PLAIN | JITTER, PLAIN | JITTER | TRIGGERED, PLAIN | WAITED, WAITED, JITTER | ON_ARRIVAL],
    ids=["timer", "triggered", "plain at the deadline", "code", "code on arrival"],
)
def test_without_commands_a_device_gets_its_safe_input_until_one_comes(
    play, changes, timeout, steps
):
    def trip(step):
        return None if 20 <= step < 45 else 1e-4

    given = play(changes, {"loop.timeout": timeout}, y=math.cos, trip=trip).device.given
    safe = [i for i, (_, u) in enumerate(given) if u == SAFE]
    assert safe == list(range(safe[0], safe[-1] + 1))
    # The plant waits to the end of a step for its command, and the link takes up to 2.7 more.
    assert 20 + steps <= given[safe[0]][0] <= 20 + steps + 3.8
    # After so long a silence the ring must first be greeted again, which takes up to 50 ms.
    assert 45 <= given[safe[-1] + 1][0] < 45 + 5 + 2.7


@pytest.mark.parametrize("changes", [JITTER, WAITED])
def test_a_device_whose_every_command_is_lost_gets_its_safe_input(play, changes):
    given = play(PLAIN, changes, {"channel.back.loss": 1}, y=math.cos).device.given
    assert {u for time, u in given if time > 18} == {SAFE}


@pytest.mark.parametrize(
    "changes", [PLAIN | JITTER | TRIGGERED, PLAIN | WAITED, JITTER | ON_ARRIVAL]
)
def test_past_a_limit_a_device_gets_nothing_more_and_is_shut_down(play, changes):
    ring = play(changes, {"plant.y_max": 2}, y=lambda step: 3.0 if step == 20 else 0.1)
    assert (ring.ending.status, ring.device.closed) == ("diverged", True)
    assert 19 < ring.device.given[-1][0] < 20.01


def test_in_lockstep_a_device_gets_the_mean_input_of_each_step(play):
    changes = link("delay 10ms", "delay 3ms") | TRIGGERED
    ring = play(NUMBERING, changes, y=lambda step: -1.0, realtime=False)
    assert [u for _, u in ring.device.given[:4]] == pytest.approx([0, 0.7, 1, 1])
