"""Sequence numbers: gaps, wraps, duplicates and reordering."""

import pytest


def table(*numbers):
    return "seq\n" + "".join(f"{number}\n" for number in numbers)


@pytest.mark.parametrize(
    "numbers",
    [(7, 8, 10, 11), (7, 10, 8, 8, 11, 10), (11, 10, 8, 7), (65534, 0, 65533, 1)],
)
def test_order_and_duplicates_do_not_matter(fates, numbers):
    assert fates(table(*numbers)) == "..x.."


@pytest.mark.parametrize("modulus", [2**8, 2**12, 2**16, 2**32])
def test_counters_wrap(read, fates, modulus):
    text = table(modulus - 2, modulus - 1, 1, 2)
    assert fates(text) == "..x.."
    assert f"sequence numbers wrap at {modulus}" in read(text).understood


def test_the_first_copy_to_arrive_gives_the_delay(read):
    trace = read("seq,delay_s\n1,\n1,3\n1,2\n2,1\n")
    assert trace.delay.tolist() == [[2], [1]]
    assert "duplicates dropped: 1" in trace.understood


@pytest.mark.parametrize(
    ("numbers", "warning"),
    [
        ([*range(1, 50), *range(1, 9)], "read as 2 runs"),
        ([10, 20, 30, 50], "counts in steps of 10"),
    ],
)
def test_suspect_counting_is_a_warning(read, numbers, warning):
    assert warning in read(table(*numbers)).warnings[0]


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ((1, 2, 10**12), "line 4: the sequence number jumps from 2 to 1000000000000"),
        ((9000, 9001, 1), "line 4: the sequence numbers start again, from 9001 to 1"),
        ((2, 2, 3, 3, 4, 4), "3 of 6 sequence numbers come again"),
        ((2, 2.5), "'2.5' is not a sequence number"),
        ((2, 10**25), "is not a sequence number"),
        (range(0, 60 * 10**6, 10**6), "limit of 50,000,000 packets"),
    ],
)
def test_refusals(refusal, numbers, cause):
    assert cause in refusal(table(*numbers))
