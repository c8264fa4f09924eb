"""Set-points, loads and integral action."""

import re

import control as ct
import numpy as np
import pytest

import lossyloop
from tests.lossyloop.control_cases import (
    GAIN,
    INTEGRAL,
    LAG,
    LATE,
    PENDULUM,
    PID,
    PLAIN,
    PLANT,
    QUIET,
    STEP,
    T,
    pid,
    response,
    servo,
)

CONTROLLERS = {"optimal": INTEGRAL, "K": GAIN | INTEGRAL, "PID": PID}
CONTROLLERS["P"] = {"controller.kp": 2} | INTEGRAL
LINKS = {
    "ack": {},
    "one packet": {"code.descriptions": 1},
    "none": {"loop.feedback": "none"},
    "latency": LATE | {"channel.back.loss": 0.1},
    "plain": PLAIN,
}
WRONG = {"actual.gain": 0.8, "actual.load": 0.5, "channel.loss": 0.1, "steps": 200_000}
CART = {"plant": {"preset": "cart-pole"}}


def signals(*changes):
    return lossyloop.simulate(servo(*changes)).signals


def mean_error(*changes):
    """And its standard error, from the means of 20 batches."""
    found = signals(LAG, STEP, WRONG, *changes)
    means = (found.y - found.reference)[4000:].reshape(20, -1).mean(axis=1)
    return means.mean(), means.std(ddof=1) / np.sqrt(20)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.thorough
def test_no_offset_under_a_wrong_gain_a_load_and_loss(name, link):
    mean, error = mean_error(CONTROLLERS[name], LINKS[link])
    assert abs(mean) < 4 * error < 1e-4


def test_without_integral_action_the_offset_is_the_textbooks():
    """G(0) = 2.5, so y = 0.8 G (2 r + 0.5) / (1 + 0.8 × 2 G)."""
    changes = {"controller.kp": 2}, PLAIN
    mean, error = mean_error(*changes)
    assert mean == pytest.approx(2 * 2.5 / 5 - 1, abs=4 * error)
    found = lossyloop.design(servo(LAG, STEP, WRONG, *changes, {"actual.load": 1})).to_dict()
    assert found["rehearsal"]["load_offset"] == [pytest.approx(2 / 5)]
    assert found["rehearsal"]["moves"][0]["offset"] == pytest.approx(1 / 5, abs=1e-6)


def test_with_integral_action_all_of_e_settles_to_zero():
    found = signals(LAG, QUIET, STEP, INTEGRAL, WRONG, {"steps": 3000})
    assert found.u[-1] == pytest.approx(1 / 2 - 0.5, abs=1e-3)
    assert found.e[-1] == pytest.approx([0, 0], abs=1e-4)


def textbook_overshoot(plant, kp, ki, kd, u_max, r, clamping):
    """Conditional integration, or back-calculation in √(Ti Td). The derivative is of y."""
    tracking, tf = np.sqrt(kd / ki) if kd else kp / ki, max(kd / kp / 10, T / 2)
    x, integral, derivative, last, peak = np.zeros(plant.nstates), 0.0, 0.0, 0.0, 0.0
    for _ in range(1500):
        y = (plant.C @ x).item()
        derivative, last = (tf * derivative - kd * (y - last)) / (tf + T), y
        wanted = kp * (r - y) + integral + derivative
        u, peak = np.clip(wanted, -u_max, u_max), max(peak, y)
        integral += ki * T * (r - y) * (u == wanted or not clamping)
        integral += 0 if clamping else T / tracking * (u - wanted)
        x = plant.A @ x + plant.B[:, 0] * u
    return max(peak / r - 1, 0)


