"""Random, damaged and real recordings, through every reader."""

import gzip
import random
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from lossyloop.traces import read_trace
from tests.lossyloop.traces import writers
from tests.lossyloop.traces.robots import FORMATS
from tests.lossyloop.traces.writers import Link


def as_pattern(losses):
    return "".join(f"{lost:d}\n" for lost in losses)


def as_words(losses):
    return "".join("lost\n" if lost else "ok\n" for lost in losses)


def as_columns(losses):
    return "received1,received2\n" + "".join(f"{not lost:d},1\n" for lost in losses)


def as_delays(losses):
    rows = (f"{(65530 + n) % 65536};{'' if lost else '2,5'}\n" for n, lost in enumerate(losses))
    return "A title\n\nseq;delay (ms)\n" + "".join(rows)


def as_times(losses):
    rows = (f"{n + 7} {n} {'nan' if lost else n + 0.5}\n" for n, lost in enumerate(losses))
    return "seq send_s receive_s\n" + "".join(rows)


def as_ping(losses):
    numbers = [n for n, lost in enumerate(losses, 1) if not lost]
    return (
        "PING host (192.0.2.1) 56(84) bytes of data.\n"
        + "".join(f"64 bytes from host: icmp_seq={n} ttl=9 time=2.5 ms\n" for n in numbers)
        + f"{len(losses)} packets transmitted, {len(numbers)} received\n"
    )


WRITERS = [as_pattern, as_words, as_columns, as_delays, as_times, as_ping]
SCRAPS = [*'\n\n\t ,;|"#.-019eé\0', "", "lost", "ms", "seq", "1e999", "9" * 30, "\n\n", ",,"]
OPTIONS = {
    "format": ["pattern", "table", "ping"],
    "column": ["1", "2", "1,2", "2,2", "seq", ","],
    "holds": ["lost", "sequence", "delay", "times", "sequence,received"],
    "unit": ["ms"],
    "lost": ["0", "empty", "-1", ""],
    "decimal": [",", "."],
}

# Without a clock, nothing in a file can show that a counter went all the way round.
UNTIMED = {writers.bare_numbers, writers.nameless_numbers}
FOLDER = Path(__file__).parents[4] / "shared" / "traces"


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
        first = links[0].lost.argmin() if only_arrivals else 0
        assert delays == pytest.approx(links[0].delay[first + came], abs=0.51), seed
    return True


@pytest.mark.parametrize("write", WRITERS)
@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    losses=st.lists(st.booleans(), min_size=1, max_size=40),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\n# a remark\n"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_losses_come_back_however_saved(read, write, losses, encoding, line_end, pack):
    trace = read(pack(write(losses).replace("\n", line_end).encode(encoding)))
    assert trace.lost[:, 0].tolist() == losses


def damaged(text, generator):
    for _ in range(generator.randrange(4)):
        start = generator.randrange(len(text) + 1)
        end = start + generator.choice([0, 1, 5, len(text)])
        text = text[:start] + generator.choice(SCRAPS) + text[end:]
    return text


@pytest.mark.parametrize("write", WRITERS)
def test_damaged_text_is_read_consistently_or_refused_briefly(read, write):
    generator = random.Random(1)
    for _ in range(400):
        text = damaged(write([generator.random() < 0.3 for _ in range(5)]), generator)
        names = generator.sample(list(OPTIONS), generator.randrange(4))
        try:
            trace = read(text, **{name: generator.choice(OPTIONS[name]) for name in names})
        except InputError as error:
            assert 0 < len(str(error).partition("link.txt: ")[2]) < 400
        else:
            assert trace.lost.ndim == 2 and trace.lost.size
            assert trace.delay is None or np.array_equal(trace.lost, ~(trace.delay >= 0))


@pytest.mark.parametrize("write", FORMATS)
@pytest.mark.thorough
def test_it_is_exact_or_refused_and_mostly_exact(read, write):
    was_read = [trial(read, write, seed) for seed in range(20)]
    assert sum(was_read) >= (5 if write is writers.nameless_numbers else 10)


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
