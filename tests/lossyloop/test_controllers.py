"""A user's controller, against python-control."""

import control as ct
import numpy as np
import pytest
from scipy import signal

import lossyloop
from lossyloop.api.design import file_of
from lossyloop.scenarios.presets import PRESETS
from lossyloop.simulation.simulator import run_simulation
from tests.lossyloop.control_cases import (
    GAIN,
    INTEGRAL,
    LAG,
    LATE,
    PID,
    PLAIN,
    PLANT,
    QUIET,
    STEP,
    T,
    optimal_gain,
    pid,
    response,
    servo,
    state_feedback,
)

LEAD = ct.tf([0.3, 3], [0.02, 1])
SAMPLED = ct.c2d(LEAD, T, "tustin")
NUM, DEN = SAMPLED.num[0][0].tolist(), SAMPLED.den[0][0].tolist()
LOOPS = {
    "optimal": ({}, lambda: state_feedback(optimal_gain())),
    "K": (GAIN, lambda: state_feedback([3, 0.2])),
    "PID": (PID, lambda: ct.feedback(pid() * PLANT)),
    "P": ({"controller.kp": 2}, lambda: ct.feedback(2 * PLANT)),
    "s": (
        {"controller": {"domain": "s", "num": [0.3, 3], "den": [0.02, 1]}},
        lambda: ct.feedback(SAMPLED * PLANT),
    ),
    "z": (
        {"controller": {"domain": "z", "num": NUM, "den": DEN}},
        lambda: ct.feedback(SAMPLED * PLANT),
    ),
    "z^-1": (
        {"controller": {"domain": "z^-1", "num": [0, 1], "den": [1, -0.2, 0]}},
        lambda: ct.feedback(ct.tf([1], [1, -0.2], T) * PLANT),
    ),
    "matrices": (
        {"controller": {"domain": "s", "A": -50, "B": 2, "C": -300, "D": 15}},
        lambda: ct.feedback(SAMPLED * PLANT),
    ),
}
CODES = {
    "md": {},
    "adaptive": {"code.kind": "independent", "code.adaptive": True},
    "blind": {"code.kind": "repetition", "loop.feedback": "none", "code.standalone": False},
    "standalone": {"code.standalone": True},
    "latency": LATE,
    "plain": PLAIN,
}


def poles_of(found):
    return np.sort_complex([complex(*pair) for pair in found["controller"]["poles"]])


@pytest.mark.parametrize("name", LOOPS)
def test_step_responses_and_poles_are_python_controls(name):
    changes, loop = LOOPS[name]
    design = lossyloop.design(servo(changes, QUIET, STEP))
    signals = lossyloop.simulate(design).signals
    assert signals.reference.tolist() == [0] * 10 + [1] * 500
    assert signals.y == pytest.approx(response(loop(), signals.reference), abs=2e-5)
    assert signals.e[:, 0] == pytest.approx(signals.y - signals.reference, abs=1e-7)  # the sensor
    found = design.to_dict()
    assert poles_of(found) == pytest.approx(np.sort_complex(loop().poles()), abs=1e-6)

    info = ct.step_info(loop(), np.arange(500) * T, yfinal=1)
    for (move,) in (found["rehearsal"]["moves"], lossyloop.simulate(design).summary["moves"]):
        assert (move["time"], move["start"], move["target"]) == (0.1, 0, 1)
        assert move["rise_time"] == pytest.approx(info["RiseTime"])
        assert move["settling_time"] == pytest.approx(info["SettlingTime"])
        assert 100 * move["overshoot"] == pytest.approx(info["Overshoot"], abs=0.01)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("name", ["optimal", "K", "PID"])
def test_every_code_gives_that_response(name, code):
    changes, loop = LOOPS[name]
    signals = lossyloop.simulate(servo(changes, QUIET, STEP, CODES[code])).signals
    assert signals.y == pytest.approx(response(loop(), signals.reference), abs=5e-5)


def test_a_plain_link_does_not_make_up_for_its_latency():
    signals = lossyloop.simulate(servo(PID, QUIET, STEP, PLAIN, LATE)).signals
    loop = ct.feedback(pid() * PLANT, ct.tf([1], [1, 0, 0], T))
    assert signals.y == pytest.approx(response(loop, signals.reference), abs=5e-5)


