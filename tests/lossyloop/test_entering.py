"""Plants as engineers have them: MATLAB's syntax, model files, systems, and the awkward cases."""

import shutil
import subprocess
from pathlib import Path

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, signal, sparse

import lossyloop
from lossyloop import InputError, load_scenario
from lossyloop.scenarios.matlab import parse_matrix
from lossyloop.scenarios.presets import PRESETS
from lossyloop.scenarios.scenario import specs_of
from lossyloop.synthesis.lqg import likely_cause
from lossyloop.systems.assembly import build_plant
from lossyloop.systems.forms import written_plant

CASES = Path(__file__).with_name("cases")
A, B, C = (np.array(PRESETS["batch-reactor"][name]) for name in "ABC")
SETTINGS = {"sensor_noise": 0.01, "effort": 0.1}
FLOOR = pytest.approx(0.103539, rel=1e-5)  # of the reactor at 50 ms


def assess(source, *arguments, **options):
    return lossyloop.design(load_scenario(source, *arguments, **options)).to_dict()


def from_file(path, domain="s", period="50ms"):
    plant = {"file": path, "domain": domain, **SETTINGS}
    return assess({"plant": plant} | ({"period": period} if period else {}))


@pytest.mark.parametrize(
    "text",
    [
        "[1 -2; 3.5 4e-1]",
        "[1,-2;3.5,.4];",
        " [ 1, -2 % a remark; with a semicolon\n 3.5\t+4D-1\n]",
        "[1 ... goes on\n −2;\r\n 3.5 0.4;]",
        "[1 3.5; -2 0.4]'",
    ],
)
def test_matlabs_syntax(text):
    assert parse_matrix(text) == [[1, -2], [3.5, 0.4]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[1 - 2]", "'-' is not a number"),
        ("[1-2]", "expression"),
        ("[0 g/l]", "'g/l' is not a number"),
        ("[1 2; 3]", "rows differ"),
        ("[1,5 2,5]", "decimal commas"),
        ("[1,,2]", "not a number"),
        ("[[1 2] [3 4]]", "such as"),
        ("2*eye(2)", "such as"),
        ("[1 NaN]", "not a number"),
        ("[1e999]", "finite"),
        ("[]", "list of 1 to"),
        ("diag([1 2; 3 4])", "one row"),
        ("eye(65)", "at most 64"),
    ],
)
def test_what_is_no_matrix(text, words):
    with pytest.raises(InputError, match=f"^plant.A = .*{words}"):
        load_scenario(None, {"plant.A": text})


@given(
    st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 3), min_size=1, max_size=4),
    st.sampled_from([" ", ", ", ",", "\t"]),
    st.sampled_from([";", "; ", "\n", ";\r\n"]),
)
def test_any_matrix_reads_back(rows, between, end):
    text = f"[{end.join(between.join(map(repr, row)) for row in rows)}]"
    assert parse_matrix(text) == list(map(list, rows))


def test_matlabs_syntax_on_the_command_line(cli):
    flags = "plant.A=[2 1; 0 0.5]", "plant.B=[0 1]'", "plant.C=[1 0]", "plant.x0=[1; 2]"
    assert np.allclose(
        cli("design", "--json", *(f"--set={each}" for each in flags)).json["poles"],
        [[2, 0], [0.5, 0]],
    )


