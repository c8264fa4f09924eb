import multiprocessing
import os
import signal
import sys

import pytest

from lossyloop.base import cores
from lossyloop.base.cores import Shared, ahead, on_every_core

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="helpers are for Linux")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 2)


class Parts:
    def __init__(self):
        self.home = os.getpid()

    @Shared
    def first(self):
        return os.getpid()

    @Shared
    def second(self):
        return os.getpid()

    @Shared
    def refused(self):
        raise ValueError("no such figure")

    @Shared
    def fatal(self):
        if os.getpid() != self.home:
            signal.raise_signal(signal.SIGKILL)
        return "at home"

    @Shared
    def endless(self):
        signal.pause()


def test_parts_come_from_one_helper_in_whatever_order_they_are_read():
    parts, others = Parts(), Parts()
    with on_every_core():
        ahead((parts, "first"), (parts, "second"))
        assert others.first == os.getpid() != parts.second == parts.first


def test_nothing_is_forked_unless_a_command_allows_it():
    ahead((parts := Parts(), "first"))
    assert parts.first == os.getpid()


def test_what_a_helper_fails_at_is_done_at_home(capfd):
    parts = Parts()
    with on_every_core():
        ahead((parts, "refused"), (parts, "first"))
        ahead((parts, "fatal"))
        assert (parts.first, parts.fatal) == (os.getpid(), "at home")
        with pytest.raises(ValueError, match="no such figure"):
            _ = parts.refused
    assert capfd.readouterr() == ("", "")


def test_an_interrupt_leaves_no_helper_behind():
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), on_every_core():
        ahead((Parts(), "endless"))
        (helper,) = set(multiprocessing.active_children()) - before
        raise KeyboardInterrupt
    assert not helper.is_alive()
