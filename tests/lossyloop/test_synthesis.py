from dataclasses import replace

import control
import numpy as np
import pytest
from scipy import signal

import lossyloop
from lossyloop import InputError
from lossyloop.synthesis.certificate import rate_bound
from tests.helpers import designed


def g(num, den, domain="z", **more):
    return {"domain": domain, "num": num, "den": den, **more}


PAPER = g([0.165], [1, -4.5789, 2.3156])


def assess(plant, snr=None, **more):
    table = {"period": "10ms", "plant": plant, "loop": {"snr": snr} if snr else {}}
    return lossyloop.design(table | more).to_dict()


def test_the_papers_plant():
    # From a separate prototype, as are the rows below.
    found = designed().to_dict()
    assert [
        found[key] for key in ("min_snr", "floor_variance", "nominal_variance")
    ] == pytest.approx([15, 0.598033, 0.678341], rel=2e-6)
    assert list(found["norms"].values())[:3] == pytest.approx(
        [15.8366, 117.163, 0.079785], rel=1e-5
    )
    assert found["rate_bound"] == pytest.approx(np.log2(134) / 2, abs=1e-6)


@pytest.mark.parametrize(
    ("plant", "least", "floor", "snr", "variance"),
    [
        (PAPER, 15, 0.598033, 31, 1.19161),
        (PAPER | {"sensor_noise": 0.1}, 15, 3.40448, 31, 6.64005),
        (g([1], [1, -2]), 3, 1, 7, 2),
        (g([1], [1, -2], effort=1), 3, 4.23607, 7, 7.66312),
        (g([1], [1, -0.9]), 0, 1, 1, 1.68067),
        (g([1, -1.5], [1, -2.5, 1]), 3, 36.7031, 7, 65.2112),
        (g([1], [1, 0, -19.62], "s", effort=0.01), 0.092631, 1.68680e-5, 2, 1.84016e-5),
        (g([-280], [1, 100, -980, -98000], "s"), 0.870300, 4.68623e-8, 3, 1.97444e-7),
    ],
)
def test_other_plants(plant, least, floor, snr, variance):
    found = assess(plant, snr)
    assert [found["min_snr"], found["floor_variance"], found["nominal_variance"]] == pytest.approx(
        [least, floor, variance], rel=1e-5, abs=0
    )
    assert found["rate_bound"] == pytest.approx(np.log2(1 + snr) / 2, abs=1e-6)


def test_the_certificate_fails_filters_that_are_not_optimal():
    error = designed()._blueprint.synthesis.error
    assert rate_bound(replace(error, m=0.97 * error.m)) < np.log2(134) / 2 - 0.01


@pytest.mark.parametrize(
    "plant",
    [
        g([0, 0, 0.165], [1, -4.5789, 2.3156], "z^-1"),
        g([0.33], [2, -9.1578, 4.6312]),
        g([0.165, 0], [1, -4.5789, 2.3156], delay=1),
        g([0.165, 0, 0], [1, -4.5789, 2.3156], delay=2),
        {"domain": "z", "poles": [4, 0.5789], "gain": 0.165},
        {"A": [[4, 1], [0, 0.5789]], "B2": [0, 1e6], "C2": [0.165e-6, 0]},
        {"preset": "paper"},
    ],
)
def test_every_way_to_write_the_papers_plant(plant):
    assert assess(plant, 133)["nominal_variance"] == pytest.approx(0.678341, rel=2e-6)


@pytest.mark.parametrize(
    "system",
    [
        signal.lti([-280], [1, 100, -980, -98000]),
        signal.lti([], [980**0.5, -(980**0.5), -100], -280),
        control.tf([-280], [1, 100, -980, -98000]),
        control.ss(control.tf([-280], [1, 100, -980, -98000])).sample(0.01),
    ],
)
def test_systems_of_scipy_and_python_control(system):
    scenario = lossyloop.load_scenario({"period": "10ms", "loop": {"snr": 3}}, plant=system)
    assert lossyloop.design(scenario).to_dict()["nominal_variance"] == pytest.approx(
        1.97444e-7, rel=1e-5
    )


def test_poles_and_zeros_are_told_back():
    found = assess({"domain": "z", "poles": ["1+0.5j", "1-0.5j", 0.2], "zeros": [-3], "gain": 2})
    assert np.allclose(found["poles"], [[1, 0.5], [1, -0.5], [0.2, 0]])
    assert np.allclose(found["zeros"], [[-3, 0]])
    assert found["min_rate"] == pytest.approx(np.log2(1.25))


@pytest.mark.parametrize("target", [{"loop.rate": 2.5}, {"loop.variance": 1.19161}])
def test_a_rate_or_a_variance_in_place_of_the_snr(target):
    assert designed(target).to_dict()["snr"] == pytest.approx(31, rel=1e-4)


def test_the_full_state_space_form():
    plant = {
        "A": [[1.2, 1], [0, 0.5]],
        "B1": [[1, 0, 0], [0.3, 1, 0]],
        "B2": [0.2, 1],
        "C1": [[1, 0], [0, 2]],
        "C2": [1, 1],
        "D11": [[0.5, 0, 0], [0, 0.7, 0.2]],
        "D12": [0.3, 1],
        "D21": [0.4, 0, 0.6],
    }
    design = lossyloop.design({"plant": plant, "steps": 10**6, "code": {"kind": "independent"}})
    assert lossyloop.simulate(design).variance == pytest.approx(design.variance, rel=0.01)
    # The floor of LQG control with a current estimate, from SciPy's Riccati solver on [x; d].
    m = {name: np.atleast_2d(value).astype(float) for name, value in plant.items()}
    A = np.block([[m["A"], m["B1"]], [np.zeros((3, 5))]])
    B, W = np.vstack([m["B2"].T, np.zeros((3, 1))]), np.diag([0.0, 0, 1, 1, 1])
    C, E, D = np.hstack([m["C2"], m["D21"]]), np.hstack([m["C1"], m["D11"]]), m["D12"].T
    S, _, K = control.dare(A, B, E.T @ E, D.T @ D, E.T @ D, method="scipy")
    P = control.dare(A.T, C.T, W, [[1e-12]], method="scipy")[0]
    P = P - P @ C.T @ C @ P / (C @ P @ C.T)
    floor = np.trace(S @ W) + (D.T @ D + B.T @ S @ B) * (K @ P @ K.T)
    assert design.to_dict()["floor_variance"] == pytest.approx(floor.item(), rel=1e-6)


