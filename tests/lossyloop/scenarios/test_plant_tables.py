"""What [plant] and [actual] stand for, once presets and files are spelt out."""

import numpy as np
import pytest
from scipy import io, signal

from lossyloop import InputError, load_scenario
from lossyloop.scenarios import model_file
from lossyloop.scenarios.presets import PRESETS
from lossyloop.scenarios.scenario import specs_of
from lossyloop.scenarios.systems import plant_table

MODEL = {"A": 0.5, "B": 1, "C": 2}
READ = {"A": [[0.5]], "B": [[1]], "C": [[2]]}
LIMITED = {"domain": "z", "num": [1], "den": [1, -0.5], "u_max": 2, "y_max": 3}


def specs(**tables):
    return specs_of(load_scenario(tables))


def test_the_presets_have_the_poles_of_their_physics():
    fall, pull = np.sqrt(9.81 / 0.5), np.sqrt(2 * 9.8 / 0.02)
    for name, poles in ("pendulum", [-fall, fall]), ("maglev", [-100, -pull, pull]):
        assert np.sort(np.roots(PRESETS[name]["den"])) == pytest.approx(poles)
    assert PRESETS["maglev"]["num"][0] < 0  # more current closes the gap


def test_the_cart_pole_follows_from_its_masses():
    cart, pole, half, friction = 0.5, 0.2, 0.3, 0.1
    inertia = [[cart + pole, -pole * half], [-pole * half, pole * (2 * half) ** 2 / 3]]
    by_speed, by_angle, by_force = np.linalg.solve(
        inertia, [[-friction, 0, 1], [0, pole * 9.8 * half, 0]]
    ).T
    A, B = (np.array(PRESETS["cart-pole"][name])[[1, 3]] for name in "AB")
    found = np.array([A[:, 1], A[:, 2], B[:, 0]])
    assert found == pytest.approx(np.array([by_speed, by_angle, by_force]), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "ranges"),
    [({}, ((2,), (3,))), ({"effort": 1}, ()), ({"u_max": None}, ()), ({"y_max": None}, ())],
)
def test_both_limits_stand_for_weights_unless_some_are_given(changes, ranges):
    plant = {key: value for key, value in (LIMITED | changes).items() if value is not None}
    assert specs(plant=plant).plant.ranges == ranges


def test_the_actual_plant_is_judged_by_the_models_weights_unless_it_has_its_own():
    assert specs(plant=LIMITED, actual={"u_max": 1}).actual.ranges == ((2,), (3,))
    assert specs(plant=LIMITED, actual={"effort": 1}).actual.ranges == ()


def test_an_actual_gain_is_a_factor_except_beside_poles():
    scaled = specs(plant=LIMITED, actual={"gain": 3}).actual
    assert (scaled.input_gain, scaled.gain, scaled.den) == (3, None, (1, -0.5))
    own = specs(plant=LIMITED, actual={"gain": 3, "poles": [0.4]}).actual
    assert (own.input_gain, own.gain, own.den) == (1, 3, None)


def test_an_actual_preset_brings_its_own_domain():
    assert specs(plant=LIMITED, actual={"preset": "servo"}).actual.domain == "s"


def test_an_actual_plant_sampled_at_another_period_is_refused():
    assert specs(plant=LIMITED, actual={"dt": "20ms"}).actual.dt == 0.02
    with pytest.raises(InputError, match=r"\[actual\] is sampled at 0.01 s"):
        specs(plant=LIMITED, actual={"dt": "10ms"})


@pytest.fixture
def saved(tmp_path):
    def call(**variables):
        io.savemat(tmp_path / "m.mat", variables)
        return tmp_path / "m.mat"

    return call


@pytest.mark.parametrize(
    "variables",
    [
        MODEL | {"E": 1, "D": [], "Ts": [], "InputDelay": 0},
        MODEL | {"a": 9},
        MODEL | {"other": {"a": 9, "b": 9, "c": 9}},
        {"sys": {"a": 0.5, "b": 1, "c": 2, "e": []}, "options": {"x": 1}, "n": 3},
    ],
)
def test_what_adds_nothing_to_a_model_is_passed_over(saved, variables):
    assert model_file.read_model(saved(**variables)) == READ


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({}, "has no A, and holds nothing"),
        ({"A": 1}, "has no B, and holds A;"),
        ({"one": MODEL, "two": MODEL}, "holds 2 models"),
        (MODEL | {"B": [1, np.inf]}, "B is not a matrix of finite"),
    ],
)
def test_what_a_file_lacks(saved, variables, words):
    with pytest.raises(InputError, match=words):
        model_file.read_model(saved(**variables))


def test_the_largest_matrix(saved):
    assert len(model_file.read_model(saved(**MODEL | {"A": np.eye(128)}))["A"]) == 128
    with pytest.raises(InputError, match="A is too large"):
        model_file.read_model(saved(**MODEL | {"A": np.eye(129)}))


def test_the_largest_file(saved, monkeypatch, tmp_path):
    path = saved(**MODEL)
    monkeypatch.setattr(model_file, "_LARGEST_FILE", path.stat().st_size)
    assert model_file.read_model(path) == READ
    monkeypatch.setattr(model_file, "_LARGEST_FILE", path.stat().st_size - 1)
    for each in (path, tmp_path):
        with pytest.raises(InputError, match="no file of up to"):
            model_file.read_model(each)


@pytest.mark.parametrize(
    ("ts", "domain", "dt"), [(0.05, "z", 0.05), (-1, "z", None), (0, "s", None)]
)
def test_only_a_positive_ts_is_a_period(saved, ts, domain, dt):
    assert specs(plant={"file": saved(**MODEL, Ts=ts), "domain": domain}).plant.dt == dt


def test_a_system_keeps_its_form():
    table = plant_table(signal.lti([2], [1, 3]))
    assert table == {"num": [2], "den": [1, 3], "domain": "s"}
    table = plant_table(signal.dlti([0.5], [1j, -1j], 3))
    assert (table["gain"], list(map(complex, table["poles"])), "dt" in table) == (
        3,
        [1j, -1j],
        False,
    )
