"""Devices of the serial protocol, played by a thread on a pseudo-terminal."""

import itertools
import os
import pty
import re
import select
import threading
import time
import tty

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lossyloop
from lossyloop import InputError
from plant_node.devices.serial_line import SerialDevice, plain_decimal
from tests.helpers import MILD, designed, finish, scenario, until


class Board:
    """y' = 0.9 y + u. `answer` gives what it sends for y?."""

    def __init__(self):
        self.leader, self._follower = pty.openpty()
        tty.setraw(self._follower)
        self.port, self.y, self.inputs, self.on = os.ttyname(self._follower), 100.0, [], True
        self.answer = lambda: b"%r\r\n" % self.y
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        unread = b""
        while self.on:
            if select.select([self.leader], (), (), 0.02)[0]:
                *requests, unread = (unread + os.read(self.leader, 4096)).split(b"\n")
                for request in requests:
                    if request == b"y?":
                        os.write(self.leader, self.answer())
                    else:
                        self.inputs += map(float, request.removeprefix(b"u=").split(b","))
                        self.y = 0.9 * self.y + self.inputs[-1]

    def run(self, **options):
        return lossyloop.run(
            scenario(MILD, {"steps": 200}),
            clock="lockstep",
            device="serial",
            device_options={"port": self.port, "timeout": "5"} | options,
            safe_input=0.25,
        )

    def switch_off(self):
        self.on = False
        self._thread.join()
        os.close(self.leader)
        os.close(self._follower)


@pytest.fixture
def board():
    board = Board()
    yield board
    board.switch_off()


def assert_held(board, result):
    assert (result.status, result.summary["peak"]) == ("ok", 100)
    until(lambda: len(board.inputs) == 201)
    assert board.inputs[0] == pytest.approx(-90, rel=0.1)
    assert (abs(board.inputs[-2]) < 2, board.inputs[-1]) == (True, 0.25)


def test_a_device_of_the_first_release(board):
    assert_held(board, board.run())


@pytest.mark.thorough
def test_a_board_that_is_deaf_and_then_prints_a_banner(board):
    answer, boot = board.answer, iter([b"", b"\xff\x00 7", b"\nRig v2\r\n2024\r\n", b""])
    board.answer = lambda: next(boot, answer())
    assert_held(board, board.run(timeout="0.3"))


def test_a_stale_line_is_never_cut_in_two(board):
    """The board sends 0.4821 unasked, and is in the middle of it when the next question comes."""
    answer = board.answer
    board.answer = lambda: next(tail) + b"reading\r\n" + answer() + b"debug\r\n0."
    tail = itertools.chain([b""], itertools.repeat(b"4821\r\n"))
    assert_held(board, board.run())


@pytest.mark.parametrize(("before", "after"), [(b"7\n8\n", b""), (b"7\n0.", b"4821\n")])
def test_what_came_between_two_questions_is_no_answer(board, before, after):
    device = SerialDevice(board.port, timeout="5")
    board.answer = lambda: after + b"1.5\n"
    os.write(board.leader, before)
    until(lambda: device._port.in_waiting == len(before))
    assert device.read() == 1.5
    device.close()


@pytest.mark.thorough
def test_a_board_that_stops_answering_is_not_said_to_be_safe(board):
    answer = board.answer
    board.answer = lambda: answer() if len(board.inputs) < 20 else b"brown-out\n"
    summary = board.run(timeout="0.3", startup="0.1").summary
    assert "no number from" in summary["reason"]
    assert "it last sent 'brown-out'" in summary["reason"]
    assert (summary["status"], summary["safe_input"]["applied"]) == ("failed", False)


@pytest.mark.thorough
def test_a_second_run_cannot_open_the_port(board, start):
    designed(MILD, {"steps": 10**6}).write("design.json")
    flags = "design.json", "--device=serial", f"--device-option=port={board.port}"
    first = start("run", *flags, "--device-option=timeout=5")
    until(lambda: board.inputs)
    code, _, errors = finish(start("run", *flags, "--safe-input=77"))
    assert (code, f"{board.port} is in use" in errors, 77 in board.inputs) == (2, True, False)
    assert first.poll() is None


@pytest.mark.parametrize(
    ("answer", "y"),
    [
        (b"-1.5e-3\n", -0.0015),
        (b" +2.\n\r", 2),
        (b"2.5\r", 2.5),
        (b"2.5\r\n\0", 2.5),
        (b"\x002.5\0\n", 2.5),
        (b"1_0\n1 x\n0x1\n.5\r\n", 0.5),
        (b"9" * 1100 + b"x\n3\n", 3),
    ],
)
def test_what_counts_as_an_answer(board, answer, y):
    board.answer = lambda: answer
    device = SerialDevice(board.port, timeout="5")
    assert [device.read(), device.read()] == [y, y]
    device.close()


def test_a_nul_within_a_number_may_be_a_digit_so_it_is_asked_for_again(board):
    device, answers = SerialDevice(board.port, timeout="5"), iter([b"1\x005\n", b"125\n"])
    board.answer = lambda: next(answers)
    assert device.read() == 125
    device.close()


@pytest.mark.parametrize("answer", [b"1.5,-2\r\n", b"1.5 , -2\n", b"1.5\t-2\n"])
def test_several_channels_share_a_line(board, answer):
    board.answer = lambda: answer
    device = SerialDevice(board.port, timeout="5")
    assert device.apply([1 / 3, -4.0]) == [0.333333333, -4]
    assert (device.read(), board.inputs) == ([1.5, -2], [0.333333333, -4])
    device.close()


def test_a_silent_board_and_a_bad_option_are_refused(board):
    board.answer = lambda: b""
    with pytest.raises(InputError, match="baud=fast: write a number"):
        SerialDevice(board.port, baud="fast")
    began = time.monotonic()
    with pytest.raises(InputError, match=r"did not answer y\? within 0.3 s"):
        SerialDevice(board.port, timeout="0.05", startup="0.3")
    assert time.monotonic() - began >= 0.3


@given(st.floats(-999_999_999, 999_999_999))
def test_an_input_has_no_exponent_and_its_digits_fit_32_bits(u):
    text = plain_decimal(u, 9)
    assert re.fullmatch(r"-?\d+(\.\d+)?", text)
    assert abs(int(text.replace(".", ""))) < 2**31
    assert float(text) == pytest.approx(u, rel=5e-9, abs=1e-18)


def test_an_input_too_large_for_its_digits_is_not_sent():
    with pytest.raises(ValueError, match="more than 9 digits"):
        plain_decimal(-999_999_999.6, 9)
    assert plain_decimal(-999_999_999.6, 17) == "-999999999.60000002"