@pytest.fixture(scope="module")
def octave(tmp_path_factory):
    if not shutil.which("octave-cli"):
        pytest.skip("needs Octave")
    folder = tmp_path_factory.mktemp("octave")
    given = "".join(
        f"{n} = [{'; '.join(str(list(map(float, r)))[1:-1] for r in x)}];"
        for n, x in zip("ABC", (A, B, C), strict=True)
    )
    (folder / "@model").mkdir()
    (folder / "@model/model.m").write_text(
        "function m = model(a)\n m = class(struct('a', a), 'model');\nend"
    )
    script = """D = zeros(2); note = 'a reactor';
        for form = {'v4', 'v6', 'v7', 'text', 'binary', 'hdf5'}
          save(['-' form{1}], [form{1} '.mat'], 'A', 'B', 'C', 'D', 'note');
        end
        plant = struct('a', A, 'b', B, 'c', C, 'd', [], 'e', [], 'Ts', 0);
        save -v7 struct.mat plant;
        other = plant; save -v7 two.mat plant other;
        sys = model(A); save -v7 object.mat sys;
        save -v7 partial.mat A B;
        M = expm([A B; zeros(2, 6)] * 0.05); A = sparse(M(1:4, 1:4)); B = M(1:4, 5:6);
        C = int8(C); Ts = single(0.05); save -v7 sampled.mat A B C Ts;"""
    subprocess.run(["octave-cli", "--norc", "--eval", given + script], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["v4", "v6", "v7", "struct"])
def test_files_that_octave_writes(octave, name):
    assert from_file(octave / f"{name}.mat")["floor_variance"] == FLOOR


def test_a_sampled_model_brings_its_period(octave):
    found = from_file(octave / "sampled.mat", "z", period=None)
    assert (found["period"], found["floor_variance"]) == (0.05, FLOOR)
    with pytest.raises(InputError, match=r"period = 10ms is not the system's dt of 0.05 s"):
        from_file(octave / "sampled.mat", "z", "10ms")
    with pytest.raises(InputError, match="Ts of 0, so its model is continuous"):
        from_file(octave / "struct.mat", "z")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("text", "Octave's own format.*-v7"),
        ("binary", "Octave's own format.*-v7"),
        ("hdf5", "HDF5.*-v7"),
        ("object", r"an object, such as an ss.*ssdata\(sys\)"),
        ("two", "holds 2 models"),
        ("partial", "has no C, and holds A, B"),
        ("absent", "cannot read .*absent.mat"),
    ],
)
def test_files_that_cannot_be_used_say_what_to_save(octave, name, words):
    with pytest.raises(InputError, match=f"^plant.file: .*{words}"):
        from_file(octave / f"{name}.mat")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"E": 2 * np.eye(4)}, "it has an E"),
        ({"A": A * 1j}, "A is not a matrix of finite real"),
        ({"A": A * np.nan}, "A is not a matrix of finite real"),
        ({"B": np.ones((2, 2, 2))}, "B is not a matrix"),
        ({"C": "text"}, "C is not a matrix"),
        ({"A": sparse.eye(10**5)}, "A is too large"),
        ({"B": B.T}, "plant.B is 2 × 4; it must be 4 rows high, so transpose it"),
        ({"C": C.T}, "plant.C is 4 × 2; it must be 4 columns wide, so transpose it"),
        ({"B": B[:3]}, "plant.B is 3 × 2; it must be 4 rows high$"),
        ({"Ts": 0.05}, "has a Ts of 0.05, as a sampled model does"),
        ({"Ts": -1}, "has a Ts of -1, as a sampled model does"),
        ({"InputDelay": [0, 0.03]}, "its InputDelay is not read"),
    ],
)
def test_matrices_in_a_file_that_are_no_model(tmp_path, more, words):
    io.savemat(tmp_path / "m.mat", {"A": A, "B": B, "C": C} | more)
    with pytest.raises(InputError, match=words):
        from_file(tmp_path / "m.mat")


def test_a_damaged_file_is_refused_or_read_right(tmp_path):
    path = tmp_path / "m.npz"
    np.savez_compressed(path, A=A, B=B, C=C)
    whole = path.read_bytes()
    io.savemat(path, {"A": A, "B": B, "C": C}, do_compression=True, appendmat=False)
    for data in (whole, path.read_bytes(), b"MATLAB 7.3 MAT-file" + bytes(600)):
        for length in range(0, len(data) - 8, 13):
            path.write_bytes(data[:length])
            with pytest.raises(InputError, match=r"^plant\.file: "):
                from_file(path)
    np.savez(path, A=np.array([print]), B=B, C=C)
    with pytest.raises(InputError, match="holds objects"):
        from_file(path)


