import pytest

from common.errors import InputError
from lossyloop.studies.budget import Budget, bytes_needed
from tests.lossyloop.made_up import blueprint


@pytest.mark.parametrize(
    ("rate", "size"),
    [(None, None), (0, None), (10_001, None), (float("nan"), 9), (7, 0), (None, 40.5), (7, 10**7)],
)
def test_what_is_no_budget(rate, size):
    with pytest.raises(InputError, match="write"):
        Budget(rate, size)


@pytest.mark.parametrize(("size", "payload"), [(86, 0), (87, 1), (89, 1), (90, 2)])
def test_each_of_three_packets_pays_its_overhead_and_half_a_byte_of_padding(size, payload):
    assert Budget(None, size).bits(blueprint()) == 3 * max(8 * payload - 3.5, 0)
    assert Budget(5, size).bits(blueprint()) == 5 * bool(payload)


@pytest.mark.parametrize("bits", [1, 13.5, 13.6, 200])
def test_the_bytes_needed_are_the_least_that_leave_those_bits(bits):
    found = blueprint({"channel.back.loss": 0.1})
    size = bytes_needed(found, bits)
    assert Budget(None, size - 1).bits(found) < bits <= Budget(None, size).bits(found)