def test_a_plain_link_holds_the_last_float():
    found = lossyloop.simulate(servo({"controller.kp": 2, "channel.loss": 0.4}, PLAIN))
    held, expected = 0.0, []
    for y, arrived in zip(found.signals.y, found.signals.arrived[:, 0], strict=True):
        held = float(np.float32(y)) if arrived else held
        expected.append(-2 * held)
    assert found.signals.u == pytest.approx(expected, rel=1e-11)
    assert (found.sum_rate, found.summary["entropy"]) == (32, None)


@pytest.mark.parametrize("code", [{"loop.rate": 14}, PLAIN], ids=["coded", "plain"])
def test_a_pid_sees_the_noisy_y_and_so_keeps_its_margins_and_variance(code):
    noises = {"plant.sensor_noise": 0.05, "plant.disturbance": 0.1}
    found = lossyloop.design(servo(PID, noises, code)).to_dict()
    gain, phase, *_ = ct.stability_margins(pid() * PLANT, method="frd")
    assert found["margins"]["gain"][1] == pytest.approx(gain, rel=2e-3)
    assert found["margins"]["phase_deg"] == pytest.approx(phase, rel=2e-3)
    S, C = ct.feedback(1, ct.ss(pid()) * PLANT), ct.ss(pid())
    parts = [
        0.1 * ct.feedback(PLANT, C),
        0.05 * (1 - S),
        0.05 * 0.1 * (1 - S),
        0.05 * 0.05 * ct.feedback(C, PLANT),
    ]
    variance = sum(np.sum(response(part, np.eye(1, 3000)[0]) ** 2) for part in parts)
    assert found["floor_variance"] == pytest.approx(variance, rel=1e-6)
    assert found["variance"] == pytest.approx(variance, rel=1e-4)
    assert (found["certified"], found["rate_bound"]) == (False, None)


BURSTS = {"channel.loss": 0.2, "channel.burst": 3, "steps": 10**6}


@pytest.mark.parametrize(
    "changes",
    [
        *(PID | code for code in CODES.values()),
        GAIN,
        INTEGRAL,
        INTEGRAL | LATE,
        GAIN | PLAIN,
        PID | PLAIN | LATE,
        PID | PLAIN | {"channel.back.loss": 0.3},
        PID | {"loop.on_loss": "hold"},
        PID | {"channel.back.loss": 0.3, "loop.on_miss": "zero"},
        PID | LATE | {"channel.back.loss": 0.3, "loop.on_miss": "hold"},
        PID | CODES["blind"] | {"channel.back.loss": 0.3, "loop.on_miss": "zero"},
        PID | LATE | {"actual.gain": 1.5},
    ],
    ids=str,
)
@pytest.mark.thorough
def test_prediction_and_simulation_agree(changes):
    design = lossyloop.design(servo(changes, BURSTS))
    found = lossyloop.simulate(design, record=False).summary
    low, high = found["variance_interval"]
    # Twice the 95% interval, since there are so many cases.
    assert found["variance"] == pytest.approx(design.variance, abs=high - low)
    assert high - low < 0.1 * design.variance
    # [actual] gets no predicted rate. That of a held w is rough: v then remembers many losses.
    if not {"actual.gain", "loop.on_loss"} & set(changes):
        assert found["sum_rate"] == pytest.approx(design.sum_rate, rel=0.01)


def test_two_loops_of_pi_on_the_batch_reactor():
    """The controller of Walsh and Ye (2001)."""
    gains = {"kp": [[0, 2], [-5, 0]], "ki": [[0, 2], [-8, 0]]}
    given = {"plant": {"preset": "batch-reactor"}, "controller": gains}
    scenario = servo(given, QUIET, {"loop.rate": 20, "reference.steps": [[0, 1, -0.5]]})
    signals, plant = lossyloop.simulate(scenario).signals, PRESETS["batch-reactor"]
    pi = ct.c2d(ct.ss(np.zeros((2, 2)), gains["ki"], np.eye(2), gains["kp"]), T, "tustin")
    loop = ct.feedback(ct.c2d(ct.ss(*(plant[x] for x in "ABC"), 0), T) * pi, np.eye(2))
    expected = ct.forced_response(loop, U=signals.reference.T).outputs
    assert signals.y == pytest.approx(expected.T, abs=2e-5)


