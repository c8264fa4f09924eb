import shlex

import pytest

from lossyloop.cli.main import COMMANDS, build_parser
from lossyloop.cli.output import progress_bar
from tests.helpers import ROOT

TRACE = ROOT / "examples/synthetic-ping.log"
SHARED = {
    "status",
    "steps",
    "variance",
    "variance_db",
    "sum_rate",
    "loss",
    "received",
    "digest",
    "steps_per_second",
}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_help_shows_an_example_that_parses(command, capsys):
    parser = build_parser()
    assert (
        parser.parse_args([command.name, *shlex.split(command.example)]).execute is command.execute
    )
    with pytest.raises(SystemExit, match="0"):
        parser.parse_args([command.name, "--help"])
    assert command.example in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (
            ["run", "--clock=lockstep"],
            SHARED | {"wire_bytes_per_step", "latency_us", "deadline_misses"},
        ),
        (["simulate"], SHARED),
        (
            ["design", "--set=channel.loss=0.5"],
            {
                "min_snr",
                "floor_variance",
                "nominal_variance",
                "rate_bound",
                "variance",
                "spectral_radius",
                "stable",
                "loss_limit",
                "tail_index",
            },
        ),
    ],
)
def test_the_promised_json_keys(cli, command, keys):
    assert keys <= set(cli(*command, "--json").json)


@pytest.mark.parametrize(
    "command",
    [
        ["init", "mine.svg"],
        ["design", "--write", "mine.svg"],
        ["tune", "--rate=7", "--write", "mine.svg"],
        ["trace", TRACE, "--plot", "mine.svg"],
        ["report", ROOT / "tests/stored/run-1", "--out", "mine.svg"],
        ["run", "--out", "."],
        ["run", "--out", "mine.svg"],
        ["sweep", "--seeds=2", "--out", "."],
        ["reproduce", "--out", "."],
        ["keys", "."],
    ],
    ids=lambda command: command[0],
)
def test_nothing_is_overwritten_unasked(cli, here, command):
    (here / "mine.svg").write_text("precious")
    assert cli(*command).code == 2
    assert [path.read_text() for path in here.iterdir()] == ["precious"]


def test_a_flag_is_not_guessed_from_its_start(cli):
    answer = cli("design", "--js")
    assert (answer.code, "--js" in answer.err) == (2, True)


@pytest.mark.parametrize(("always", "told"), [(True, [2, 4, 6, 8, 10]), (False, [])])
def test_a_log_gets_a_line_at_each_fifth_of_the_way(capsys, always, told):
    with progress_bar("work", always) as progress:
        for done in range(11):
            progress(done, 10)
    assert capsys.readouterr().err.splitlines() == [f"work: {n}/10 ({n}0%)" for n in told]


@pytest.mark.thorough
def test_force_replaces_only_our_own_files(cli, here):
    (here / "notes.txt").write_text("precious")
    for steps in (20, 30):
        assert cli("run", "--clock=lockstep", "--steps", steps, "--out=.", "--force").code == 0
    assert (here / "steps.csv").read_text().count("\n") == 31
    assert (here / "notes.txt").read_text() == "precious"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "--set", "loss"], "NAME=VALUE"),
        (["run", "--clok=lockstep"], "--clok"),
        (["run", "--address", "plant=nowhere"], "HOST:PORT"),
        (["replay", "."], "run --out"),
        (["simulate", ROOT / "tests/stored/design-1.json", "--seed=2"], "design file"),
        (["trace", ROOT / "LICENSE"], "LICENSE"),
    ],
)
def test_misuse_gets_one_line(cli, command, words):
    answer = cli(*command)
    assert (answer.code, answer.err.count("\n"), words in answer.err) == (2, 1, True)