@pytest.mark.parametrize(
    ("num", "den", "kp", "ki", "kd", "u_max", "r"),
    [
        ([50], [1, 10, 0], 4, 4, 0.1, 2, 3),
        ([50], [1, 10, 0], 2, 6, 0, 1, 3),
        ([50], [1, 10, 0], 8, 20, 0.4, 5, 2),
        ([1], [1, 1], 5, 8, 0, 1.3, 1),
        ([1], [1, 0, 0], 10, 5, 4, 2, 1),
        ([1], [1, 3, 3, 1], 3, 1.2, 2, 1.3, 1),
        ([1], [1, 0, -19.62], 100, 150, 15, 12, 0.3),
    ],
)
@pytest.mark.parametrize("link", [{}, PLAIN], ids=["coded", "plain"])
def test_no_more_overshoot_than_a_textbook_anti_windup_pid(link, num, den, kp, ki, kd, u_max, r):
    given = {
        "plant": {"domain": "s", "num": num, "den": den, "u_max": u_max},
        "controller": {"kp": kp, "ki": ki, "kd": kd},
        "reference.steps": [[0, r]],
        "steps": 1500,
    }
    found = lossyloop.simulate(servo(given, QUIET, link)).summary
    plant, (move,) = ct.c2d(ct.ss(ct.tf(num, den)), T), found["moves"]
    best = min(textbook_overshoot(plant, kp, ki, kd, u_max, r, way) for way in (True, False))
    assert found["saturated"] > 0
    assert move["overshoot"] < best + 1e-4  # the noise
    assert move["settling_time"] is not None


def test_integral_action_adds_nothing_to_a_move_that_saturates():
    move = QUIET, {"plant.u_max": 1, "reference.steps": [[0, 5]]}
    assert signals(*move, INTEGRAL).y == pytest.approx(signals(*move).y, abs=1e-4)


@pytest.mark.parametrize("way", ["channel", "channel.back"])
@pytest.mark.parametrize("name", ["optimal", "PID"])
@pytest.mark.thorough
def test_no_wind_up_through_an_outage(tmp_path, name, way):
    """The set-point moves while the link is down for three seconds."""
    (tmp_path / "down.txt").write_text("0\n" * 5 + "1\n" * 300 + "0\n" * 700)
    changes = CONTROLLERS[name], QUIET, STEP, {"code.descriptions": 1, "steps": 1000}
    cut = signals(*changes, {f"{way}.trace": tmp_path / "down.txt"})
    assert cut.y.max() < signals(*changes).y.max() + 1e-3
    assert cut.y[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "code",
    [
        {},
        {"code.adaptive": True},
        {"loop.feedback": "none", "code.standalone": False},
        {"code.standalone": True},
        LATE,
    ],
    ids=str,
)
@pytest.mark.parametrize("controller", [{}, PID], ids=["optimal", "PID"])
def test_a_move_costs_no_bits_and_is_not_taken_for_a_loss(controller, code):
    """It is some hundred thousand times the noise, and a hundred times loop.limit."""
    quiet = {"plant.disturbance": 1e-4, "plant.sensor_noise": 1e-7, "loop.limit": 0.01}
    changes = controller, code, quiet, {"channel.loss": 0.1, "code.kind": "independent"}
    moves = {"reference": {"steps": [["0.5s", 1], ["2s", -1]], "ramps": [["3s", "4s", 0]]}}
    moved = lossyloop.simulate(servo(*changes, moves, {"steps": 500}))
    assert str(moved).startswith("The loop held")
    assert moved.signals.bits.tolist() == signals(*changes).bits.tolist()


def test_the_limit_still_ends_a_loop_that_runs_away():
    changes = {"plant": {"preset": "pendulum"}, "loop.limit": 0.1, "channel.loss": "100%"}
    found = lossyloop.simulate(servo(changes, {"reference.steps": [[0, 0.01]]}))
    assert found.status == "diverged"
    assert 0.1 < found.summary["peak"] < 0.2


def test_steps_and_ramps_together():
    given = {
        "steps": [["15ms", 1], ["60ms", 5]],
        "ramps": [["20ms", "60ms", 3], ["70ms", "75ms", 0]],
    }
    found = signals({"reference": given, "steps": 10})
    assert found.reference.tolist() == [0, 0, 1, 1.5, 2, 2.5, 5, 5, 0, 0]


