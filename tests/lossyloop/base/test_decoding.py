import pytest

from common.errors import InputError
from lossyloop.base.decoding import decode_text

TEXT = "période = 20\nsteps = 5\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark):
    assert decode_text((mark + TEXT).encode(encoding), "a.toml") == TEXT


def test_other_bytes_are_read_as_the_western_code_page():
    assert decode_text(TEXT.encode("cp1252"), "a.toml") == TEXT


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends_become_line_feeds(end):
    assert decode_text(TEXT.replace("\n", end).encode(), "a.toml") == TEXT


def test_half_a_character_at_the_end_is_dropped():
    assert decode_text("0\n1\n".encode("utf-16")[:-1], "a.txt") == "0\n1"


@pytest.mark.parametrize("data", [b"\x7fELF\x02\x01\x01\0\0\0", bytes(64), bytes(range(256))])
def test_binary_is_refused_by_name(data):
    with pytest.raises(InputError, match=r"a\.toml: binary data in line 1"):
        decode_text(data, "a.toml")


def test_a_mark_that_the_content_belies_is_refused():
    with pytest.raises(InputError, match="starts as UTF-8 but byte 4"):
        decode_text(b"\xef\xbb\xbfa\xffb", "a.toml")
