import numpy as np
import pytest
from scipy import stats

from common.codec import randomness
from common.codec.codes import draw_dither
from common.codec.randomness import gaussian, pick, stream_key, uniform, word
from tests.helpers import CODES, design_file


def test_a_pick_inverts_the_cumulative_distribution():
    cumulative, draws = [0.25, 0.25, 0.5, 1.0], (0, 0.24, 0.25, 0.5, 0.99, 1)
    assert [pick(cumulative, draw, 0, 3) for draw in draws] == [0, 0, 2, 3, 3, 3]
    assert [pick(cumulative, draw, 1, 2) for draw in draws] == [1, 1, 2, 2, 2, 2]


def test_the_generator_is_splitmix64():
    # The reference implementation's first outputs for this seed.
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [word(1234567, n) for n in range(3)] == expected


def test_the_vectors_of_the_protocol_page():
    assert [stream_key(1, stream) for stream in (0, 1)] == [0x110A2DEC89025CC1, 0x3EEB8DA1658EEC67]
    d = [gaussian(stream_key(1, randomness.DISTURBANCE), step) for step in range(3)]
    assert d == [1.3405977597833139, 0.11206199447020468, -0.6440687880370041]
    code, first, second = design_file(CODES["independent"]).code, [0.0] * 3, [0.0] * 3
    draw_dither(code, 0, [first])
    draw_dither(code, 1, [second])
    assert [*first[:2], second[0]] == [
        0.0177309850954267,
        -0.43638337837777663,
        -0.06333450513011663,
    ]


@pytest.mark.parametrize(("draw", "law"), [(uniform, "uniform"), (gaussian, "norm")])
def test_draws_follow_their_law_and_are_white(draw, law):
    values = np.array([draw(stream_key(1, 0), n) for n in range(50_000)])
    assert stats.kstest(values, law).pvalue > 1e-3
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / np.sqrt(len(values))


def test_the_logarithm():
    for x in np.geomspace(1e-19, 1 - 1e-9, 500):
        assert randomness._log(x) == pytest.approx(np.log(x), abs=1e-10)


def test_draws_in_bulk_are_the_single_ones():
    out = [0.0] * 1001
    randomness.fill_gaussian(7, 50, out, 1000)
    assert out == [*(gaussian(7, counter) for counter in range(50, 1050)), 0.0]