def test_a_model_file_is_found_beside_its_scenario_and_is_read_anew(here):
    (here / "deep").mkdir()
    (here / "deep/s.toml").write_text('[plant]\ndomain = "z"\nfile = "m.npz"')
    for pole in (2, 3):
        np.savez(here / "deep/m.npz", A=pole, B=1, C=1)
        assert assess("deep/s.toml")["poles"] == [[pole, 0]]
    assert 'file = "deep/m.npz"' in load_scenario("deep/s.toml").to_toml(here)
    lossyloop.sweep("deep/s.toml", {"steps": [10]}, out="s")
    np.savez(here / "deep/m.npz", A=2, B=1, C=1)
    with pytest.raises(InputError, match="another scenario"):
        lossyloop.sweep("deep/s.toml", {"steps": [10]}, out="s")


REACTOR = control.ss(A, B, C, 0)


@pytest.mark.parametrize(
    "system",
    [
        REACTOR,
        REACTOR.sample(0.05),
        control.tf(REACTOR),
        control.tf(REACTOR.sample(0.05)),
        signal.StateSpace(A, B, C, np.zeros((2, 2))),
        signal.StateSpace(A, B, C, np.zeros((2, 2))).to_discrete(0.05),
    ],
    ids=["ss", "ss-z", "tf", "tf-z", "scipy", "scipy-z"],
)
def test_systems_of_any_size(system):
    found = assess({"period": "50ms", "plant": SETTINGS}, plant=system)
    assert (len(found["poles"]), found["floor_variance"]) == (4, FLOOR)


def test_scipys_transfer_function_with_two_outputs():
    system, table = signal.lti([[1, 1], [2, 3]], [1, 1, -2]), {"plant": SETTINGS}
    expected = assess(table, plant=system.to_ss())["floor_variance"]
    assert assess(table, plant=system)["floor_variance"] == pytest.approx(expected)


def test_a_transfer_matrix_with_zeros_gains_and_a_fault():
    system = control.tf([[[1], [0]], [[3], [1]]], [[[1, -2], [1]], [[1], [1, -0.5]]], dt=1)
    found = assess({"plant": SETTINGS | {"delay": 1}}, plant=system)
    assert np.allclose(found["poles"], [[2, 0], [0.5, 0], [0, 0], [0, 0]])
    with pytest.raises(InputError, match="output 2 depends on input 1 of the same step"):
        assess({"plant": SETTINGS}, plant=system)
    with pytest.raises(InputError, match="improper from input 2 to output 1"):
        assess(None, plant=control.tf([[[1], [1, 0, 0]]], [[[1, 1], [1, 1]]]))


def test_a_systems_labels_name_its_channels():
    found = assess({"plant": SETTINGS}, plant=control.ss(A, B, C, 0, inputs=["feed", "heat"]))
    assert (found["inputs"], found["outputs"]) == (["u_feed", "u_heat"], ["y_1", "y_2"])


def test_a_sampled_system_is_never_run_at_another_period():
    system = control.tf([1], [1, -2], 0.035)
    scenario = load_scenario(None, plant=system)
    assert lossyloop.design(scenario).to_dict()["period"] == 0.035
    for change in (
        lambda: load_scenario(None, {"period": "10ms"}, plant=system),
        lambda: scenario.replace({"period": "35.1ms"}),
    ):
        with pytest.raises(InputError, match=r"is not the system's dt of 0\.035 s"):
            change()
    with pytest.raises(InputError, match="the model is sampled"):
        scenario.replace({"plant.domain": "s"})
    assert assess(scenario, {"plant.num": [1], "plant.den": [1, -3]})["period"] == 0.035
    assert assess(scenario, {"period": "10ms"}, plant=signal.lti([1], [1, -2]))["period"] == 0.01