def test_set_points_are_absolute_like_a_devices_y():
    found = signals({"plant.y_op": 20, "reference.steps": [["20ms", 20.5]], "steps": 3})
    assert found.reference.tolist() == [0, 0, 0.5]


@pytest.mark.parametrize(
    "reference",
    [
        {"steps": [[0, 0.2, 0]]},
        {"steps": [[0, [0, 0.2]]], "outputs": ["angle", "position"]},
        {"steps": [[0, 0.2]], "outputs": "position"},
        {"steps": [[0, 0.2]], "outputs": [1], "integral": True},
    ],
    ids=str,
)
def test_the_cart_goes_to_its_place(reference):
    found = lossyloop.simulate(servo(CART, QUIET, {"reference": reference, "steps": 1500}))
    assert found.signals.y[-1] == pytest.approx([0.2, 0], abs=1e-4)
    assert [move["output"] for move in found.summary["moves"]] == ["y_position [m]"]


def test_of_two_inputs_that_would_do_each_takes_a_share_by_its_range():
    plant = {"domain": "z", "A": 0.5, "B": [[1, 1]], "C": 1, "effort": 1, "u_max": [1, 2]}
    found = signals({"plant": plant, "plant.disturbance": 1e-6, "reference.steps": [[0, 1]]})
    assert found.u[-1] == pytest.approx([0.1, 0.4], abs=1e-4)


DIFFERENTIATOR = {"plant": {"domain": "s", "num": [1, 0], "den": [1, 1, 4], "effort": 0.1}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            STEP | {"plant.y_max": 1},
            r"of 1 at 0.1 s is impossible: \|y\| would be 1, and plant.y_max",
        ),
        (STEP | LAG | {"plant.u_max": 0.39}, "takes u = 0.4, and plant.u_max is 0.39"),
        (STEP | LAG | {"plant.u_max": 0.45, "actual.gain": 0.8}, "takes u = 0.5,"),
        (STEP | LAG | {"plant.u_max": 0.45, "plant.load": -0.1}, "under the load takes u = 0.5,"),
        (CART | {"reference.steps": [[0, 0.2, 0.1]]}, r"the nearest is \[0.2, 0\]"),
        (CART | STEP | {"reference.outputs": ["angle"]}, "no constant input holds that output"),
        (CART | STEP, r"has 1 value\(s\), for 2 outputs.*reference.outputs"),
        (
            CART | {"reference.outputs": ["speed"]},
            "'speed', which is no output; write position, angle",
        ),
        (CART | {"reference.outputs": ["angle", 2]}, "an output twice"),
        (DIFFERENTIATOR | STEP, "no constant input holds"),
        (DIFFERENTIATOR | INTEGRAL, "integral action is impossible"),
        ({"reference.steps": [[1, 0.1]]}, 'in row 1, give the unit: "1ms" or "1s"'),
        ({"reference.steps": ["1s", 0.1]}, "write a list of rows"),
        ({"reference.steps": [["1s"]]}, "write a list of rows"),
        ({"reference.steps": [["2s", 1], ["1s", 0]]}, "row 2 goes back in time"),
        ({"reference.steps": [["1e15s", 1]]}, "too far off"),
        ({"reference.ramps": [["2s", "1s", 1]]}, "row 1 goes back in time"),
        (STEP | {"reference.ramps": [[0, "1s", 1]]}, "a step at 0.1 s, inside a ramp"),
        ({"reference": {"steps": [], "file": "r.csv"}}, "exclude each other"),
        ({"actual.u_op": 1}, "actual.u_op would have no effect.*actual.load"),
        ({"actual.y_op": 1}, "actual.y_op would have no effect"),
        ({"reference.integral_time": "1s"}, "needs integral action"),
        (
            INTEGRAL | {"loop.feedback": "none", "code.standalone": False},
            "needs standalone packets",
        ),
    ],
)
def test_what_is_refused(changes, words):
    with pytest.raises(lossyloop.InputError, match=words):
        lossyloop.design(servo(changes))


