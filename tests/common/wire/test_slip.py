import os
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.wire.slip import SerialLine

AWKWARD = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\n\r\0\x11a"), min_size=1, max_size=20)


def plugged(link):
    board, port = os.openpty()
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(port))
    return board, port


def soon():
    return time.monotonic() + 10


@settings(max_examples=30)
@given(st.lists(AWKWARD.map(bytes), min_size=1, max_size=5))
def test_datagrams_are_escaped_as_in_rfc_1055_and_come_back_whole(datagrams):
    board, port = os.openpty()
    line, escapes = SerialLine(os.ttyname(port), 115_200), {0xC0: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}
    expected = b"\xc0"
    for data in datagrams:
        line.send(data, line.target())
        expected += b"".join(escapes.get(byte, bytes([byte])) for byte in data) + b"\xc0"
    sent = b""
    while len(sent) < len(expected):
        sent += os.read(board, 999)
    assert sent == expected
    os.write(board, sent)
    assert [line.receive(soon()).data for _ in datagrams] == datagrams
    line.close()
    os.close(board)
    os.close(port)


def test_a_port_that_is_unplugged_is_opened_again(tmp_path):
    ends = plugged(tmp_path / "port")
    line = SerialLine(str(tmp_path / "port"), 9600)
    with pytest.raises(InputError, match="another program has it"):
        SerialLine(str(tmp_path / "port"), 9600)
    (tmp_path / "port").unlink()
    for each in ends:
        os.close(each)
    assert (line.receive(time.monotonic() + 0.01), line.problem) == (None, "the port has gone")
    line.send(b"lost", line.target())
    ends = plugged(tmp_path / "port")
    while line.problem:
        line.receive(time.monotonic() + 0.05)
    os.write(ends[0], b"back\xc0")
    assert line.receive(soon()).data == b"back"
    line.close()
    for each in ends:
        os.close(each)