def test_an_initial_state_is_where_the_run_starts_and_raises_the_limit():
    result = lossyloop.simulate({"plant": PAPER | {"x0": [1e7, 2e7]}})
    assert result.signals.y[0] == pytest.approx(1e7)
    assert result.status == "ok"
    assert abs(result.signals.y[-1]) < 10


def random_roots(generator, count, unstable):
    roots = []
    while len(roots) < count:
        size = (
            generator.uniform(1.02, 1.5)
            if generator.random() < unstable
            else generator.uniform(0.1, 0.9)
        )
        z = size * np.exp(1j * generator.uniform(0.1, 3))
        options = [[z, z.conjugate()], [size, size], [size], [-size], [0.0]]
        options += [[1.0], [z / size, (z / size).conjugate()]] * (unstable > 0.2)
        chosen = options[generator.integers(len(options))]
        roots += chosen if len(roots) + len(chosen) <= count else []
    return roots


@pytest.mark.thorough
def test_random_plants_are_certified_and_right_or_refused():
    generator, refused = np.random.default_rng(0), 0
    for trial in range(60):
        order, gain = generator.integers(1, 7), 10 ** generator.uniform(-6, 6)
        poles, zeros = (
            random_roots(generator, order, 0.3),
            random_roots(generator, generator.integers(order), 0.2),
        )
        plant = {"domain": "z", "poles": poles, "zeros": zeros, "gain": gain}
        plant |= {"effort": 0.1 * gain, "sensor_noise": 0.1 * gain} if trial % 3 == 0 else {}
        try:
            design = lossyloop.design(
                {"plant": plant, "steps": 200_000, "code": {"descriptions": 1}}
            )
        except InputError:
            refused += 1
            continue
        assert design.variance == pytest.approx(design.to_dict()["nominal_variance"], rel=1e-4)
        assert lossyloop.simulate(design).variance == pytest.approx(design.variance, rel=0.04), (
            plant
        )
    assert refused <= 6


@pytest.mark.parametrize("changes", [{}, {"code.adaptive": True}])
@pytest.mark.thorough
def test_a_plant_of_order_30(changes):
    generator = np.random.default_rng(0)
    A = generator.normal(size=(30, 30))
    A *= 1.1 / np.abs(np.linalg.eigvals(A)).max()
    plant = {
        "A": A,
        "B2": generator.normal(size=30),
        "C2": generator.normal(size=30),
        "effort": 0.1,
    }
    table = {"plant": plant, "steps": 200_000, "channel": {"loss": 0.2}}
    design = lossyloop.design(lossyloop.load_scenario(table, changes))
    assert lossyloop.simulate(design).variance == pytest.approx(design.variance, rel=0.03)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (g([1, 0, 0], [1, -2]), "improper"),
        (g([1, 0], [1, -2]), "plant.delay = 1"),
        (g([1, -2], [1, -2.5, 1]), "unstabilizable.* at 2;"),
        ({"A": [[2, 0], [0, 0.5]], "B2": [0, 1], "C2": [1, 1]}, r"unstabilizable.* at 2;.*B2"),
        ({"A": [[2, 0], [0, 0.5]], "B2": [1, 1], "C2": [0, 1]}, r"undetectable.* at 2;.*C2"),
        (
            {"A": [[2, 0], [0, 0.5]], "B2": [1, 1, 1], "C2": [1, 1]},
            "B2 is 1 × 3; it must be 2 rows",
        ),
        (g([1], [1, 0, -19.62], "s"), "unit circle, at -1.*plant.effort"),
        (g([1], [1, 0]), "nothing to send"),
        ({"domain": "z", "poles": ["1+1j"], "gain": 1}, "conjugate"),
        ({"num": [1], "den": [1, -2]}, "plant.domain is missing"),
        (g([1], [1, -1e6], "s"), "shorten the period"),
        (g([1], [1] * 50), "limit is 40"),
    ],
)
def test_what_is_refused(plant, message):
    with pytest.raises(InputError, match=message):
        assess(plant)


def test_a_system_keeps_the_scenarios_noises_and_may_not_contradict_its_period():
    table, system = (
        {"plant": PAPER | {"effort": 1}, "loop": {"snr": 7}},
        signal.dlti([1], [1, -2], dt=0.5),
    )
    found = lossyloop.design(lossyloop.load_scenario(table, plant=system)).to_dict()
    assert (found["period"], found["floor_variance"]) == (0.5, pytest.approx(4.23607))
    with pytest.raises(InputError, match="period = 10ms is not the system's dt"):
        lossyloop.load_scenario(table | {"period": "10ms"}, plant=system)


def test_a_system_completes_a_plant_table_that_has_only_settings():
    table = {"period": "0.5s", "plant": {"effort": 1}}
    scenario = lossyloop.load_scenario(table, plant=signal.dlti([1], [1, -2], dt=0.5))
    assert lossyloop.design(scenario).to_dict()["floor_variance"] == pytest.approx(4.23607)
