"""The exported sensor, controller and actuator, each with its own clock, round a plant."""

from functools import cache

import numpy as np
import pytest

from tests.lossyloop.export.building import needs
from tests.lossyloop.export.faults import (
    SHORT_BURSTS,
    blank_boot,
    during,
    echo,
    random_episodes,
    reboot,
)
from tests.lossyloop.export.field import (
    ALONE,
    AT_CONTROLLER,
    AT_SENSOR,
    DESIGNS,
    DOWN,
    JOINING,
    OFF,
    OK,
    PARTIES,
    TIMED_OUT,
    UP,
    WRAP,
    Rig,
)

pytestmark = needs("cc")
thorough = pytest.mark.thorough

DAY = 86_400
OTHERS = "instant constant steady tight reactor timer trigger hold zero float can fast far"
LOADED = {"aim": 2, "target": 2, "load": 1}  # for the servo
CALM = SHORT_BURSTS | {"disturbance": 0}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    return cache(lambda name: Rig.built(name, tmp_path_factory.mktemp("parties")))


def between(rows, start, end=np.inf):
    return rows[slice(*np.searchsorted(rows.time, [start, end]))]


def ratio(rig, seconds, *events, **changes):
    """Return the variance over the prediction, without the first 2,000 steps."""
    rows = rig.run(seconds, *events, every=1000, **changes)
    print(f"{rig.name}: {rows.cost[2:].mean() / rig.variance:.3f} times the prediction")
    return rows.cost[2:].mean() / rig.variance


def time_to_control(rows):
    """Return how long it takes until u is LL_OK for good, and both parties keep taking frames."""
    taken = [np.convolve(each, np.ones(16))[: len(rows)] > 0 for each in rows.taken.T]
    failing = rows.time[(rows.status != OK) | ~taken[UP] | ~taken[DOWN]]
    return failing.max(initial=rows.time[0]) - rows.time[0]


@thorough
@pytest.mark.parametrize(
    ("name", "beside", "seed"),
    [
        ("pendulum", AT_SENSOR, 1),
        ("cart-pole", AT_SENSOR, 2),
        ("servo", AT_SENSOR, 3),
        ("remote pendulum", AT_CONTROLLER, 4),
        ("remote cart-pole", AT_CONTROLLER, 5),
        ("remote servo", AT_CONTROLLER, 6),
        ("pendulum", ALONE, 7),
    ],
)
def test_a_day_has_the_predicted_variance(rig, name, beside, seed):
    events = [(0, LOADED), (DAY / 2, {"aim": -1, "target": -1})] if "servo" in name else []
    assert ratio(rig(name), DAY, *events, beside=beside, seed=seed) == pytest.approx(1, abs=0.1)


@thorough
@pytest.mark.parametrize("name", OTHERS.split())
def test_other_links_and_designs_have_the_predicted_variance(rig, name):
    for seed, beside in enumerate([AT_SENSOR, AT_SENSOR, ALONE, ALONE]):
        found = ratio(rig(name), 300_000 * rig(name).period, beside=beside, seed=seed)
        assert found == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        {"sensor.drift": 0, "controller.drift": 50e-6},
        {"sensor.drift": 0, "controller.drift": -50e-6},
        {"sensor.drift": 0, "controller.drift": 0},
        {"controller.polls": 37, "actuator.polls": 23},
        {"controller.irregular": 0.9, "actuator.irregular": 0.9},
    ],
    ids=["fast crystal", "slow crystal", "no drift", "many polls", "irregular polls"],
)
def test_crystals_and_polls_leave_the_variance_as_predicted(rig, changes):
    assert ratio(rig("remote pendulum"), 2000, **changes) == pytest.approx(1, abs=0.1)


@thorough
@pytest.mark.parametrize("beside", [AT_SENSOR, ALONE])
def test_the_wraps_of_the_clocks_and_of_the_step_change_nothing(rig, beside):
    """The step wraps once in these hours, at a time that each sensor draws at its boot."""
    first, second = (
        rig("pendulum").run(
            0.0101 * 2**21, every=100, beside=beside, **{f"{each}.boot": start for each in PARTIES}
        )
        for start in (0, WRAP - 5_000_000)
    )
    assert np.array_equal(first, second)
    assert np.mean(first.status == OK) > 0.99


