import json
import os
import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest

import lossyloop
from tests.helpers import ROOT, until
from tests.system.test_watch import ask

OWNER = 4321


def answers(*command):
    return (
        bool(shutil.which(command[0]))
        and not subprocess.run(command, capture_output=True, timeout=30).returncode
    )


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    if not answers("docker", "info"):
        pytest.skip("no Docker engine answers")
    folder = tmp_path_factory.mktemp("compose") / f"lossyloop{os.getpid()}"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache", "runs")
    )
    if os.geteuid() == 0:
        os.chown(folder, OWNER, OWNER)
    compose(folder, "build")
    yield folder
    compose(folder, "down")


def compose(folder, *arguments, **variables):
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    done = subprocess.run(
        [*program, *arguments],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def up(project, *flags, **variables):
    shutil.rmtree(project / "runs", ignore_errors=True)
    printed = compose(project, "up", *flags, **variables)
    (folder,) = (project / "runs").iterdir()
    assert "The loop held" in printed
    assert (folder / "report.html").exists()
    assert {path.stat().st_uid for path in (folder.parent, folder, *folder.iterdir())} == {
        project.stat().st_uid
    }
    return lossyloop.open_run(folder)


def test_the_default_runs_to_its_end_in_four_unexposed_containers(project):
    assert up(project).summary["steps"] == 500
    containers = json.loads(
        subprocess.check_output(["docker", "inspect", *compose(project, "ps", "-a", "-q").split()])
    )
    assert [(each["State"]["Status"], each["State"]["ExitCode"]) for each in containers] == [
        ("exited", 0)
    ] * 4
    assert len({each["Image"] for each in containers}) == 1
    assert not any(each["HostConfig"]["PortBindings"] for each in containers)
    # The plant's starts as root; that its files are the owner's shows that it gave root up.
    assert sorted(each["Config"]["User"] for each in containers) == ["0", *["lossyloop"] * 3]


def test_a_swapped_scenario_and_trace_give_the_simulators_digest(project, tmp_path):
    (trace := tmp_path / "my link.txt").write_text("0\n1\n1\n0\n0\n0\n0\n")
    result = up(
        project,
        "--exit-code-from=plant",
        SCENARIO="examples/pendulum.toml",
        TRACE=str(trace),
        FLAGS="--clock lockstep",
    )
    expected = lossyloop.load_scenario(ROOT / "examples/pendulum.toml", {"channel.trace": trace})
    assert result.digest == lossyloop.simulate(expected).digest


def test_a_rig_and_its_controller_run_in_two_containers_over_an_impaired_link(project):
    ends = "-f", "docker-compose.ends.yml"
    shutil.rmtree(project / "runs", ignore_errors=True)
    try:
        printed = compose(project, *ends, "up", "--exit-code-from=rig")
    finally:
        compose(project, *ends, "down")
    (folder,) = (project / "runs").iterdir()
    assert ("The loop held" in printed, lossyloop.replay(folder)["confirmed"]) == (True, True)
    for way, loss in (("out", 0.1), ("back", 0.05)):
        trace = lossyloop.read_trace(folder / "link.csv", where=f"direction={way}")
        assert trace.lost.mean() == pytest.approx(loss, abs=0.03)
    assert lossyloop.open_run(folder).summary["link"]["round_trip_us"]["p50"] > 19_000


def test_the_live_page_is_published_on_loopback_only_and_steers_the_run(project):
    file = "-f", "docker-compose.watch.yml"
    shutil.rmtree(project / "runs", ignore_errors=True)
    try:
        compose(project, *file, "up", "-d", FLAGS="--clock lockstep")  # which no stall can end
        found = until(lambda: re.search(r"http://\S+", compose(project, *file, "logs")), 300)
        page, container = SimpleNamespace(url=found[0]), compose(project, *file, "ps", "-q").strip()
        ports = subprocess.check_output(["docker", "port", container], text=True)
        assert ports.strip() == "5706/tcp -> 127.0.0.1:5706"
        assert ask(page, "change", kind="cut", seconds=0.05) == {}
        until(lambda: ask(page, "steps")["count"])
    finally:
        print(compose(project, *file, "logs"))
        compose(project, *file, "down")
    (folder,) = (project / "runs").iterdir()
    assert lossyloop.open_run(folder).summary["changes"] == 1
    assert lossyloop.replay(folder)["confirmed"]