@pytest.mark.parametrize(
    ("dt", "period", "seconds"),
    [
        (np.float32(0.01), "10ms", 0.01),
        (np.float32(0.01), None, 0.01),
        (1 / 60, "16.6667ms", 0.0166667),
        (True, "7ms", 0.007),
    ],
)
def test_the_same_period_written_another_way(dt, period, seconds):
    system = signal.dlti([1], [1, -2], dt=dt)
    assert assess({"period": period} if period else {}, plant=system)["period"] == pytest.approx(
        seconds, rel=1e-12
    )


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_open_timebase_is_told():
    system = control.tf([1], [1, -2], None)
    with pytest.warns(UserWarning, match="dt=None, and is taken as continuous"):
        assert assess({}, plant=system)["poles"] == [[pytest.approx(np.exp(0.04)), 0]]
    assert assess({}, {"plant.domain": "z"}, plant=system)["poles"] == [[2, 0]]


def test_a_continuous_a_without_a_domain_is_read_as_before_and_warned_of():
    found = assess(CASES / "no-domain.toml")
    assert (
        found["floor_variance"]
        == assess(CASES / "no-domain.toml", {"plant.domain": "z"})["floor_variance"]
    )
    assert "looks continuous" in found["notes"][0]
    assert (
        "looks continuous" in lossyloop.simulate(CASES / "no-domain.toml").summary["warnings"][-1]
    )


@pytest.mark.parametrize(
    ("matrix", "warned"),
    [
        ("[0 1; 0 0]", True),
        ("[3 1; 0 -0.1]", True),
        ("[11 1; 0 0.5]", True),
        ("[1 0.1; 0.2 1]", False),
        ("[4 1; 0 0]", False),
    ],
)
def test_what_looks_continuous(matrix, warned):
    plant = {"A": matrix, "B2": [0, 1], "C2": [1, 0], "B1": "[1 0; 0 1]", "delay": 0, **SETTINGS}
    from_scenario = specs_of(load_scenario({"plant": plant})).plant
    assert bool(written_plant(from_scenario).notes) == warned


@pytest.mark.parametrize(("name", "floor"), [("abcd", 3.29913e-9), ("c2d-polynomial", 0.4626)])
def test_cases_that_have_a_floor(name, floor):
    assert assess(CASES / f"{name}.toml")["floor_variance"] == pytest.approx(floor, rel=2e-5, abs=0)


def test_a_double_zero_at_minus_1():
    design = lossyloop.design(load_scenario(CASES / "tustin.toml", {"steps": 200_000}))
    assert "next to the unit circle, at -" in design.to_dict()["notes"][0]
    assert lossyloop.simulate(design).variance == pytest.approx(design.variance, rel=0.02)


def test_a_common_factor_s_is_cancelled_and_told():
    found = assess(CASES / "cancelled-pole.toml")
    by_hand = {"plant.num": [4.5455, 0], "plant.den": [1, 0.1818, -31.18, -4.4545]}
    assert (
        found["floor_variance"] == assess(CASES / "cancelled-pole.toml", by_hand)["floor_variance"]
    )
    assert "share a factor s" in found["notes"][0]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.thorough
def test_polynomials_from_c2d_give_what_the_continuous_plant_does(seed):
    generator = np.random.default_rng(seed)
    pair = generator.uniform(0.5, 8) * np.exp(1j * generator.uniform(1.6, 3))
    poles = [generator.uniform(-5, 5), generator.choice([0, -3.0]), pair, pair.conjugate()]
    system = control.zpk(generator.uniform(-6, 6, seed % 3), poles, 20)
    table = {"period": "10ms", "plant": {"effort": 0.01, "sensor_noise": 1e-3}}
    expected = assess(table, plant=system)["floor_variance"]
    assert assess(table, plant=system.sample(0.01))["floor_variance"] == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize(("pole", "refused"), [(-1e-10, False), (0, False), (0.1, True)])
