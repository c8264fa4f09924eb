import re
from dataclasses import replace

import numpy as np
import pytest

import lossyloop
from lossyloop.evaluation.assessment import BackAssessment
from lossyloop.evaluation.evaluation import ActualAssessment
from lossyloop.reports.design_text import link_tables, main_tables
from lossyloop.reports.theory_text import theory_tables
from tests.lossyloop.made_up import (
    assessment,
    evaluation,
    lifetime,
    margins,
    other_pace,
    outage,
    played,
)
from tests.lossyloop.printed import RELEASE, assert_says

SEVERAL = {"inputs": ["a", "b"], "outputs": ["c", "d"], "streams": [9.0, 2.0]}


def rows(polynomials=None, **changes):
    found = assessment(**changes)
    tables = main_tables(evaluation().blueprint, found) + link_tables(found)
    tables += theory_tables(found, polynomials or {})
    return {name: text for _, table in tables for name, text in table}


def actual(stable, variance=None, left=None):
    return {"actual": ActualAssessment(stable=stable, variance=variance, margins=left)}


def back(burst):
    return {
        "back": BackAssessment(
            loss=0.05, mean_burst=burst, deadline=None, frames=1, acknowledged=False
        )
    }


@pytest.mark.parametrize(
    ("changes", "name", "text"),
    [
        ({"u_rms": [2.0]}, "rms u", "2"),
        ({"u_rms": [2.0], "u_max": [5.0]}, "rms u", "2; clipped at ±5"),
        ({"y_rms": [2.0], "y_max": [5.0]}, "rms y", "2; fails beyond ±5"),
        (
            {"link_floor": 2.0, "variance": 3.0},
            "link floor",
            "2, the least for any code in as many packets; this design has 1.50 times that",
        ),
        (
            {"link_floor": 2.0, "variance": None},
            "link floor",
            "2, the least for any code in as many packets",
        ),
        ({"y_rms": None}, "rms y", "too large a loop to work out"),
        ({"y_rms": None, "stable": False}, "rms y", "unbounded"),
        (
            {"lifetime": lifetime(20)},
            "mean time to failure",
            "about 20 seconds (95%: 10 seconds to 40 seconds)",
        ),
        (
            {"lifetime": lifetime(20, bound=True)},
            "mean time to failure",
            "over 20 seconds (a lower bound; no failure was seen)",
        ),
        ({"margins": margins()}, "on this link", "too large a loop to work out"),
        ({"margins": margins(), "stable": False}, "on this link", "none"),
        ({"margins": margins(phase_deg=None)}, "phase margin", "any"),
        ({"margins": margins(delay=None)}, "delay margin", "any"),
        ({"margins": margins()}, "gain margin", "0.25 to 4 (-12 to +12 dB)"),
        (
            {"margins": margins()} | SEVERAL,
            "gain margin",
            "0.25 to 4 (-12 to +12 dB), on all inputs alike",
        ),
        (
            {"margins": margins()} | SEVERAL,
            "disk margin",
            "0.333 to 3 (-9.5 to +9.5 dB) or 60°, each input on its own",
        ),
        (actual(False), "variance with [actual]", "unstable"),
        (actual(None), "variance with [actual]", "too large to work out"),
        (actual(True, 10.0, margins()), "variance with [actual]", "10 (+10.00 dB)"),
        (actual(True, 10.0, margins()), "gain margin with [actual]", "0.25 to 4 (-12 to +12 dB)"),
        (SEVERAL, "SNR of each stream", "9, 2"),
        ({"outputs": ["y1", "y2"]}, "gains", "see --json"),
        ({}, "gains", None),
        ({"gains": {"K": [-0.0, 2.0]}}, "control gain K", "[0, 2]"),
        ({"input_delay": 0.06}, "u takes effect", "60 ms after its sample, at the deadline"),
        ({"u_rms": [2.0], "u_max": [32767.0]}, "rms u", "2; clipped at ±32767"),
        ({"u_rms": [2.0], "variance_source": "simulation"}, "rms u", "2, simulated"),
        (
            {"variance": 10.0, "variance_source": "simulation"},
            "cost, the variance of e",
            "10 (+10.00 dB), simulated",
        ),
        ({"margins": margins(gain=(1.0, 1.0))}, "phase margin", None),
        (back(None) | {"loss_limit": 0.5}, "loss limit", "50.00%, on the uplink"),
        ({"loss_limit": None}, "loss limit", "stable at any loss"),
        (back(None), "commands lost", '5.00%; then "predict" for 320 ms'),
        (
            back(None) | {"on_miss": "hold", "timeout": None},
            "commands lost",
            '5.00%; then "hold" for ever',
        ),
        (
            back(2.5) | {"on_miss": "zero", "timeout": 0.0},
            "commands lost",
            '5.00%, in bursts of 2.5 on average; then "zero"',
        ),
        ({"trace": played(worst_outage=outage(None))}, "its excursion of e", "beyond all range"),
        ({"trace": played(worst_outage=outage(3.0))}, "its excursion of e", "3 rms"),
        ({"trace": played()}, "played 1 times", None),
        ({"trace": played(passes=2)}, "played 2 times", "never failed"),
        ({"trace": played(passes=9, lost_in_pass=4)}, "played 9 times", "failed in pass 4"),
    ],
)
def test_a_row(changes, name, text):
    assert rows(**changes).get(name) == text


def test_the_floor_is_said_to_include_a_latency():
    assert rows()["floor"].endswith("over a perfect link")
    assert rows(latency_steps=1)["floor"].endswith("over a perfect link of this latency")