def test_a_set_point_just_within_the_limits_is_not():
    assert lossyloop.design(servo(STEP, LAG, {"plant.u_max": 0.41, "plant.y_max": 1.01})).stable


HARD = {"controller": {"kp": 200, "kd": 5}}


@pytest.mark.thorough
def test_a_move_that_loses_the_loop_is_in_the_verdict_and_a_ramp_mends_it():
    lost = lossyloop.design(servo(PENDULUM, HARD, {"reference.steps": [["1s", 0.4]]}))
    found = lost.to_dict()
    assert (found["verdict"]["status"], found["verdict"]["limited_by"]) == ("lost", "reference")
    steps = lossyloop.simulate(lost).summary["steps"]
    assert found["rehearsal"]["lost_at_step"] == pytest.approx(steps, abs=10)
    ramp = lossyloop.design(servo(PENDULUM, HARD, {"reference.ramps": [["1s", "9s", 0.3]]}))
    assert ramp.to_dict()["rehearsal"]["lost_runs"] == 0
    assert ramp.to_dict()["verdict"]["limited_by"] != "reference"


@pytest.mark.thorough
def test_a_move_that_the_link_spoils_is_in_the_verdict():
    link = {"channel.loss": 0.3, "channel.burst": 6, "plant.y_max": 1.3, "plant.disturbance": 1e-3}
    found = lossyloop.design(servo(PID, PLAIN, STEP, link)).to_dict()
    assert found["rehearsal"]["lost_at_step"] is None
    assert 0 < found["rehearsal"]["lost_runs"] < found["rehearsal"]["runs"]
    assert found["verdict"]["status"] in ("fragile", "lost")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (PID | {"loop.feedback": "none"}, "takes standalone packets"),
        (PID | {"loop.feedback": "none", "code.standalone": False}, "losses leave an offset"),
        (INTEGRAL | {"channel.back.loss": 0.1, "loop.on_miss": "zero"}, "commands leave an offset"),
        (
            {"reference.steps": [["1min", 1]], "steps": 6000},
            "ends before the set-point's last move, at 60 s",
        ),
        ({"actual.gain": 100}, "not mean-square stable round the plant of [actual]"),
        ({"plant.load": 1}, "include the load"),
    ],
)
def test_warnings(changes, words):
    assert words in " ".join(lossyloop.simulate(servo(changes)).summary["warnings"])


def test_the_verdict_says_when_the_encoder_must_know_the_set_points():
    for changes, says in (({}, False), (LATE, True), (PLAIN, False)):
        rests_on = lossyloop.design(servo(STEP, changes)).to_dict()["verdict"]["rests_on"]
        assert ("that the encoder knows the set-points too" in rests_on) == says


def test_after_the_last_move_the_variance_is_the_predicted_one():
    design = lossyloop.design(servo(PID, {"reference.steps": [[0, 100]], "steps": 10**6}))
    found = lossyloop.simulate(design, record=False)
    assert found.summary["settled_variance"] == pytest.approx(design.variance, rel=0.03)
    assert found.variance > 5 * design.variance
    assert found.summary["variance_interval"] is None
    assert re.search(
        r"with the moves .* -\n +and after the last +0.00\d+ \S+ dB\) +0.00", str(found)
    )


@pytest.mark.parametrize("changes", [{}, PID, INTEGRAL | LATE, PID | PLAIN], ids=str)
def test_from_python_as_the_loop_runs(changes):
    changes = changes, {"channel.loss": 0.2, "channel.back.loss": 0.1, "steps": 200}
    live = lossyloop.simulate(
        servo({"reference": {}}, *changes), reference=lambda t: 1.0 * (t > 0.095)
    )
    planned = lossyloop.simulate(servo(*changes, STEP))
    assert (live.digest, live.summary["moves"]) == (planned.digest, planned.summary["moves"])
    assert live.signals.reference.tolist() == planned.signals.reference.tolist()


