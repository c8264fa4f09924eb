import os
import tempfile

import pytest

from lossyloop.compiler import native
from lossyloop.compiler.binding import _compiled, bind


def double(n):
    return 2 * n


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """Return a function that does as a new command would, and says how often it has compiled."""
    calls, original = [], native._compile
    monkeypatch.setattr(native, "_compile", lambda *a: calls.append(a) or original(*a))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def command():
        _compiled.cache_clear()
        native._loaded.cache_clear()
        assert bind(double)(21) == 42
        return len(calls)

    return command


def test_code_is_compiled_once_and_again_if_its_file_is_damaged(compilations, tmp_path):
    assert [compilations(), compilations()] == [1, 1]
    (file,) = (tmp_path / "home/lossyloop/code").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert [compilations(), compilations()] == [2, 2]


def test_code_is_cached_even_where_home_is_unwritable(compilations, tmp_path):
    (tmp_path / "home").touch()
    assert [compilations(), compilations()] == [1, 1]


def test_a_folder_that_others_can_write_to_is_not_used(compilations, tmp_path):
    for folder in (tmp_path / "home/lossyloop", tmp_path / f"lossyloop-{os.getuid()}"):
        folder.mkdir(parents=True)
        folder.chmod(0o777)
    assert [compilations(), compilations()] == [1, 2]
