"""Every key of a scenario moves a result to a value that is known without lossyloop.

Most cases use the plant x' = 2 x + u + d, y = x, at an SNR of 7, which has closed forms.
"""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import lossyloop
from lossyloop.scenarios.scenario import specs_of
from lossyloop.scenarios.schema import SECTIONS, RunSpec, parsers_of
from tests.helpers import ROOT
from tests.lossyloop.scenario_cases import NAMES
from tests.lossyloop.traces.captures import frames, pcap

BASE = {
    "plant": {"domain": "z", "num": [1], "den": [1, -2]},
    "loop": {"snr": 7},
    "code": {"kind": "independent", "descriptions": 2, "step": 3},
}
MATRICES = {"A": 2, "B1": 1, "B2": 1, "C1": 1, "C2": 1}
GAIN = 7 / 8  # m c = γ / (1 + γ)
NOISE_GAIN = 4 * GAIN**2 / (1 - 4 * (1 - GAIN) ** 2)  # ‖S - 1‖²
TWO_STREAMS = pcap(frames(range(20), ssrc=1) + frames([*range(7), *range(8, 20)], ssrc=2))
CASES = {}


def moves(*keys):
    def register(test):
        CASES.update(dict.fromkeys(keys, test))
        return test

    return register


def scenario(changes):
    return lossyloop.load_scenario(BASE, changes)


def assess(changes):
    return lossyloop.design(scenario(changes)).to_dict()


def signals(changes):
    return lossyloop.simulate(scenario(changes)).signals


def variance(noise, outage=0.0):
    """P = 1 + 4 (outage × P + (1 - outage) (1 - g)² P + g² noise / c²), where c² = 7 / 2."""
    return (1 + 4 * GAIN**2 * noise * 2 / 7) / (1 - 4 * (outage + (1 - outage) * (1 - GAIN) ** 2))


def lqg_floor(A=2, B1=1, B2=1, C1=1, C2=1, D11=0, D12=0, sensor=0):
    """Of a first-order plant, from SciPy's Riccati solver."""
    S = linalg.solve_discrete_are(A, B2, C1**2, D12**2 + 1e-12, s=C1 * D12).item()
    P = linalg.solve_discrete_are(A, C2, B1**2, sensor**2 + 1e-12).item()
    unknown = P - (P * C2) ** 2 / (C2**2 * P + sensor**2)
    return S * B1**2 + D11**2 + (A * S * B2 + C1 * D12) ** 2 / (B2**2 * S + D12**2) * unknown


def test_no_key_is_left_out():
    specs = {"": RunSpec, **SECTIONS}
    del specs["actual"]  # which has the keys of [plant]
    assert set(CASES) == {f"{s}.{key}".lstrip(".") for s in specs for key in parsers_of(specs[s])}


@moves("version")
def test_version():
    assert assess({"version": 1})["floor_variance"] == pytest.approx(1)
    with pytest.raises(lossyloop.InputError, match="version 2"):
        scenario({"version": 2})