@pytest.mark.parametrize(
    "system",
    [
        LEAD,
        ct.ss(LEAD),
        SAMPLED,
        signal.lti([0.3, 3], [0.02, 1]),
        signal.lti([-10], [-50], 15),
        signal.dlti(NUM, DEN, dt=T),
        signal.lti([0.3, 3], [0.02, 1]).to_ss(),
    ],
    ids=lambda system: type(system).__name__,
)
def test_systems_of_scipy_and_python_control(system):
    design = lossyloop.design(lossyloop.load_scenario(servo(), controller=system))
    assert design.filters("control")["C"](0.3 + 0.4j) == pytest.approx(SAMPLED(0.3 + 0.4j))


@pytest.mark.parametrize("gain", [ct.tf(2, 1), ct.ss([], [], [], 2), ct.tf([2, 2], [1, 1])])
def test_a_system_that_is_only_a_gain(gain):
    design = lossyloop.design(lossyloop.load_scenario(servo(), controller=gain))
    assert design.to_dict()["controller"]["sampled"]["D"] == [[2]]


@pytest.mark.parametrize(("kd", "tf"), [(2, 0.05), (0.1, T / 2)])
def test_the_derivative_filter_by_default(kd, tf):
    design = lossyloop.design(
        servo({"controller": {"kp": 4, "ki": 1, "kd": kd}}, {"plant.B": [0, 5]})
    )
    assert design.filters("control")["C"](0.5j) == pytest.approx(pid(4, 1, kd, tf)(0.5j))


def test_k_on_a_transfer_function_is_on_y_and_its_derivatives():
    found = lossyloop.design(servo({"plant": {"preset": "servo"}}, GAIN)).to_dict()
    assert poles_of(found) == pytest.approx(np.sort_complex(state_feedback([3, 0.2]).poles()))


@pytest.mark.parametrize("K", [[3, 0.2], [3, 0.2, 0.4]])
@pytest.mark.parametrize("plant", [{}, {"plant": {"preset": "servo"}}], ids=["matrices", "G"])
def test_k_may_leave_out_the_states_of_a_delay(plant, K):
    found = lossyloop.design(servo(plant, {"controller.K": K, "plant.delay": 1})).to_dict()
    closed = np.vstack([np.hstack([PLANT.A, PLANT.B]), -np.pad(K, (0, 3 - len(K)))])
    assert poles_of(found) == pytest.approx(np.sort_complex(np.linalg.eigvals(closed)), abs=1e-7)


@pytest.mark.parametrize("changes", [PID, PID | LATE, INTEGRAL], ids=str)
def test_the_filters_close_the_loop_that_is_analysed(changes):
    design = lossyloop.design(servo(changes))
    F, L_y, L_w = (design.filters("control")[name] for name in ("F", "L_y", "L_w"))
    gain = design.to_dict()["margins"]["gain"][1]
    code = ct.feedback(1, L_w * ct.ss(ct.tf([1], [1, 0], T)), 1)
    for factor, stable in ((0.98, True), (1.02, False)):
        poles = ct.feedback(factor * gain * PLANT * F * code * L_y, 1, 1).poles()
        assert (np.abs(poles[np.abs(poles - 1) > 1e-3]).max() < 1) == stable


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controller.kp": -2}, r"pole at z = 1\.0.*other sign it would.*u = C \(r - y\)"),
        ({"controller.K": [-3, -0.2]}, "other sign it would.*u = -K x"),
        ({"controller.kp": 1000}, "does not stabilize.*Check its gains"),
        ({"controller.kd": 0.1}, "pole at z = 1\\. Check"),
        ({"controller.K": [1, 2, 3]}, "controller.K is 1 × 3.*2 states"),
        ({"controller.kp": [1, 2]}, "controller.kp is 1 × 2.*1 outputs"),
        ({"controller": {"K": [1, 1], "kp": 1}}, "controller.K and controller.kp exclude"),
        ({"controller.Ti": 1}, "ki = kp / Ti"),
        ({"controller.tf": "1ms"}, "holds no controller"),
        ({"controller": {"kp": 1, "domain": "z"}}, "controller.domain does not go with kp"),
        ({"controller": {"num": [1], "den": [1, 1]}}, "controller.domain is missing"),
        ({"controller": {"num": [1], "domain": "s"}}, "controller.den is missing"),
        ({"controller": {"num": [1, 1], "den": [1], "domain": "s"}}, "improper: 1 zeros and 0"),
        ({"controller": {"num": [1], "den": [1, -200], "domain": "s"}}, "2 / period"),
        ({"controller": {"A": 1, "domain": "s"}}, "needs controller.A, B and C"),
        (
            {"controller": {"A": 0, "B": [1, 2], "C": 1, "domain": "s"}},
            "B is 1 × 2; it must be 1 × 1",
        ),
        ({"controller": {"A": 0, "B": 1, "C": 1, "domain": "z^-1"}}, "is for num and den"),
        (
            {"controller": {"num": [1], "den": [1], "domain": "z", "dt": "20ms"}},
            "sampled at 0.02 s",
        ),
        (
            {"plant": {"preset": "cart-pole"}, "controller": {"num": 1, "den": 1, "domain": "s"}},
            "for one input and one output",
        ),
        (GAIN | {"plant": {"domain": "s", "num": [1, 1], "den": [1, 2, 0]}}, "none of yours"),
        (GAIN | {"plant.C": [0, 1]}, "a state that no output shows"),
        ({"plant.A": [[-1, 1], [0, -10]], "controller.kp": 0}, "does nothing"),
        ({"code": {"kind": "plain", "descriptions": 2}}, "code.descriptions does not go with"),
        ({"code": {"kind": "plain", "step": 2}}, "code.step does not go with"),
    ],
)
def test_what_is_refused(changes, words):
    with pytest.raises(lossyloop.InputError, match=words):
        lossyloop.design(servo(changes))