@pytest.mark.parametrize("party", ["sensor", "controller"])
@pytest.mark.parametrize("late", [0.1, 45])
def test_a_party_that_boots_late_catches_a_leaning_pendulum(rig, party, late):
    events = reboot(party, 0, late, AT_CONTROLLER)
    rows = rig("remote pendulum").run(late + 4, *events, hand=1, held=[0.4, 0], x=[0.4, 0])
    assert set(between(rows, 0.02, late).status) <= {JOINING, OFF}
    assert time_to_control(between(rows, late)) < 0.2
    assert -0.05 < rows.y.min() < rows.y.max() < 0.41
    assert abs(rows.y[-1, 0]) < 0.02


@thorough
@pytest.mark.parametrize("name", ["pendulum", "cart-pole"])
@pytest.mark.parametrize("beside", [AT_SENSOR, ALONE])
def test_an_unstable_plant_stays_up_through_reboots(rig, name, beside):
    boots = [(PARTIES[i % 3], 5 * i + 5, 0.05, beside, 1234567 * i) for i in range(60)]
    rows = rig(name).run(310, *(each for boot in boots for each in reboot(*boot)), beside=beside)
    assert np.abs(rows.y).max() < 0.35  # the preset's usual limit


@pytest.mark.parametrize(
    "name",
    ["remote servo", *(pytest.param(n, marks=thorough) for n in ["servo", "can", "weighted"])],
)
@pytest.mark.thorough
def test_joining_at_a_set_point_gives_no_kick(rig, name):
    beside = AT_SENSOR if DESIGNS[name][2] else AT_CONTROLLER
    events = [*reboot("controller", 5, 0.01, beside), (5.01, {"aim": 100})]
    events += [*reboot("sensor", 10, 0.01, beside), *during(15, 1, "up.cut")]
    rows = rig(name).run(20, *events, aim=100, x=[100, 0], **CALM)
    assert np.abs(rows.y - 100).max() < 0.1
    assert rows.peak.max() < 2
    assert rows.status[-1] == OK


def test_a_controller_that_reboots_under_load_answers_as_to_a_step_in_the_load(rig):
    """It cannot know what its integrator held."""
    servo, start = rig("remote servo"), CALM | {"aim": 2, "x": [2, 0]}
    stepped = between(servo.run(30, (20, {"load": 1}), **start), 20)
    events = *reboot("controller", 20, 0, AT_CONTROLLER), (20, {"aim": 2})
    rebooted = between(servo.run(30, *events, load=1, **start), 20)
    assert np.abs(rebooted.y - 2).max() < 1.3 * np.abs(stepped.y - 2).max()
    assert rebooted.y[-100:].mean() == pytest.approx(2, abs=0.02)


@thorough
def test_a_cart_at_its_set_point_stays_there_when_the_controller_reboots(rig):
    events = *reboot("controller", 20, 0, AT_CONTROLLER), (20, {"aim": 0.3})
    rows = between(rig("moved cart").run(30, *events, aim=0.3, **CALM), 20)
    assert np.abs(rows.y - [0.3, 0]).max() < 0.02


@thorough
def test_the_servo_does_not_drift_while_commands_are_lost_in_bursts(rig):
    rows = between(rig("servo").run(3600, every=10, **LOADED), 3000)
    assert rows.taken[:, DOWN].sum() < 0.96 * rows.sent[:, DOWN].sum()
    assert rows.y.mean() == pytest.approx(2, abs=0.005)


@thorough
@pytest.mark.parametrize("name", ["servo", "float", "timer"])
@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize("seconds", [7, 200])
def test_the_servo_returns_after_a_time_without_commands(rig, name, way, seconds):
    """The load carries it off at 5 rad/s, and it comes back at 25."""
    end, back = 20 + seconds, 20 + 1.2 * seconds + 10
    rows = rig(name).run(back + 20, *during(20, seconds, f"{way}.cut"), **LOADED | SHORT_BURSTS)
    assert set(between(rows, 20.4, end).status) == {TIMED_OUT}
    assert time_to_control(between(rows, end)) < 0.4
    assert between(rows, end).y.min() > 1.5  # no overshoot from a wound-up integrator
    assert between(rows, back).cost.mean() < 2 * rig(name).variance
    assert rows.peak.max() == 6


