import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path
from typing import NamedTuple

# Before NumPy loads: as the command does, and so that two test workers do not fight for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nodes start with -P, and would import whichever copy is installed. This makes it the one here.
os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
# The tests start hundreds of processes, which should not each compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import HealthCheck, settings

from common.wire.messages import NODES
from lossyloop.cli.main import main
from lossyloop.cli.output import display
from tests.helpers import LOSSYLOOP

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

_hosts = itertools.count(1)


class Answer(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capfd, monkeypatch):
    """The command, in this process and in an empty folder."""
    monkeypatch.setattr(display, "_clock", lambda: 0.0)  # so that it never shows progress
    # A test may patch what a result depends on, so none is kept for the next.
    monkeypatch.setattr("lossyloop.base.cache.remembering", contextlib.nullcontext)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def call(*arguments):
        capfd.readouterr()
        answer = Answer(main([str(each) for each in arguments]), *capfd.readouterr())
        assert "Traceback" not in answer.err
        return answer

    yield call
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def start(here):
    """Starts the command, or with `program` any other, and kills what is left at the end."""
    started = []

    def call(*arguments, program=(LOSSYLOOP,), **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        started.append(subprocess.Popen([*program, *map(str, arguments)], **options))
        return started[-1]

    yield call
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def addresses():
    """On a loopback address of this test's own, so that fixed ports cannot clash."""
    host = f"127.{os.getpid() // 250 % 250 + 1}.{os.getpid() % 250}.{next(_hosts)}"
    return {name: f"tcp://{host}:{5701 + i}" for i, name in enumerate(NODES)}


@pytest.fixture
def hosts():
    """Two network namespaces joined by a cable, as (name, address)."""
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    ends = [(f"loop{os.getpid()}{end}", f"10.77.0.{i}") for i, end in enumerate("ab", 1)]
    (left, _), (right, _) = ends
    steps = [f"netns add {name}" for name, _ in ends]
    steps += [f"-n {left} link add wire type veth peer name wire netns {right}"]
    for name, address in ends:
        steps += [
            f"-n {name} {step}"
            for step in (
                f"addr add {address}/24 dev wire",
                f"addr add fd77::{address[-1]}/64 dev wire nodad",
                "link set wire up",
                "link set lo up",
            )
        ]
    try:
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        yield ends
    finally:
        for name, _ in ends:
            subprocess.run(["ip", "netns", "delete", name])