def test_a_target_variance_is_met_with_a_pid():
    floor = lossyloop.design(servo(PID)).to_dict()["floor_variance"]
    found = lossyloop.design(servo(PID, {"loop.variance": 1.05 * floor})).to_dict()
    assert found["nominal_variance"] == pytest.approx(1.05 * floor)


def test_a_fragile_controller_is_not_told_to_change_weights():
    verdict = lossyloop.design(servo({"controller.kp": 30, "loop.rate": 8})).to_dict()["verdict"]
    assert (verdict["status"], verdict["mend"]) == ("fragile", None)
    assert "Retune [controller]" in verdict["text"]


@pytest.mark.thorough
def test_tune_keeps_the_controller_and_beats_the_default_code():
    scenario = servo(PID, STEP, {"channel.loss": 0.3})
    two = lossyloop.design(scenario.replace({"code.descriptions": 2}))
    tuned = lossyloop.tune(scenario.replace(PLAIN), two.sum_rate, max_descriptions=2)
    assert tuned.scenario.to_dict()["controller"] == PID["controller"]
    assert lossyloop.design(tuned.scenario).variance < two.variance


@pytest.mark.thorough
@pytest.mark.parametrize("code", [{"code.descriptions": 1}, PLAIN], ids=["coded", "plain"])
def test_the_lifetime_with_a_pid_is_that_of_brute_force(code):
    scenario = servo(PID, code, {"plant.y_max": 0.3, "channel.loss": 0.2, "steps": 10**6})
    design = lossyloop.design(scenario)
    lives = [run_simulation(file_of(design).with_seed(seed)).summary.steps for seed in range(300)]
    assert design.to_dict()["lifetime"]["steps"] == pytest.approx(np.mean(lives), rel=0.25)


@pytest.mark.thorough
@pytest.mark.parametrize("code", [{}, PLAIN], ids=["coded", "plain"])
def test_the_design_page_has_the_comparison_and_the_moves(tmp_path, code):
    design = lossyloop.design(servo(PID, STEP, code, {"channel.loss": 0.1}))
    page, found = design.report(tmp_path / "design.html").read_text(), design.to_dict()
    plain, (move,) = found["comparison"]["plain"], found["rehearsal"]["moves"]
    assert f"held on a loss</th><td>{plain['variance']:.4g} (" in page
    assert f"<td>{move['overshoot']:.1%}</td>" in page


def test_held_inputs_that_ring_up_a_stable_plant_have_a_heavy_tail():
    """The spectral radius is 0.98, so the index cannot be far over 2."""
    design = lossyloop.design(servo(LAG, PLAIN, {"channel.back": {"loss": 0.1, "burst": 5}}))
    assert 2 < file_of(design).stored.prediction.tail_index < 2.5