@thorough
@pytest.mark.parametrize(("name", "timeout"), [("pendulum", 16), ("timer", 10), ("zero", 0)])
@pytest.mark.parametrize("beside", [AT_SENSOR, ALONE])
def test_the_safe_input_comes_after_the_timeout(rig, name, timeout, beside):
    clean = {"down.loss": 0, "down.duplicates": 0, "beside": beside}
    rows = between(rig(name).run(6, (5, {"down.cut": 1}), **clean), 4.9)
    last, safe = np.flatnonzero(rows.taken[:, DOWN])[-1], np.argmax(rows.status != OK)
    assert timeout <= safe - last <= timeout + 3  # the last command waits for its deadline
    assert set(rows.status[safe:]) == {TIMED_OUT}
    assert rows.u[safe - 1].all()
    assert not rows.u[safe:].any()


@thorough
@pytest.mark.parametrize(
    ("name", "beside"),
    [("remote pendulum", AT_CONTROLLER), ("remote servo", AT_CONTROLLER)]
    + [(name, AT_SENSOR) for name in ["pendulum", "cart-pole", "servo", "can", "timer", "far"]]
    + [(name, ALONE) for name in ["pendulum", "instant", "trigger", "can", "fast", "far"]],
)
def test_control_returns_after_any_faults(rig, name, beside):
    """The harness itself fails if u is no number, or is not 0 under a status other than LL_OK."""
    plant, up, down, keys = DESIGNS[name]
    held = {"pendulum": [0.05, 0], "servo": [0.5, 0], "cart-pole": [0.1, 0, 0.02, 0]}[plant]
    trip = sum(link.get("deadline", 0) for link in (up, down or {}))
    times, fooled = [], 0
    for seed in range(8):
        events, spans = random_episodes(seed, 30, beside, calm=8)
        changes = SHORT_BURSTS | {"seed": seed, "beside": beside, "hand": 1, "held": held}
        rows = rig(name).run(spans[-1][1] + 8, *events, **changes)
        assert rows.peak.max() <= keys.get("plant.u_max", np.inf)
        for start, end in spans:
            fooled += between(rows, start, end + 8).oldest.max() > trip + 0.1
            times.append(time_to_control(between(rows, end, end + 7.9)))
            assert times[-1] < max(1, 10 * trip), (seed, end)
            assert between(rows, end + 6, end + 7.9).cost.mean() < 30 * rig(name).variance
    # A new count lands among n old steps once in 2²¹ / n boots: here in up to 1 of 1,000.
    assert fooled <= 1
    print(f"{name}: {fooled} fooled; median {np.median(times):.3f} s, worst {max(times):.3f} s")


@pytest.mark.parametrize("speed", [1e9, 10, 3, 1])
def test_frames_from_before_a_reboot_are_not_taken_even_when_no_others_come(rig, speed):
    events = [*reboot("sensor", 10, 0.5, AT_CONTROLLER), *during(12, 2, "up.cut")]
    events += echo("up", 9, 0.2 if speed == 1 else 1, 12.5, speed)
    rows = rig("remote servo").run(15, *events)
    assert not between(rows, 12.1, 14).taken[:, UP].any()
    assert rows.status[-1] == OK


def test_the_queue_of_a_link_that_stalled_for_a_minute_is_passed_over(rig):
    """A few frames trickle through as it stalls, and those of its last seconds come at once."""
    events = [*during(10, 60, "up.cut"), *echo("up", 10, 0.02, 10.2, 1)]
    rows = rig("remote servo").run(72, *events, *echo("up", 68, 2, 70, 1e9))
    assert rows.oldest.max() < 0.1
    assert time_to_control(between(rows, 70)) < 1


def test_old_frames_cannot_take_over_a_running_loop(rig):
    """This controller never knew their count, and they keep the sensor's pace for a minute."""
    events = [*reboot("sensor", 61, 1, AT_CONTROLLER), *reboot("controller", 61, 2, AT_CONTROLLER)]
    rows = rig("remote servo").run(130, *events, *echo("up", 0, 60, 65, 1), **{"up.loss": 0.2})
    assert rows.oldest.max() < 0.1
    assert time_to_control(between(rows, 63)) < 0.2


