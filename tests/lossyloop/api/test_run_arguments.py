"""What `lossyloop.run` hands to the launcher, which is not started here."""

import importlib
from pathlib import Path

import pytest

import lossyloop
from lossyloop.results.stored_run import read_run
from tests.helpers import ROOT

STORED = read_run(ROOT / "tests/stored/run-1")


@pytest.fixture
def launched(monkeypatch):
    def call(**arguments):
        given, module = [], importlib.import_module("lossyloop.api.run")
        monkeypatch.setattr(module, "design_file_of", lambda _, real_link: STORED.design)
        monkeypatch.setattr(module, "launch", lambda _, how: given.append(how) or STORED.summary)
        lossyloop.run(**arguments)
        return given[0]

    return call


def test_unasked_it_is_in_real_time_and_neither_replaces_files_nor_trusts_other_hosts(launched):
    how = launched()
    assert (how.settings.realtime, how.force, how.settings.insecure) == (True, False, False)
    assert (how.settings.keys, how.settings.out) == (None, None)


def test_arguments_are_passed_on_in_the_launchers_form(launched):
    how = launched(keys=Path("k"), device_options={"a": "1"}, listen="localhost", clock="lockstep")
    assert (how.settings.keys, how.settings.device_options) == ("k", {"a": "1"})
    assert (how.listen, how.settings.realtime) == (["localhost"], False)


@pytest.mark.parametrize(("last_good", "first_bad"), [(1e-9, 0), (3600, 3600.1)])
def test_the_range_of_the_shutdown_limit(launched, last_good, first_bad):
    assert launched(shutdown_limit=last_good).settings.shutdown_limit == last_good
    with pytest.raises(lossyloop.InputError, match="above 0 and to 3600"):
        launched(shutdown_limit=first_bad)
