"""Any losses survive being written and read, and no damage raises anything but InputError."""

import gzip
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError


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
    rows = (f"{n} {'nan' if lost else n + 0.5}\n" for n, lost in enumerate(losses))
    return "send_s receive_s\n" + "".join(rows)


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
