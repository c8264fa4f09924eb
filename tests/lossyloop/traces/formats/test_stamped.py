import numpy as np
import pytest

from tests.lossyloop.traces.logs import table

DELAYS = np.array([0.003, 0.002, 0.050, 0.004])


def echoed(offset):
    stamps = 1_700_000_000 * 10**9 + np.arange(4) * 10**8
    came = stamps + np.round((DELAYS + offset) * 1e9).astype(np.int64)
    return table(
        "%time,field.header.seq,field.header.stamp", zip(came, range(4), stamps, strict=True)
    )


@pytest.mark.parametrize("offset", [-0.01, 5, 1e6])
def test_two_clocks_make_the_delays_relative(read, offset):
    reading = read(echoed(offset))
    assert reading.delay[:, 0] == pytest.approx(DELAYS - 0.002, abs=1e-6)
    assert "relative to the shortest" in reading.warnings[0]
    assert [doubt.options for doubt in reading.doubts] == [{"clocks": 1}] * (offset == 5)


def test_the_user_knows_how_many_clocks_there_are(read, refusal):
    assert read(echoed(0.5)).delay[:, 0] == pytest.approx(DELAYS + 0.5)
    assert read(echoed(0.5), clocks=2).delay.min() == 0
    assert read(echoed(5), clocks=1).delay[:, 0] == pytest.approx(DELAYS + 5)
    assert "before its stamp" in refusal(echoed(-1), clocks=1)
