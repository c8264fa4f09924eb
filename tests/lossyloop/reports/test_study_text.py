from dataclasses import replace

from lossyloop.reports.study_text import comparison_text, sweep_text, tuning_text
from lossyloop.results.studies import CodeChoice, Comparison, RankedCode, SweepRow
from tests.lossyloop.made_up import lifetime
from tests.lossyloop.printed import assert_says


def test_sweep(cli):
    code = "--set=code.kind=independent", "--set=code.step=12", "--steps=2000"
    lines = cli("sweep", *code, "--over=channel.loss=0.1,0.2,0.9").out.splitlines()
    assert [line.split()[::2][:2] for line in lines[1:]] == [
        ["0.1", "0.9892"],
        ["0.2", "1.19"],
        ["0.9", "unstable"],
    ]
    assert ["heavy tails" in line for line in lines[1:]] == [False, True, False]
    assert "diverged: |e| passed" in lines[3]


def test_tune():
    def ranked(variance, source, **code):
        figures = {
            "variance": variance,
            "variance_db": None,
            "sum_rate": 7,
            "snr": 50,
            "streams": 1,
            "wire_bytes": 29,
        }
        return RankedCode(
            latency_steps=0, **figures, variance_source=source, code=CodeChoice(step=2, **code)
        )

    ranking = [
        ranked(1, "analysis", kind="md", descriptions=3, ratio=7, map="published"),
        ranked(10, "simulation", kind="repetition", descriptions=2, adaptive=True),
        ranked(100, "trace", kind="independent", descriptions=1),
    ]
    assert_says(
        tuning_text(ranking),
        """winner 1 (+0.00 dB) predicted 7.000 29 50 md, k = 3, ratio 7, published map, step 2
        runner-up 10 (+10.00 dB) simulated 7.000 29 50 repetition, k = 2, adaptive, step 2
        runner-up 100 (+20.00 dB) on the trace 7.000 29 50 single description, step 2""",
    )


def test_reproduce():
    rows = [
        Comparison(table="t", quantity="q", published=1, ours=2, tolerance=0, verdict=v, note=note)
        for v, note in [("agrees", "")] * 3 + [("differs", "why")] * 2 + [("fitted", "how")]
    ]
    assert_says(
        comparison_text(rows),
        "t q 1 2 agrees t q 1 2 differs: why\nOf 6 values, 3 agree with the paper, 2 differ, and 1",
    )


def test_a_tuned_code_has_its_streams_latency_and_lifetime_if_any():
    code = CodeChoice(kind="independent", descriptions=1, step=2)
    figures = {"variance": 1, "variance_db": 0, "sum_rate": 7, "snr": 50, "code": code}
    plain = RankedCode(variance_source="analysis", streams=1, latency_steps=0, **figures)
    rich = replace(plain, streams=2, latency_steps=3, lifetime=lifetime(60))
    assert [line.split("step 2")[1] for line in tuning_text([plain, rich]).splitlines()[1:]] == [
        "",
        ", 2 streams, a latency of 3 steps; mean time to failure about 60 seconds",
    ]


def test_a_sweep_has_a_column_of_lifetimes_if_any_point_has_one():
    plain = SweepRow(point=0, change={"x": 1}, status="ok", reason="")
    points = [plain, replace(plain, lifetime=50, lifetime_high=99), replace(plain, lifetime=70)]
    assert [line.split()[5:] for line in sweep_text(points).splitlines()] == [
        ["steps", "to", "failure", "status"],
        ["-", "ok"],
        ["50", "ok"],
        ["over", "70", "ok"],
    ]
    assert "until lost" not in sweep_text([plain])
