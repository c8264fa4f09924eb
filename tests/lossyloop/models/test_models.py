"""Models of every kind in the loop, beside hand derivations, SciPy and brute force."""

import control
import numpy as np
import pytest
from scipy import integrate, signal

import lossyloop
from examples import cart_pole as equations
from lossyloop.api.sources import design_file_of
from lossyloop.scenarios.scenario import specs_of
from tests.lossyloop.export.building import needs
from tests.lossyloop.models.forms import FORMS, MAGLEV, PYTHON, built, by_hand, cart_pole, written

pytestmark = [needs("cc"), pytest.mark.thorough]


@pytest.fixture(scope="module", params=FORMS)
def model(request, tmp_path_factory):
    return built(request.param, tmp_path_factory.mktemp("model"))


def pulse_response(A, B, C, steps=40):
    return np.array([C @ np.linalg.matrix_power(A, i) @ B for i in range(steps)])


def sampled(spec):
    system = [np.array(each) for each in (spec.A, spec.B, spec.C, spec.D)]
    return system[:3] if spec.domain == "z" else signal.cont2discrete(system, 0.01)[:3]


def test_every_form_has_the_linearization_that_lagrange_gives(model):
    truth = signal.cont2discrete((*by_hand(), np.zeros((2, 1))), 0.01)[:3]
    found = sampled(specs_of(cart_pole(model)).plant)
    assert pulse_response(*found) == pytest.approx(pulse_response(*truth), rel=1e-5)
    poles = [np.sort(np.linalg.eigvals(each[0]).real) for each in (found, truth)]
    assert poles[0] == pytest.approx(poles[1], rel=1e-5)


@pytest.mark.parametrize("link", [{}, {"channel__delay": "23ms", "channel__back__loss": 0.05}])
def test_with_small_noise_its_variance_is_the_linear_prediction(model, link):
    steps = 30_000 if model.name == "Pole.fmu" else 200_000
    summary = lossyloop.simulate(cart_pole(model, steps=steps, **link), record=False).summary
    low, high = summary["variance_interval"]
    # 1.9 times the 95% interval is Student's 99.9% one.
    error = 1.9 * (high - low) / 2
    assert summary["variance"] == pytest.approx(summary["predicted"]["variance"], abs=error)
    assert error < 0.35 * summary["variance"]


def integrated(x, inputs, late=0.0):
    """Return y at each sample. Each input takes effect so many periods into its step."""
    outputs = []
    for before, u in zip([0, *inputs], inputs, strict=False):
        outputs.append(x[[0, 2]])
        for force, share in ((before, late), (u, 1 - late))[not late :]:
            given = [force], equations.params
            span = 0, 0.01 * share
            x = integrate.solve_ivp(equations.update, span, x, args=given, rtol=1e-11, atol=1e-13)
            x = x.y[:, -1]
    return np.array(outputs)


PUSHED = {"actual__disturbance": 1e-9, "actual__sensor_noise": 1e-9, "actual__y_max": [9, 9]}
PUSHED |= {"steps": 60, "channel__loss": 0, "loop__limit": 1e9}


def test_under_a_large_push_it_is_scipys_solution(model):
    scenario = cart_pole(model, actual__load=18, **PUSHED)
    signals = lossyloop.simulate(scenario).signals
    truth = integrated(np.zeros(4), signals.u.ravel() + 18)
    assert np.abs(truth[:, 1]).max() > 0.6
    assert signals.y == pytest.approx(truth, abs=2e-5)
    linear = lossyloop.simulate(design_file_of(scenario).linearized()).signals
    assert np.abs(linear.y - signals.y).max() > 0.02


@pytest.mark.parametrize("actuate", ["deadline", "arrival"])
def test_a_delay_within_a_period_has_nearly_all_its_effect(actuate):
    """The model gets the mean of u, and the linearization supplies the rest."""
    link = {"channel__delay": "4ms", "loop__actuate": actuate}
    link |= {"channel__jitter": "0.002ms"} if actuate == "arrival" else {}
    scenario = cart_pole(PYTHON, plant__x0=[0, 0, 0.7, 0], **PUSHED, **link)
    signals = lossyloop.simulate(scenario).signals
    truth, prompt = (
        integrated(np.array([0, 0, 0.7, 0]), signals.u.ravel(), late) for late in (0.4, 0)
    )
    assert np.abs(signals.y - truth).max() < 0.05 * np.abs(prompt - truth).max()


@pytest.mark.parametrize("form", ["python", "fmu3", "fmu2-exchange", "fmu2-hidden"])
def test_actual_changes_a_parameter(tmp_path, form):
    specs = specs_of(cart_pole(built(form, tmp_path), actual__params__half_length=0.4))
    for spec, length in ((specs.plant, 0.3), (specs.actual, 0.4)):
        truth = signal.cont2discrete((*by_hand(length), np.zeros((2, 1))), 0.01)[:3]
        assert pulse_response(*sampled(spec)) == pytest.approx(pulse_response(*truth), rel=1e-5)