@moves("seed", "steps")
@pytest.mark.parametrize("seed", [0, 2, 2**63 - 1])
def test_the_first_disturbance_is_that_of_the_protocol_page(seed):
    def word(key, n):
        z = (key + (n + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    z, s = word(word(seed, 0) % 2**63, 0), 1
    while s >= 1:
        a, b = ((half - 2147483647.5) / 2**31 for half in divmod(z, 2**32))
        z, s = word(z, 0), a * a + b * b
    y = signals({"seed": seed, "steps": 2, "channel.loss": 1}).y
    assert y.tolist() == [0, pytest.approx(a * math.sqrt(-2 * math.log(s) / s))]


@moves("period", "plant.domain", "plant.num", "plant.den", "plant.preset")
@pytest.mark.parametrize(
    ("changes", "pole", "floor"),
    [
        ({"plant.num": [3], "plant.den": [2, -3]}, 1.5, 2.25),
        ({"plant.domain": "z^-1", "plant.num": [0, 3, 0], "plant.den": [1, -1.5, 0, 0]}, 1.5, 9),
        ({"plant.domain": "s", "period": "100ms"}, math.exp(0.2), (math.expm1(0.2) / 2) ** 2),
        ({"plant.domain": "s", "period": 0.25}, math.exp(0.5), (math.expm1(0.5) / 2) ** 2),
        ({"plant.preset": "paper", "loop.snr": 31}, 4, 0.165**2 * (1 + 4.5789**2)),
    ],
)
def test_transfer_functions(changes, pole, floor):
    found = assess(changes)
    assert (found["poles"][0], found["floor_variance"]) == (
        pytest.approx([pole, 0]),
        pytest.approx(floor),
    )


@pytest.mark.parametrize(
    ("preset", "poles", "floor"),
    [
        ("pendulum", [19.62**0.5, -(19.62**0.5)], 1.97087e-5),
        ("maglev", [980**0.5, -(980**0.5), -100], None),
        ("servo", [0, -10], None),
    ],
)
def test_the_presets_are_the_plants_of_the_manual(preset, poles, floor):
    found = assess({"plant.preset": preset, "period": "10ms"})
    assert [real for real, _ in found["poles"]] == pytest.approx(np.exp(np.array(poles) / 100))
    assert floor is None or found["floor_variance"] == pytest.approx(floor, rel=1e-5)


@moves("plant.zeros", "plant.poles", "plant.gain")
def test_zeros_poles_and_gain():
    found = assess({"plant.poles": [2, 0.5], "plant.zeros": [1.5], "plant.gain": 3})
    assert found["floor_variance"] == pytest.approx(9 * 36.7031, rel=1e-5)


@moves(*(f"plant.{name}" for name in ("A", "B1", "B2", "C1", "C2", "D11", "D12", "D21")))
@pytest.mark.parametrize("name", [*MATRICES, "D11", "D12", "sensor"])
def test_each_matrix(name):
    given = MATRICES | {"D11": 0.2, "D12": 0.3, "sensor": 0.4} | {name: 1.7}
    plant = {key: given[key] for key in ("A", "B2", "C1", "C2", "D12")}
    plant |= {"B1": [given["B1"], 0], "D11": [given["D11"], 0], "D21": [0, given["sensor"]]}
    assert assess({"plant": plant})["floor_variance"] == pytest.approx(lqg_floor(**given))


@moves("plant.D22", "plant.delay")
def test_feedthrough_and_delay():
    assert assess({"plant.delay": 2})["floor_variance"] == pytest.approx(1 + 4 + 16)
    plant = {"A": 2, "B2": 1, "C2": 1, "D22": 4, "delay": 1}
    assert assess({"plant": plant})["zeros"] == [pytest.approx([2 - 1 / 4, 0])]


@moves("plant.disturbance", "plant.sensor_noise", "plant.effort")
@pytest.mark.parametrize(
    ("changes", "floor"),
    [
        ({"plant.disturbance": 3}, 9),
        ({"plant.effort": 3}, (28 + math.sqrt(28**2 + 36)) / 2),
        ({"plant.sensor_noise": 0.3}, lqg_floor(sensor=0.3)),
        ({"plant.sensor_noise": 0.3, "plant.disturbance": 2}, lqg_floor(B1=2, sensor=0.3)),
    ],
)
def test_noises_and_effort(changes, floor):
    # With effort r, the floor is the root of S² - (1 + 3 r²) S - r² = 0.
    assert assess(changes)["floor_variance"] == pytest.approx(floor)


PAIR = {"domain": "z", "A": "[2 0; 0 3]", "B": "[1 0; 0 2]", "C": "[4 0; 0 1]", "D": 0}


def pair_floor(first, second):
    return lqg_floor(**{"C1": 4, "C2": 4} | first) + lqg_floor(
        **{"A": 3, "B1": 2, "B2": 2} | second
    )


@moves(*(f"plant.{key}" for key in "BCQR"))
@pytest.mark.parametrize(
    ("changes", "first", "second"),
    [
        ({}, {}, {}),
        ({"Q": [9, 25]}, {"C1": 3}, {"C1": 5}),
        ({"disturbance": [3, 0.25]}, {"B1": 3}, {"B1": 0.5}),
        ({"sensor_noise": [0, 0.7]}, {}, {"sensor": 0.7}),
    ],
)
def test_each_channel_has_its_own(changes, first, second):
    found = assess({"plant": PAIR | changes, "loop.snr": 500})
    assert found["floor_variance"] == pytest.approx(pair_floor(first, second))


@pytest.mark.parametrize(
    ("weights", "Q", "R"),
    [
        (
            {"Q": "[2 1 0; 1 3 0; 0 0 0]", "R": "[2 -1; -1 4]"},
            [[2, 1, 0], [1, 3, 0], [0, 0, 0]],
            [[2, -1], [-1, 4]],
        ),
        ({"Q": 2, "R": [3, 5]}, 2 * np.eye(3), np.diag([3, 5])),
        ({"Q": "diag([2 3])", "effort": [3, 0.5]}, np.diag([2, 12, 0]), np.diag([9, 0.25])),
    ],
)
def test_q_and_r_are_those_of_dlqr(weights, Q, R):
    A, B = np.array([[2, 1, 1], [0, 3, 0], [0, 0, 0.5]]), np.array([[1, 0], [1, 2], [0, 0]])
    plant = {"domain": "z", "A": A, "B": B, "C": "[1 0 0; 0 2 0]", **weights}
    floor = np.trace(B.T @ linalg.solve_discrete_are(A, B, Q, R) @ B)
    assert assess({"plant": plant, "loop.snr": 500})["floor_variance"] == pytest.approx(floor)


@moves("plant.D")
@pytest.mark.parametrize("delay", ["25ms", 0.065, "100ms", "130ms"])
def test_a_dead_time_in_seconds(delay):
    # 1 / (s - 2) at 100 ms. The modified z-transform has a zero where u's two parts cancel.
    seconds = delay if isinstance(delay, float) else float(delay[:-2]) / 1000
    plant = {"domain": "s", "A": 2, "B": 1, "C": 1, "delay": delay, "effort": 0.1}
    whole, part = divmod(round(seconds * 1000), 100)
    prompt = math.expm1(2 * (0.1 - part / 1000)) / 2
    found = assess({"plant": plant, "period": "100ms"})
    assert len(found["poles"]) == 1 + whole + bool(part)
    zeros = [-(math.expm1(0.2) / 2 - prompt) / prompt] if part else []
    assert [real for real, _ in found["zeros"]] == pytest.approx(zeros)
    direct = {"domain": "z", "A": 2, "B": 1, "C": 1, "D": 4, "delay": "20ms"}
    assert assess({"plant": direct})["zeros"] == [pytest.approx([2 - 1 / 4, 0])]


def test_each_input_has_its_own_delay():
    found = assess({"plant": PAIR | {"delay": [0, "40ms"]}, "loop.snr": 500})
    assert found["floor_variance"] == pytest.approx(16 + 4 * (1 + 9 + 81))


@moves("plant.model", "plant.x_op", "plant.params")
def test_a_model_is_linearized_at_the_rest_and_with_the_parameters_given(tmp_path):
    text = "def update(t, x, u, p):\n    return [p['a'] * x[0] ** 2 + u[0]]\n"
    (tmp_path / "m.py").write_text(text)
    plant = {"model": str(tmp_path / "m.py"), "x_op": [2], "params": {"a": 3}}
    found = specs_of(lossyloop.load_scenario({"plant": plant})).plant
    assert (found.A[0][0], found.u_op[0]) == pytest.approx((12, -12))


@moves("plant.file", "plant.dt")
def test_a_model_file_and_its_period(tmp_path):
    np.savez(tmp_path / "m.npz", A=[[3]], B=[[2]], C=[[5]], dt=0.25)
    found = assess({"plant.file": tmp_path / "m.npz", "loop.snr": 20})
    assert (found["floor_variance"], found["period"]) == (pytest.approx(100), 0.25)
    assert assess({"plant.dt": "30ms"})["period"] == 0.03


@moves(*(f"plant.{side}put{end}" for side in ("in", "out") for end in ("s", "_units")))
def test_names_and_units():
    names = {
        "inputs": ["a", "b"],
        "input_units": "V",
        "outputs": ["c", ""],
        "output_units": ["m", ""],
    }
    found = assess({"plant": PAIR | names, "loop.snr": 500})
    assert found["inputs"] + found["outputs"] == ["u_a [V]", "u_b [V]", "y_c [m]", "y_2"]


@moves("plant.u_op", "plant.y_op")
def test_the_operating_point():
    design = lossyloop.design(scenario({"plant.u_op": 30, "plant.y_op": 500, "code.step": 1e-3}))
    u = lossyloop.Decoder(design).decode(lossyloop.Encoder(design).encode(501))
    assert u == pytest.approx(30 - 2 * GAIN, abs=1e-3)


@moves("loop.streams")
def test_a_stream_left_out_leaves_its_mode_to_itself():
    plant = {"domain": "z", "A": "[2 0; 0 0.5]", "B": "eye(2)", "C": "eye(2)"}
    found = assess({"plant": plant, "loop.snr": 255, "loop.streams": 1})
    apart = 1 / (1 - 4 / 256) + 1 / (1 - 0.25)
    assert found["streams"] == [pytest.approx(255)]
    assert assess({"plant": plant, "loop.snr": 255})["nominal_variance"] < found["nominal_variance"]
    assert 0.9 * apart < found["nominal_variance"] <= apart * (1 + 1e-9)


@moves("loop.streams_for")
def test_streams_for_the_link_send_the_state_that_one_output_does_not_hold():
    """y answers d with 0, 0, 1, 0, 2, 0, 4 ... The newest sample's u can undo it from the 2 on."""
    plant = {"domain": "z", "A": "[0 1; 2 0]", "B": "[0; 1]", "C": "[1 0]"}
    changes = {"plant": plant, "loop.snr": 1e7, "channel.loss": 0.45, "loop.streams_for": "link"}
    changes |= {"code.descriptions": 1}
    noise = np.cumsum([4.0 ** (i // 2) * (i % 2 == 0) for i in range(900)])
    floor = sum(0.55 * 0.45**age * noise[age + 1] for age in range(800))
    found = assess(changes)
    assert (len(found["streams"]), found["variance"]) == (2, pytest.approx(floor, rel=0.01))
    assert not assess(changes | {"loop.streams_for": "lossless"})["stable"]


@moves("plant.x0", "loop.limit")
@pytest.mark.parametrize(("limit", "steps"), [(47.9, 5), (48.1, 6)])
def test_an_open_loop_doubles_from_x0_until_the_limit(limit, steps):
    changes = {"plant.x0": 3, "plant.disturbance": 1e-3, "channel.loss": 1, "loop.limit": limit}
    assert signals(changes).y == pytest.approx(3 * 2.0 ** np.arange(steps), rel=2e-3)


@moves("loop.snr", "loop.rate", "loop.variance")
@pytest.mark.parametrize("target", [{"loop.snr": 15}, {"loop.rate": 2}, {"loop.variance": 4 / 3}])
def test_what_the_filters_are_designed_for(target):
    found = assess(target)
    assert (found["snr"], found["nominal_variance"]) == pytest.approx((15, 1 / (1 - 4 / 16)))


def test_the_default_snr_is_the_papers_headroom():
    assert assess({"loop.snr": None})["snr"] == pytest.approx(134 / 16 * 4 - 1)


@moves("loop.feedback", "loop.design_loss")
@pytest.mark.thorough
def test_feedback_and_the_loss_designed_for():
    paper = {"plant.preset": "paper", "loop.snr": 133, "loop.feedback": "none"}
    reused = assess(paper | {"channel.loss": 0.04, "loop.design_loss": 0})
    assert reused["loss_limit"] == pytest.approx(442**-0.5, abs=1e-4)
    assert (reused["certified"], reused["filters"]) == (True, "optimal")
    on_link, ahead = (assess(paper | {key: 0.05}) for key in ("channel.loss", "loop.design_loss"))
    assert 0.05 < on_link["loss_limit"] < 241**-0.5
    assert ahead["loss_limit"] == pytest.approx(on_link["loss_limit"], rel=0.01)
    assert (on_link["certified"], on_link["filters"]) == (False, "blind")


@moves("loop.on_loss")
@pytest.mark.parametrize(("rule", "share"), [("zero", 0), ("hold", 1)])
def test_what_stands_in_for_a_lost_w(rule, share):
    # The controller is deadbeat, so u is a multiple of this step's w alone.
    found = signals({"loop.on_loss": rule, "channel.loss": 0.2, "steps": 300})
    lost = np.flatnonzero(~found.arrived[1:].any(axis=1)) + 1
    assert len(lost) > 3
    assert found.u[lost] == pytest.approx(share * found.u[lost - 1], abs=1e-9)


@moves("code.kind", "code.descriptions", "code.step")
@pytest.mark.parametrize(
    ("changes", "noise"),
    [
        ({"code.step": 5}, 25 / 24),
        ({"code.descriptions": 5}, 9 / 60),
        ({"code.kind": "repetition"}, 9 / 12),
        ({"code.kind": "md", "code.ratio": 3, "code.step": 0.2}, 0.04 / 12),
    ],
)
def test_the_noise_of_each_code(changes, noise):
    assert assess(changes)["variance"] == pytest.approx(variance(noise), rel=1e-5)


def test_the_default_step_gives_the_nominal_noise():
    assert assess({"code.step": None})["code"]["step"] == pytest.approx(math.sqrt(24), rel=1e-5)


@moves("code.ratio", "code.map")
@pytest.mark.parametrize(
    ("ratio", "map", "noise"),
    [(5, "optimal", 4.75), (7, "optimal", 10.083), (7, "published", 11.988)],
)
def test_the_noise_of_one_description_of_a_map(ratio, map, noise):
    code = {"kind": "md", "descriptions": 3, "ratio": ratio, "map": map, "step": 0.05}
    each = [assess({"code": code, "channel.receive": [j]})["variance"] for j in (1, 2, 3)]
    excess = variance(noise * 0.05**2) - variance(0)
    assert np.mean(each) - variance(0) == pytest.approx(excess, rel=1e-3)


def test_the_ratio_chosen_has_the_widest_side_step_at_the_nominal_noise():
    counts = stats.binom.pmf([1, 2, 3], 3, 0.9) / 0.999
    noises = {3: [1.417, 0.417], 5: [4.75, 1.417], 7: [10.083, 3.083]}
    steps = {ratio: (counts @ [*noise, 1 / 12]) ** -0.5 for ratio, noise in noises.items()}
    best = max(steps, key=lambda ratio: ratio * steps[ratio])
    code = assess({"plant.preset": "paper", "loop.snr": 133, "channel.loss": 0.1, "code": {}})[
        "code"
    ]
    assert (code["ratio"], code["step"]) == (best, pytest.approx(steps[best], rel=1e-3))


@moves("code.needed", "code.margin_db")
@pytest.mark.parametrize(("needed", "margin"), [(1, None), (2, None), (2, 2.5)])
def test_the_step_at_which_so_many_stabilize(needed, margin):
    found = assess({"code.needed": needed, "code.margin_db": margin})["code"]["step"]
    snr = NOISE_GAIN * 10 ** ((margin or 1.5) / 10)
    assert found == pytest.approx(math.sqrt(7 * 12 * needed / snr), rel=1e-5)


@moves("code.adaptive")
def test_an_adaptive_code_does_as_well_as_a_kalman_filter():
    counts, P, total = np.random.default_rng(0).binomial(2, 0.8, 200_000).tolist(), 1.0, 0.0
    for count in counts:
        P = 1 + 4 / (1 / P + count * 7 / 2 / (100 / 12))
        total += P
    changes = {"code.step": 10, "channel.loss": 0.2}
    found = assess(changes | {"code.adaptive": True})["variance"]
    assert found == pytest.approx(total / len(counts), rel=0.01)
    assert found < 0.96 * assess(changes)["variance"]


LATE = stats.norm.sf(1)


@moves(*(f"channel.{key}" for key in ("loss", "delay", "jitter", "deadline", "receive", "path")))
@pytest.mark.parametrize(
    ("channel", "first", "second"),
    [
        ({"loss": 0.2}, 0.2, 0.2),
        ({"delay": "20ms"}, 0, 0),
        ({"delay": "16ms", "jitter": "4ms"}, LATE, LATE),
        (
            {"loss": 0.2, "delay": "4ms", "jitter": "2ms", "deadline": "6ms"},
            *[0.2 + 0.8 * LATE] * 2,
        ),
        ({"receive": [2]}, 1, 0),
        ({"path": [{"loss": 0.1}, {"loss": 0.4}]}, 0.1, 0.4),
        ({"path": [{"delay": "20.1ms"}, {"loss": 0.1}]}, 1, 0.1),
    ],
)
def test_links_without_memory(channel, first, second):
    one, both = first + second - 2 * first * second, (1 - first) * (1 - second)
    changes = {"channel": channel, "loop.actuate": "ideal"}  # the closed form has no delay
    found = assess(changes)
    assert found["loss"] == pytest.approx((first + second) / 2)
    assert found["variance"] == pytest.approx(
        variance(one * 9 / 12 + both * 9 / 24, first * second)
    )
    lost = ~signals(changes | {"steps": 100_000}).arrived
    assert lost.mean(axis=0) == pytest.approx([first, second], abs=0.005)


@moves(*(f"channel.{key}" for key in ("burst", "gemodel", "state", "transitions", "state_loss")))
@moves("channel.paths")
@pytest.mark.parametrize("paths", ["shared", "separate"])
@pytest.mark.parametrize(
    "channel",
    [
        {"loss": 0.2, "burst": 2.5},
        {"gemodel": "10% 40%"},
        {"state": "10% 40%"},
        {"transitions": [[0.6, 0.4], [0.1, 0.9]], "state_loss": [1, 0]},
    ],
)
def test_four_ways_to_write_one_bursty_link(channel, paths):
    found = assess({"channel": channel | {"paths": paths}})
    assert (found["loss"], found["mean_burst"]) == pytest.approx((0.2, 2.5))
    assert found["total_loss"] == pytest.approx(0.2 * (0.6 if paths == "shared" else 0.2))
    assert found["tail_index"] == pytest.approx(math.log(1 / 0.36) / math.log(2))


LATE_STAMPS = (
    "%time,field.header.seq,field.header.stamp\n150000000,1,100000000\n290000000,2,200000000\n"
)


@moves("channel.gaps", "channel.clocks")
@moves(*(f"channel.{key}" for key in ("trace", "format", "column", "holds", "unit", "lost")))
@moves("channel.decimal", "channel.stream", "channel.where", "channel.wrap", "channel.repeats")
@pytest.mark.parametrize(
    ("content", "options", "lost"),
    [
        ("0\n1\n0\n0\n", {}, "0100"),
        ("0\n1\n0\n0\n", {"lost": "0"}, "1011"),
        ("0\n1\n0\n0\n", {"format": "table", "holds": "received"}, "1011"),
        ("a,b\n0,1\n1,1\n0,0\n0,0\n", {"column": "b", "holds": "lost"}, "1100"),
        ("counted\n2\n3\n5\n7\n", {"holds": "sequence"}, "001010"),
        ("delay\n2\n30\n4\n2000\n", {"unit": "ms", "deadline": "10ms", "gaps": "pauses"}, "0101"),
        ("delay\n2\n30\n-1\n20000\n", {"unit": "us", "deadline": "10ms"}, "0011"),
        ("time_s,rssi\n1,-70\n2,-70\n3,-70\n6,-70\n", {"gaps": "outages"}, "000110"),
        ("time_s,rssi\n1,-70\n2,-70\n3,-70\n6,-70\n", {"gaps": "pauses"}, "0000"),
        (LATE_STAMPS, {"clocks": 1, "deadline": "10ms"}, "11"),
        (LATE_STAMPS, {"clocks": 2, "deadline": "10ms"}, "01"),
        ("seq;delay_ms\n5;1,234\n6;2,000\n", {"decimal": ",", "deadline": "1.5ms"}, "01"),
        (
            "seq;delay_ms\n5;1,234\n6;2,000\n",
            {"decimal": ".", "deadline": "1.5s", "losses_only": True},
            "01",
        ),
        ("node,lost\na,0\nb,1\na,0\nb,0\n", {"where": "node=b"}, "10"),
        ("seq\n7\n9\n1\n2\n", {"wrap": 10}, "010100"),
        ("seq\n1\n3\n1\n2\n3\n", {"repeats": "runs"}, "010000"),
        (TWO_STREAMS, {"stream": "1"}, "0" * 20),
        (TWO_STREAMS, {"stream": "2"}, "0" * 7 + "1" + "0" * 12),
    ],
    ids=lambda value: "capture" if isinstance(value, bytes) else None,
)
def test_a_trace_and_how_it_is_read(tmp_path, content, options, lost):
    (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    changes = {"channel": {"trace": tmp_path / "t", **options}, "steps": len(lost) // 2}
    assert "".join(str(int(not flag)) for flag in signals(changes).arrived.ravel()) == lost


@moves("channel.repeat")
@pytest.mark.parametrize(("repeat", "steps"), [(True, 50), (False, 15)])
def test_the_end_of_a_trace(tmp_path, repeat, steps):
    (tmp_path / "t").write_text("0\n0\n1\n" * 10 + "0\n")
    channel = {"trace": tmp_path / "t", "repeat": repeat}
    assert len(signals({"channel": channel, "steps": 50}).u) == steps


def variance_of_y(snr):
    return (1 + snr) / (snr - 3)


@moves("code.standalone")
def test_standalone_packets_have_the_variance_of_acknowledged_ones_at_more_bits():
    """Without loss the Kalman filter has P = 1 + 4 P r / (P + r), and y the variance P."""
    found = assess({"code.standalone": True, "loop.snr": 1000, "code.step": 24**0.5})
    signal = 1000 / variance_of_y(1000)
    r = 1 / signal
    best = np.roots([1, -1 - 3 * r, -r]).max()
    assert found["variance"] == pytest.approx(best, rel=2.1e-3)  # prediction may cost 0.2%
    assert (found["feedback"], found["certified"], found["code"]["standalone"]) == (
        "none",
        False,
        True,
    )


@moves("channel.back", "loop.on_miss")
@pytest.mark.parametrize("on_miss", ["zero", "hold", "predict"])
def test_what_the_plant_does_without_a_command(tmp_path, on_miss):
    """x' = 1.1 x + u + d with a weight on u, through an outage of 20 commands from step 5."""
    (tmp_path / "t").write_text("0\n" * 5 + "1\n" * 20 + "0\n" * 100)
    plant = {"plant.den": [1, -1.1], "plant.effort": 3, "loop.on_miss": on_miss, "steps": 30}
    found = signals(plant | {"channel.back.trace": tmp_path / "t"})
    S = linalg.solve_discrete_are(1.1, 1, 1, 9).item()
    factor = {"zero": 0, "hold": 1, "predict": 1.1 - 1.1 * S / (9 + S)}[on_miss]
    planned = found.u[4] * factor ** np.arange(1, 17)
    assert found.u[5:25] == pytest.approx([*planned, 0, 0, 0, 0], rel=1e-9)
    assert found.on_time.tolist() == [not 5 <= step < 25 for step in range(30)]
    assert found.u[4] != 0 != found.u[25]


@moves("channel.distribution", "channel.netem", "channel.corrupt")
@pytest.mark.parametrize(
    ("channel", "loss"),
    [
        ({"delay": "9ms", "jitter": "4ms", "distribution": "uniform"}, 1 / 8),
        ({"delay": "9ms", "jitter": "4ms", "distribution": "pareto"}, (1.5 + 0.75**2) ** -3),
        ({"netem": "delay 9ms 4ms distribution normal"}, stats.norm.sf(0.75)),
        ({"netem": "delay 9ms 4ms loss 20%"}, 1 - 0.8 * 7 / 8),
        ({"loss": 0.1, "corrupt": 0.1}, 0.19),
    ],
)
def test_the_shape_of_the_delays(channel, loss):
    changes = {"channel": channel | {"deadline": "12ms"}, "steps": 100_000}
    assert assess(changes)["loss"] == pytest.approx(loss, rel=1e-9)
    assert 1 - signals(changes).arrived.mean() == pytest.approx(loss, abs=0.004)


@moves("channel.losses_only")
@pytest.mark.parametrize(("only", "floor"), [(True, 1), (False, 1 + 4 + 16)])
def test_a_delay_counts_unless_only_losses_are_asked_for(only, floor):
    found = assess({"channel.delay": "40ms", "channel.losses_only": only})
    assert (found["floor_variance"], found["loss"]) == (pytest.approx(floor), 0)
    assert any("says nothing of what the link's delays" in note for note in found["notes"]) == only


@moves("channel.pace", "channel.interval")
@pytest.mark.parametrize(
    ("pace", "interval", "lost"),
    [
        ("packet", "40ms", "01 00 01 00"),
        ("time", "40ms", "00 00 11 11 00 00 00 00 00 00 11 11"),
        ("time", "20ms", "00 11 00 00 00 11"),
        ("time", "10ms", "01 00 01 00"),
        ("time", "5ms", "01 01"),
    ],
)
def test_a_trace_by_its_own_clock(tmp_path, pace, interval, lost):
    (tmp_path / "t").write_text("0\n1\n0\n0\n0\n1\n0\n0\n")
    channel = {"trace": tmp_path / "t", "pace": pace, "interval": interval}
    arrived = signals({"channel": channel, "steps": len(lost.split())}).arrived
    assert ["".join(str(int(not flag)) for flag in step) for step in arrived] == lost.split()


@moves("plant.u_max")
def test_the_actuator_clips_and_both_ends_know():
    """From x = 20 under u ≥ -21: 19, 17, 13, 5, and then u = -10 is enough."""
    quiet = {"plant.disturbance": 1e-6, "loop.snr": 1e8, "plant.x0": [20], "steps": 8}
    found = lossyloop.simulate(scenario(quiet | {"plant.u_max": 21, "code.step": 1e3}))
    assert found.signals.y == pytest.approx([20, 19, 17, 13, 5, 0, 0, 0], abs=1e-4)
    assert found.summary["saturated"] == 4 / 8
    assert found.summary["u_peak"] == [21]
    assert found.summary["u_rms"] == pytest.approx([math.sqrt((4 * 21**2 + 100) / 8)], rel=1e-5)
    assert "u was at its limit in 50.0% of the steps" in found.summary["warnings"][0]


@moves("plant.y_max")
@pytest.mark.parametrize(("most", "steps"), [(63.9, 7), (64.1, 8)])
def test_the_loop_is_lost_beyond_y_max(most, steps):
    open_loop = {"plant.disturbance": 1e-6, "plant.x0": [1], "channel.loss": "100%"}
    found = lossyloop.simulate(scenario(open_loop | {"plant.y_max": most})).summary
    assert (found["status"], found["steps"]) == ("diverged", steps)
    assert found["reason"] == f"|y| passed the limit of {most} (plant.y_max) at step {steps - 1}"


@moves("plant.u_min", "plant.y_min")
def test_the_lower_limits_are_their_own():
    """From x = 20 under u ≥ -19: 21, 23, 27. From -20 under u ≤ 18: -22, -26, -34."""
    limits = {"plant.u_min": -19, "plant.u_max": 18, "plant.y_min": -30, "plant.y_max": 25}
    quiet = limits | {"plant.disturbance": 1e-6, "loop.snr": 1e8, "code.step": 1e3}
    for expected in ([20, 21, 23, 27], [-20, -22, -26, -34]):
        assert signals(quiet | {"plant.x0": expected[:1]}).y == pytest.approx(expected, abs=1e-4)


INTEGRATOR = {"domain": "s", "A": 0, "B": 1, "C": 1}
OWNERS = {"code": {"kind": "plain"}, "loop": {}, "controller": {"kp": 25, "trigger": "arrival"}}
FROM_1 = {"plant": INTEGRATOR | {"disturbance": 1e-7, "x0": [1]}, "steps": 7}


@moves("loop.actuate")
@pytest.mark.parametrize(("actuate", "late"), [("ideal", 0), ("arrival", 5), ("deadline", 12)])
def test_u_acts_for_the_rest_of_the_period(actuate, late):
    link = {"channel.delay": "5ms", "channel.deadline": "12ms", "loop.actuate": actuate}
    assert signals(OWNERS | FROM_1 | link).y[1] == pytest.approx(1 - 25 * (20 - late) / 1000)


@moves("loop.timeout")
@pytest.mark.parametrize(("timeout", "held"), [("39ms", 1), ("40ms", 2), ("never", 6)])
def test_the_actuator_holds_until_its_timeout(tmp_path, timeout, held):
    (tmp_path / "t").write_text("0\n" + "1\n" * 9)
    u = signals(OWNERS | FROM_1 | {"channel.trace": tmp_path / "t", "loop.timeout": timeout}).u
    assert u == pytest.approx([-25] * (1 + held) + [0] * (6 - held))


@moves("plant.cost")
def test_the_cost_between_the_samples():
    """Åström's integrator under white noise has the least cost (3 + √3) h / 6."""
    found = assess({"plant": INTEGRATOR | {"cost": "continuous"}})
    assert found["floor_variance"] == pytest.approx((3 + 3**0.5) / 6 * 0.02)


QUIET = {"plant.disturbance": 1e-7, "loop.snr": 1e8, "steps": 4, "reference.steps": [[0, 1]]}
STABLE = {"plant.den": [1, -0.5]}


@moves(*(f"controller.{key}" for key in parsers_of(SECTIONS["controller"])))
@pytest.mark.parametrize(
    ("controller", "first_two"),
    [
        ({"K": 0.25}, [0.75, 0.5625]),  # u = 0.5 r - K (x - r)
        ({"kp": 0.2}, [0.2, 0.16]),
        ({"ki": 10}, [0.1, 0.29]),  # by Tustin's method, 0.1 (z + 1) / (z - 1)
        ({"kp": 0.2, "kd": 0.004, "tf": "30ms"}, [0.3, 0.16]),  # 0.2 + 0.1 (z - 1) / (z - 0.5)
        ({"num": [0.1, 0.1], "den": [1, -1], "domain": "z", "dt": "20ms"}, [0.1, 0.29]),
        ({"num": [10], "den": [1, 0], "domain": "s"}, [0.1, 0.29]),
        ({"A": 1, "B": 0.4, "C": 0.5, "D": 0.1, "domain": "z"}, [0.1, 0.29]),
        ({"kp": 0.2, "b": 0.5}, [0.1, 0.08]),
        ({"kp": 0.2, "kd": 0.004, "tf": "30ms", "c": 0}, [0.2, 0.14]),
        ({"K": [0.25, -10], "integrate": 1}, [0, 0.2]),  # xi is a period after one step
        ({"cascade": [{"kp": 2}, {"kp": 0.1}]}, [0.2, 0.14]),  # 0.1 (2 (r - y) - y)
        ({"zeros": [-1], "poles": [1], "gain": 0.1, "domain": "z"}, [0.1, 0.29]),
    ],
)
def test_the_controller(controller, first_two):
    """Round x' = x / 2 + u, y is u a step later."""
    found = signals(QUIET | STABLE | {"controller": controller})
    assert found.u[:2] == pytest.approx(first_two, abs=1e-5)


@moves("reference.steps", "reference.ramps", "reference.file", "reference.outputs")
@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ({"steps": [["20ms", 3]], "outputs": [1]}, [0, 0, 3, 3]),
        ({"ramps": [[0, "40ms", 3]]}, [0, 0, 1.5, 3]),
        ({"file": "r.csv"}, [0, 1, 1, -2]),
    ],
)
def test_y_is_the_set_point_a_step_later(here, reference, expected):
    (here / "r.csv").write_text("time_ms,r\n0,1\n40,-2\n")
    assert signals(QUIET | {"reference": reference}).y == pytest.approx(expected, abs=1e-5)


@moves("plant.load", "reference.integral", "reference.integral_time")
def test_a_load_is_left_in_y_or_dies_away_in_the_integral_time():
    load = QUIET | {"reference.steps": [], "plant.load": 0.3, "steps": 300}
    assert signals(load).y[1:] == pytest.approx(0.3, abs=1e-5)
    y = signals(load | {"reference.integral": True, "reference.integral_time": "2s"}).y
    assert y[201] / y[101] == pytest.approx(1 / math.e, rel=1e-3)


@moves("loop.command_ack")
def test_the_papers_plant_bears_lost_commands_only_if_it_is_told():
    paper = lossyloop.load_scenario(None, {"channel.back.loss": 0.02})
    assert lossyloop.design(paper.replace({"loop.command_ack": True})).stable
    assert not lossyloop.design(paper).stable


@moves("channel.frame")
def test_a_plan_of_two_states_takes_two_small_frames():
    plant = {"plant.den": [1, -1.4, 0.48], "plant.effort": 1}
    back = assess(plant | {"channel.back.loss": 0.1, "channel.frame": 8})["back"]
    assert (back["frames"], back["loss"]) == (2, pytest.approx(0.19))


@moves("channel.overhead")
def test_the_overhead():
    assert assess({"channel.overhead": 100})["comparison"]["plain"]["wire_bytes"] == 104


@pytest.mark.parametrize("name", NAMES)
def test_the_reference_has_every_key(name):
    assert f"`{name.rpartition('.')[2]}`" in (ROOT / "docs/scenario.md").read_text()
