"""Recordings of real links, which are kept beside the checkout, give their published counts."""

from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from lossyloop.traces import read_trace

FOLDER = Path(__file__).parents[4] / "shared" / "traces"


@pytest.mark.skipif(not FOLDER.is_dir(), reason="the recordings are not part of the project")
@pytest.mark.parametrize(
    ("name", "deadline", "packets", "losses", "longest_burst"),
    [
        ("plc_2307_is_lost.txt", None, 468, 31, 9),
        ("plc_1214_is_lost.txt", None, 468, 117, 5),
        ("linux_D_vpn_long.txt", None, 8910, 141, 72),
        ("linux_ping6_O_D_loss.txt", None, 20, 5, 2),
        ("linux_dup.txt", None, 2, 0, 0),
        ("linux_unreachable.txt", None, 3, 3, 3),
        ("macos_dup.txt", None, 2, 0, 0),
        ("busybox.txt", None, 4, 0, 0),
        ("windows7.txt", None, 10, 0, 0),
        ("cicv5g_w2s_n8_v30_run02.txt", 0.1, 1519, 32, 6),
        ("rtp_headers.pcap", None, 537, 11, 10),
    ],
)
def test_counts(name, deadline, packets, losses, longest_burst):
    trace = read_trace(FOLDER / name)
    lost = trace.lost | (trace.delay > np.float32(deadline)) if deadline else trace.lost
    bursts = [len(list(run)) for is_lost, run in groupby(lost[:, 0]) if is_lost]
    assert lost.shape == (packets, 1)
    assert (sum(bursts), max(bursts, default=0)) == (losses, longest_burst)
