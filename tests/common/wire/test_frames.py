"""Frames, against the manual's description of them in tests/system/test_frames.py."""

import struct
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.design.frames import Framing
from common.wire.frames import command_frames, read_command, read_sample, sample_frame
from common.wire.messages import Dropped
from tests.system.test_frames import index_of, read, write

SIZES = {"descriptions": 3, "streams": 1, "index_bytes": 5, "command_frames": 2, "part_entries": 2}
UNUSED = {"entries": [], "timeout": 0, "settled": [], "largest_y": [], "largest_sent": 0.0}
FRAMING = Framing(key=0xC0FFEE, plain=False, **SIZES, **UNUSED)
STEPS, INDICES = st.integers(0, 2**21 - 1), st.integers(-(2**30), 2**30)


@given(STEPS, st.integers(0, 2), INDICES)
def test_a_sample_is_as_the_manual_says(step, description, index):
    *number, payload = read(FRAMING.key, sample_frame(FRAMING, step, description, [index]))
    assert (*number, index_of(payload)) == (step, description, index)


@given(STEPS, st.lists(INDICES, min_size=1, max_size=9), st.binary(max_size=9))
def test_a_sample_is_read_back_whatever_its_padding(step, indices, padding):
    framing = replace(FRAMING, streams=len(indices))
    frame = sample_frame(framing, step, 1, indices)
    assert read_sample(framing, frame + padding) == (step, 1, indices, len(frame))


@given(STEPS, st.lists(st.floats(-(2**60), 2**60, width=32), min_size=3, max_size=3))
def test_a_command_is_split_as_the_manual_says(step, values):
    parts, key = [values[:2], [values[2], 0]], FRAMING.key ^ 0xFFFFFFFF
    frames = [write(key, step, i, struct.pack("<2f", *part)) for i, part in enumerate(parts)]
    assert command_frames(FRAMING, step, values) == frames
    assert [list(read_command(FRAMING, each + b"?").values) for each in frames] == parts


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 2e30])
def test_a_command_that_is_no_number_is_corrupt(value):
    with pytest.raises(Dropped):
        read_command(FRAMING, command_frames(FRAMING, 1, [value])[0])


@given(st.binary(max_size=20), st.booleans(), st.sampled_from([read_sample, read_command]))
def test_any_bytes_are_dropped_or_are_a_frame_that_exists(data, plain, reader):
    try:
        frame = reader(replace(FRAMING, plain=plain), data)
    except Dropped as reason:
        assert str(reason) == "corrupt"
    else:
        assert (frame.step < 2**21, frame.lane < 3, frame.size <= len(data)) == (True,) * 3