def test_a_parameter_of_mujocos_is_named_by_its_part(tmp_path):
    model = built("mujoco", tmp_path)
    spec = specs_of(cart_pole(model, plant__params={"opt": {"gravity": [0, 0, 9.8]}})).plant
    assert np.abs(np.linalg.eigvals(spec.A)).max() == pytest.approx(1)
    with pytest.raises(lossyloop.InputError, match=r"no parameter body\.pol\.mass; write"):
        cart_pole(model, plant__params={"body.pol.mass": 1})


def maglev(folder, **changes):
    plant = {"model": str(written(folder, "maglev.py", MAGLEV)), "x_op": [0.01, 0], "u_op": [0.9]}
    plant |= {"disturbance": 0.002, "sensor_noise": 1e-6, "u_max": 3}
    plant |= {"y_min": -0.009, "y_max": 0.02}
    table = {"period": "2ms", "plant": plant, "code": {"kind": "plain"}}
    table["channel"] = {"loss": 0.1, "delay": "4ms"}
    table["controller"] = {"kp": -140, "ki": -300, "kd": -3}
    return lossyloop.load_scenario(table, {k.replace("__", "."): v for k, v in changes.items()})


def test_a_parameter_with_a_default_leaves_the_model_compiled(tmp_path):
    assert specs_of(maglev(tmp_path)).plant.at_rest.obstacle == ""


def test_an_actual_plant_that_rests_under_another_input_is_held_at_the_same_output(tmp_path):
    scenario = maglev(tmp_path, actual__params={"pull": 9.81e-4 / 1.05**2}, steps=3000)
    signals = lossyloop.simulate(scenario).signals
    assert [signals.u[2000:].mean(), signals.y[2000:].mean()] == pytest.approx([0.05, 0], abs=1e-3)


def test_a_maglev_that_its_linearization_holds_at_another_gap_is_lost(tmp_path):
    scenario = maglev(tmp_path, reference__ramps=[["0.5s", "6s", 0.002]])
    design = lossyloop.design(scenario)
    assert lossyloop.simulate(design_file_of(design).linearized()).status == "ok"
    assert lossyloop.simulate(design).status == "diverged"
    verdict = design.to_dict()["verdict"]
    assert (verdict["status"], verdict["limited_by"]) == ("lost", "reference")
    assert "at the set-point 0.002 the model differs so much from its rest" in verdict["text"]
    assert "The two disagree" in verdict["text"]


def test_its_lifetime_is_that_of_brute_force_on_the_model(tmp_path):
    """At the gap of 3.5 mm it is stable, but outages take it where the magnet wins."""
    link = {"channel__loss": 0.2, "channel__burst": 2.5, "plant__disturbance": 0.01}
    scenario = maglev(tmp_path, reference__ramps=[["0s", "4s", 0.0035]], **link)
    found = lossyloop.design(scenario).to_dict()
    design = design_file_of(scenario).with_steps(10**6)
    lives = [lossyloop.simulate(design.with_seed(i), record=False).summary for i in range(100)]
    steps = np.array([each["steps"] - 2000 for each in lives if each["steps"] > 2000])
    assert {each["status"] for each in lives} == {"diverged"}
    low, high = found["lifetime"]["interval"]
    error = 3.3 * steps.mean() / len(steps) ** 0.5
    assert low - error < steps.mean() < high + error < 3 * steps.mean()
    assert found["verdict"]["status"] == "lost"
    assert "The two disagree" in found["verdict"]["text"]


def test_a_model_that_hides_its_state_gets_its_lifetime_from_plain_runs(tmp_path):
    link = {"channel__loss": 0.5, "channel__burst": 50, "code__standalone": True}
    shown, hidden = (
        lossyloop.design(cart_pole(built(form, tmp_path), **link))._evaluation
        for form in ("fmu2", "fmu2-hidden")
    )
    assert (hidden.lifetime.bound, hidden.tolerates) == (False, None)
    ours, theirs = hidden.lifetime.interval, shown.lifetime.interval
    assert max(ours[0], theirs[0]) < 1.15 * min(ours[1], theirs[1]) < 3 * min(ours[0], theirs[0])
    safe = lossyloop.design(cart_pole(built("fmu2-hidden", tmp_path))).to_dict()
    assert (safe["verdict"]["status"], safe["lifetime"]["bound"]) == ("unknown", True)


@pytest.mark.parametrize("dt", [0, 0.01])
def test_python_controls_nonlinear_system_runs_everywhere(tmp_path, monkeypatch, dt):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    length = 0.5

    def update(t, x, u, params):
        slopes = np.array([x[1], params["g"] / length * np.sin(x[0]) + u[0]])
        return x + dt * slopes if dt else slopes

    system = control.nlsys(
        update, lambda t, x, u, params: x[:1], states=2, inputs=1, outputs=1, dt=dt, params={"g": 9}
    )
    changes = {"period": "10ms", "plant.effort": 0.01, "plant.sensor_noise": 1e-4, "steps": 200}
    scenario = lossyloop.load_scenario({"plant": {"x0": [0.5, 0]}}, changes, plant=system)
    spec, truth = specs_of(scenario).plant, system.linearize([0, 0], [0])
    assert np.array(spec.A) == pytest.approx(truth.A, abs=1e-5)
    assert (spec.domain, spec.at_rest.obstacle) == ("z" if dt else "s", "")
    assert lossyloop.run(scenario, clock="lockstep").digest == lossyloop.simulate(scenario).digest