@pytest.mark.parametrize(("filters", "why"), [("optimal", "loop.streams"), ("blind", "a local")])
def test_why_filters_are_not_certified(filters, why):
    assert rows(certified=False, filters=filters)["not certified"].startswith(why)


def test_a_filter_of_over_eight_coefficients_is_left_out():
    shown = rows({"F": (np.ones(1), np.ones(8)), "L_w": (np.ones(1), np.ones(9))})
    assert ("F(z)" in shown, "L_w(z)" in shown) == (True, False)


@pytest.mark.parametrize("streams", [[9.0], [9.0, 2.0]])
@pytest.mark.parametrize("needed", [1, 2])
def test_the_snr_is_a_test_of_stability_only_for_one_stream(streams, needed):
    shown = rows(streams=streams, code=replace(assessment().code, needed=needed))
    several = len(streams) == 2
    assert shown["‖S-1‖²"].endswith("over all streams" if several else "the SNR to stay above")
    assert shown["SNR by arrivals"].endswith("for the strongest stream") == several
    assert shown["stabilizing"].endswith("see the loss limit") == (several and needed == 2)


def test_each_pace_has_its_own_title():
    found = assessment(trace=played(), other_pace=other_pace(pace="time"))
    tables = dict(link_tables(found))
    assert "Link, as the Markov model fitted to the trace, packet for packet" in tables
    other = dict(tables['The same design with channel.pace = "time"'])
    assert other["variance of e"] == "10 (+10.00 dB), on its fitted model"
    assert "Link" in dict(link_tables(assessment()))


def test_design(cli):
    # The figures are those of the paper's plant in docs/theory.md.
    answer = cli("design", "--set=code.kind=independent", "--set=code.step=12", "--verbose")
    assert_says(
        answer.out,
        """at a period of 20 ms poles 4, 0.5789 zeros none least SNR 15 least rate 2 bits per step
        floor 0.598033,
        for an SNR of 133, or 3.533 bits nominal variance 0.678341 rate bound 3.53304 bits
        SNR): certified
        ‖S-1‖² 15.8366,
        ‖L_y P21 S‖² 117.163,
        ‖P12 F S‖² 0.07978
        kind independent, k = 3, step 12
        SNR by arrivals 1: 11.08, 2: 22.17, 3: 33.25
        stabilizing (3, 2), with an SNR margin of 1.46 dB
        packet loss 10.00%; all lost in 0.100% of steps
        loss limit 39.68% cost, the variance of e 0.9892 (-0.05 dB)
        tail index 4.98
        Controller kind optimal closed-loop poles, in z
        rms y 0.995 rms u 28.6
        gain margin 0.9645 to 1.043 (-0.31 to +0.37 dB) on this link 0.96
        phase margin 2.13° delay margin 1.""",
    )


def test_the_printed_filters_are_the_filters(cli):
    out, filters = cli("design", "--verbose").out, lossyloop.design().filters("control")
    for name in ("F", "L_w", "L_y"):
        sides = re.search(rf"{name}\(z\) +\[(.*)\] / \[(.*)\]", out).groups()
        num, den = (sum(float(c) * 9.0**-i for i, c in enumerate(s.split(","))) for s in sides)
        assert num / den == pytest.approx(filters[name](9.0), rel=1e-4)


def test_design_under_bursts(cli):
    assert_says(
        cli("design", "--set=channel.burst=2").out,
        """10.00%, in bursts of 2 on average; all lost in 2.500% of steps spectral radius 2.0
        0.00% with such bursts, 39.68% if i.i.d. cost, the variance of e unbounded
        bits per step -
        tail index 1.50 (under 4
        LOST: the loop is NOT mean-square stable on this link.""",
    )


def test_blind_filters_are_not_called_certified(cli):
    out = cli("design", RELEASE / "scenarios/blind.toml", "--verbose").out
    assert ("not certified" in out, "rate bound" in out) == (True, False)


@pytest.mark.parametrize(
    ("outage", "expected"),
    [
        (0, "steps 200 worst outage none\nand survives the recording itself"),
        (
            2,
            "steps 202 worst outage 2 steps, from step 100\nLOST: the loop is NOT "
            "mean-square stable on the model fitted to the recording",
        ),
        (30, "LOST: the loop fails at step 11"),
    ],
)
def test_design_on_a_trace(cli, here, outage, expected):
    (here / "t.txt").write_text("0\n" * 300 + "1\n" * 3 * outage + "0\n" * 300)
    assert_says(cli("design", "--trace=t.txt").out, expected)


def test_design_leads_with_the_verdict_the_signals_and_the_margins(cli):
    labels = {"outputs": "angle", "output_units": "rad", "inputs": "torque", "input_units": "Nm"}
    names = [f'--set=plant.{key}=["{label}"]' for key, label in labels.items()]
    found, out = cli("design", *names, "--json").json, cli("design", *names).out
    verdict, signals, margins, *rest = (" ".join(part.split()) for part in out.split("\n\n"))
    assert f"{verdict} {rest[-2]}" == found["verdict"]["text"]
    assert signals.endswith(
        f"rms angle {found['y_rms'][0]:.3g} rad rms torque {found['u_rms'][0]:.3g} Nm"
    )
    assert margins.startswith("Margins")
    assert_says(out, "loop.rate 3.533 bits, the information that the filters are made for")


@pytest.mark.parametrize("verbose", [False, True])
def test_norms_and_certificates_are_behind_verbose(cli, verbose):
    out = cli("design", *["--verbose"] * verbose).out
    assert {word in out for word in ("‖S-1‖²", "certified", "Kalman gain")} == {verbose}