@pytest.mark.parametrize("code", [{}, {"code.standalone": True}, PLAIN], ids=str)
def test_in_a_users_own_loop(code):
    design = lossyloop.design(servo(PID, QUIET, code, {"reference": {}, "plant.y_op": 5}))
    encoder, decoder, x, outputs = (
        lossyloop.Encoder(design),
        lossyloop.Decoder(design),
        np.zeros(2),
        [],
    )
    for step in range(100):
        moved = {"reference": 6} if step == 10 else {}
        u = decoder.decode(encoder.encode(x[0] + 5, **moved), **moved)
        encoder.acknowledge(decoder.used, u)
        outputs.append(x[0])
        x = PLANT.A @ x + PLANT.B[:, 0] * u
    expected = response(ct.feedback(pid() * PLANT), 1.0 * (np.arange(100) >= 10))
    assert outputs == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "reference", "words"),
    [
        ({}, lambda t: 1, "has no set-points; add"),
        (STEP, 1, "must be a function"),
        (STEP, lambda t: None, "reference = None: give a finite number"),
        (STEP, lambda t: "1", "give a finite number"),
        (STEP, lambda t: np.nan, "give a finite number"),
        (STEP, lambda t: [1, 2], "give a finite number"),
        (STEP | {"plant.y_max": 2}, lambda t: np.array([3]), r"reference = \[3\] is impossible"),
    ],
)
def test_what_a_program_may_not_give(changes, reference, words):
    with pytest.raises(lossyloop.InputError, match=words):
        lossyloop.simulate(servo(changes), reference=reference)


OVEN = {
    "plant": {
        "domain": "s",
        "num": [2],
        "den": [36000, 660, 1],
        "disturbance": 0.01,
        "sensor_noise": 0.01,
    },
    "controller": {"kp": 2, "ki": 0.01},
    "period": "50ms",
    "reference.steps": [["1s", 50]],
}


def test_a_slow_plant_is_played_until_it_has_settled():
    s = ct.tf("s")
    info = ct.step_info(
        ct.feedback((2 + 0.01 / s) * ct.tf([2], [36000, 660, 1])), np.arange(0, 4000, 0.1)
    )
    played = lossyloop.design(servo(OVEN)).to_dict()["rehearsal"]
    found = [played["moves"][0][key] for key in ("rise_time", "overshoot", "settling_time")]
    assert found == pytest.approx(
        [info["RiseTime"], info["Overshoot"] / 100, info["SettlingTime"]], rel=3e-3
    )
    assert played["whole"]


@pytest.mark.thorough
@pytest.mark.parametrize(("time", "status"), [("300s", "lost"), ("1e6s", "unknown")])
def test_a_late_move_counts_in_the_verdict(time, status):
    changes = {"reference.steps": [[time, 1]], "plant.y_max": 1.1, "plant.disturbance": 0.01}
    verdict = lossyloop.design(servo(PID, changes)).to_dict()["verdict"]
    assert (verdict["status"], verdict["limited_by"]) == (status, "reference")


def test_an_output_without_a_set_point_stays_where_it_is_if_it_can():
    tanks = {"domain": "s", "A": [[-5, 2], [2, -4]], "B": [[10, 0], [0, 8]], "C": "eye(2)"}
    given = {"plant": tanks, "controller": {"kp": 2, "ki": 10}, "plant.disturbance": 1e-6}
    found = signals(given, STEP, {"reference.outputs": [2]})
    assert found.y[-1] == pytest.approx([0, 1], abs=1e-5)


def test_design_says_when_a_load_costs_bits_or_the_code_filters():
    def text(*changes):
        return lossyloop.design(servo(*changes)).to_dict()["comparison"]["text"]

    quiet, noisy = {"plant.disturbance": 0.01, "plant.sensor_noise": 0}, {"plant.sensor_noise": 1}
    took = lossyloop.simulate(servo(quiet, {"plant.load": 0.5})).sum_rate
    assert f"the code took {took:.3g} a step" in text(quiet, {"plant.load": 0.5})
    assert "took" not in text(quiet, STEP)
    assert "filters y" in text(PID, noisy, {"loop.rate": 0.3})
    assert "filters y" not in text(PID, noisy, {"loop.rate": 8})
