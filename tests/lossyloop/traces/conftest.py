"""Fixtures that write a synthetic trace to a file and read it back."""

import pytest

from common.errors import InputError
from lossyloop.traces import TraceOptions, read_trace


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a trace, with options as keywords."""
    path = tmp_path_factory.mktemp("traces") / "link.txt"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, TraceOptions(**options))

    return read


@pytest.fixture(scope="session")
def fates(read):
    """Read a trace and draw it: x for lost and a dot for received, with a space between paths."""

    def fates(content, **options):
        paths = read(content, **options).lost.T
        return " ".join("".join("x" if lost else "." for lost in path) for path in paths)

    return fates


@pytest.fixture(scope="session")
def refusal(read):
    """Return the message with which a trace is refused, which must name the file."""

    def refusal(content, **options):
        with pytest.raises(InputError, match=r"link\.txt: ") as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