def test_a_sensor_may_reboot_with_the_same_clock_and_the_same_y(rig):
    events = [each for at in (0, 5, 10) for each in blank_boot(at, AT_CONTROLLER)]
    rows = rig("remote pendulum").run(15, *events, *echo("up", 9.8, 0.2, 10.3, 1))
    assert time_to_control(between(rows, 10)) < 1
    assert rows.oldest.max() < 0.1
    assert np.abs(rows.y).max() < 0.1


@thorough
@pytest.mark.parametrize("name", ["servo", "timer"])
@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize("shift", [0.003, 0.008, 0.014, 0.03])
def test_the_parties_follow_a_delay_that_shifts_for_good(rig, name, way, shift):
    usual, side = DESIGNS[name][1]["delay"], ["up", "down"].index(way)
    events = (20, {f"{way}.delay": usual + shift}), (40, {f"{way}.delay": usual})
    rows = rig(name).run(60, *events, beside=ALONE, **SHORT_BURSTS)
    for start in (21, 41):
        settled = between(rows, start, start + 19)
        assert set(settled.status) == {OK}
        assert settled.taken[:, side].sum() > 0.85 * settled.sent[:, side].sum()
    assert between(rows, 45).cost.mean() < 1.5 * rig(name).variance


@thorough
@pytest.mark.parametrize("name", ["pendulum", "constant", "far"])
def test_beside_the_sensor_a_link_may_be_far_quicker_than_designed(rig, name):
    wire = {f"{way}.{key}": 0 for way in ("up", "down") for key in ("delay", "jitter")}
    assert ratio(rig(name), 200_000 * rig(name).period, **wire) == pytest.approx(1, abs=0.1)


@thorough
def test_beside_the_sensor_commands_that_are_always_late_give_the_safe_input(rig):
    rows = rig("servo").run(9, (3, {"down.delay": 0.06}), (6, {"down.delay": 0.012}))
    assert set(between(rows, 3.3, 6).status) == {TIMED_OUT}
    assert time_to_control(between(rows, 6)) < 0.1


def test_the_set_points_of_the_design_are_played_once_and_only_on_request(rig):
    """They are 2 after a second, and -1 after four."""
    events = [(10, {"play": 1}), *reboot("sensor", 20, 0.1, AT_CONTROLLER)]
    events += [
        (30, {"aim": np.nan}),
        (40, {"aim": 0.5}),
        *reboot("controller", 50, 0, AT_CONTROLLER),
    ]
    rows = rig("remote servo").run(70, *events, **CALM)
    for start, end, r in [(0, 11, 0), (13, 14, 2), (17, 40, -1), (43, 50, 0.5), (53, 70, 0)]:
        assert np.abs(between(rows, start, end).y - r).max() < 0.1


@pytest.mark.parametrize("reading", [np.nan, -np.inf, 1e300, -1e25, 1e12])
def test_a_y_that_is_no_number_or_huge_counts_as_lost(rig, reading):
    events = during(2, 0.03, "broken", reading=reading) + during(5, 1, "broken")
    rows = rig("remote pendulum").run(8, *events, hand=1)
    assert not between(rows, 5.02, 6).sent[:, UP].any()
    assert set(between(rows, 0.2, 5).status) == {OK}
    assert set(between(rows, 5.4, 6).status) == {TIMED_OUT}
    assert time_to_control(between(rows, 6)) < 0.2
    assert np.abs(rows.y).max() < 0.1


@thorough
@pytest.mark.parametrize("padding", [[8, 0], [8, 0xCC], [64, 0], [64, 0xCC], [12, 0xFF]])
def test_no_frame_is_longer_than_the_links_and_padding_is_harmless(rig, padding):
    events = (0, LOADED), (10, {"aim": 3000})
    bare, padded = rig("can").run(150, *events), rig("can").run(150, *events, padding=padding)
    assert bare.longest.max() == 8
    assert bare.y[-1, 0] == pytest.approx(3000, abs=0.5)
    assert np.array_equal(bare, padded)
