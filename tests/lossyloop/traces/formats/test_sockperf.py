import shutil
import socket
import subprocess
import time

import numpy as np
import pytest

from lossyloop.traces import read_trace
from tests.lossyloop.traces.robots import sockperf
from tests.lossyloop.traces.writers import Link

LOG = sockperf([Link.drawn(".....xxx.....")]).decode()


def test_its_own_count_of_losses_must_fit(read, fates, refusal):
    assert (fates(LOG), read(LOG).warnings) == (".....xxx.....", ())
    assert "it is not known which were lost" in refusal(LOG.replace("messages = 3", "messages = 4"))
    assert "counts 2 dropped" in read(LOG.replace("messages = 3", "messages = 2")).warnings[0]
    assert fates(LOG.replace("messages = 3", "messages = 0")) == "." * 10


def test_its_screen_output_and_a_damaged_row_are_refused(refusal):
    assert "--full-log" in refusal("sockperf: Starting test...\nsockperf: Test ended\n")
    assert "row 3 is damaged" in refusal(LOG.replace("\n3, ", "\n3, x"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("sockperf"), reason="sockperf is not installed")
def test_the_real_tool(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        address = ["-i", "127.0.0.1", "-p", str(free.getsockname()[1])]
    with subprocess.Popen(["sockperf", "server", *address], stdout=subprocess.DEVNULL) as server:
        try:
            time.sleep(1)
            client = ["under-load", "--mps=100", "--reply-every=1", "--full-rtt", "-t", "2"]
            log = tmp_path / "log"
            subprocess.run(["sockperf", *client, *address, "--full-log", log], check=True)
        finally:
            server.terminate()
    rows = [line.split(",") for line in log.read_text().splitlines() if line[:1].isdigit()]
    delays = read_trace(log).delay[:, 0]
    assert delays[~np.isnan(delays)] * 1e6 == pytest.approx([float(r[3]) for r in rows], abs=0.1)
