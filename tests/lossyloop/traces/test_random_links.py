"""A random link in any format is read back exactly or refused, and never as something else."""

import numpy as np
import pytest

from common.errors import InputError
from tests.lossyloop.traces import writers
from tests.lossyloop.traces.writers import FORMATS, Link

# Without a clock, nothing in a file can show that a counter went all the way round.
UNTIMED = {writers.bare_numbers, writers.nameless_numbers}


def random_link(generator, host, wrap, interval, longest_outage):
    lost = generator.random(generator.integers(30, 120)) < generator.choice([0, 0.05, 0.3])
    for _ in range(generator.integers(3)):
        outage = np.ones(
            generator.integers(1, generator.choice([min(10, longest_outage), longest_outage])), bool
        )
        lost = np.insert(lost, generator.integers(len(lost) + 1), outage)
    first = int(generator.choice([0, 1, generator.integers(wrap), -generator.integers(200)]))
    delay = generator.uniform(5, 15, len(lost)).round(1)
    return Link(lost, delay, interval, first % wrap, wrap, host, generator.random() * interval)


def trial(read, write, seed):
    """Returns whether the file was read."""
    generator = np.random.default_rng(seed)
    where, only_arrivals = FORMATS[write]
    kind = int(generator.choice([2**8, 2**16, 2**32])), generator.choice([0.02, 1, 60])
    senders, longest = generator.choice([1, 1, 2, 3]), 110 if write in UNTIMED else 600
    if write is writers.nameless_numbers and senders > 1:
        longest = 2  # senders without names can be told apart only while they send at once
    links = [random_link(generator, host, *kind, longest) for host in range(1, 1 + senders)]
    whole = write(links)
    is_cut = generator.random() < 0.3
    content = whole[: generator.integers(len(whole) // 2, len(whole))] if is_cut else whole
    try:
        reading, candidates = read(content), links
    except InputError:
        try:
            reading, candidates = read(content, where=where), links[:1]
        except InputError:
            return False
    # A file may hold only one of the senders, by its cut or by the others' outages.
    truths = [link.lost for link in candidates]
    if only_arrivals:
        truths = [np.trim_zeros(~lost) == 0 for lost in truths]
    found = reading.lost[:, 0].tolist()
    if is_cut and "may have been on its way" in "".join(reading.understood):
        found.pop()  # a cut between two lines or frames does not show
    assert found in [lost[: len(found) if is_cut else None].tolist() for lost in truths], seed
    if reading.delay is not None and len(links) == 1:
        came = np.flatnonzero(~reading.lost[: -1 if is_cut else None, 0])
        delays = reading.delay[came, 0] * 1000
        assert delays == pytest.approx(links[0].delay[came], abs=0.51), seed
    return True


@pytest.mark.parametrize("write", FORMATS)
@pytest.mark.thorough
def test_it_is_exact_or_refused_and_mostly_exact(read, write):
    was_read = [trial(read, write, seed) for seed in range(20)]
    assert sum(was_read) >= (5 if write is writers.nameless_numbers else 10)