def test_a_mode_that_nothing_shows_may_drift_but_not_grow(pole, refused):
    plant = {"domain": "s", "A": [[1, 0], [1, pole]], "B": [1, 0], "C": [1, 0], **SETTINGS}
    if refused:
        with pytest.raises(InputError, match=r"no output shows its mode at 1\.002"):
            assess({"plant": plant})
    else:
        alone = assess({"plant": plant | {"A": 1, "B": 1, "C": 1}})["floor_variance"]
        assert assess({"plant": plant})["floor_variance"] == pytest.approx(alone)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"domain": None}, "plant.domain is missing, and plant.B needs it"),
        ({"B2": B}, "plant.B and plant.B2 exclude"),
        ({"R": 1}, "plant.R and plant.effort exclude"),
        ({"D": [[0, 0], [0, 1]], "inputs": ["a", "heat"]}, r"output 2 depends on input 2 \(heat\)"),
        ({"D": 1}, "plant.D is 1 × 1; it must be 2 × 2"),
        ({"effort": [1, 2, 3]}, "plant.effort has 3 values, and the plant has 2 inputs"),
        ({"disturbance": [0, 0]}, "plant.disturbance = .*above 0"),
        ({"outputs": ["a"]}, "plant.outputs has 1 names"),
        ({"outputs": ["a", "a"]}, "a name twice"),
        ({"inputs": ["a,b", "c"]}, "without , ;"),
        ({"Q": [1, 2, 3]}, "4 states and 2 outputs"),
        ({"Q": "[1 2; 0 1]"}, "not symmetric"),
        ({"Q": "[1 2; 2 1]"}, "the eigenvalue -1"),
        ({"Q": 0}, "give positive weights"),
        ({"delay": 1.5}, 'whole number of samples.*"25ms"'),
        ({"delay": "30ms", "domain": "z"}, "1.5 periods.*write 1 or 2"),
        ({"delay": "361ms"}, "order 42"),
        ({"C": np.ones((33, 4))}, "33 outputs, and the limit is 32"),
    ],
)
def test_a_refusal_names_what_is_at_fault(changes, words):
    plant = {"domain": "s", "A": A, "B": B, "C": C, **SETTINGS} | changes
    with pytest.raises(InputError, match=words):
        assess({"plant": {key: value for key, value in plant.items() if value is not None}})


@pytest.mark.parametrize(
    ("source", "changes", "words"),
    [
        ({}, {"plant.preset": "batch-reactor", "plant.effort": [1, 0]}, "input 2 costs nothing"),
        (
            {},
            {"plant.preset": "cart-pole", "plant.sensor_noise": [1, 0]},
            "output 2 (angle) has no",
        ),
        ({}, {"plant.preset": "cart-pole"}, None),
        (CASES / "tustin.toml", {}, "unit circle, at -1, -1,"),
        (CASES / "tustin.toml", {"plant.sensor_noise": 1}, None),
        (None, {}, None),
    ],
)
def test_what_a_failed_design_is_blamed_on(source, changes, words):
    cause = likely_cause(build_plant(specs_of(load_scenario(source, changes)).plant, 0.01))
    assert words in cause if words else cause is None


def test_a_rate_that_no_stream_could_use():
    assert assess(None, {"loop.snr": 1e9})["certified"]
    with pytest.raises(InputError, match=r"loop\.rate asks for 15 bits"):
        assess(None, {"loop.rate": 15})


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        ({}, "independent"),
        ({"needed": 2}, "independent"),
        ({"kind": "md"}, "md"),
        ({"ratio": 5}, "md"),
    ],
)
def test_a_code_that_lossyloop_chooses_is_never_too_coarse_to_predict(code, kind):
    plant = {"domain": "z", "num": [1], "den": [1, -1.2]}
    design = lossyloop.design(
        {"plant": plant, "code": code, "channel": {"loss": 0.1}, "steps": 300_000}
    )
    assert (design.to_dict()["code"]["kind"], design.to_dict()["notes"]) == (kind, [])
    assert lossyloop.simulate(design).variance == pytest.approx(design.variance, rel=0.015)
