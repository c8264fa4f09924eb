"""Bytes to text, however the editor or the shell saved them."""

import codecs
import re

from common.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_WIDE_ENCODINGS = ("UTF-32-LE", "UTF-32-BE", "UTF-16-LE", "UTF-16-BE")
_MARKED_ENCODINGS = (*_WIDE_ENCODINGS, "UTF-8")
_MARK = "\ufeff"
_END_OF_FILE = "\x1a"  # left by DOS tools
_CONTROL = re.compile(r"[\x00-\x06\x0e-\x1a\x1c-\x1f]")  # ping prints bells and backspaces
_SAMPLE_BYTES = 4096


def decode_text(data: bytes, name: str) -> str:
    """Return the text of the file called `name`, with LF line ends and no byte-order mark."""
    try:
        return decode(data)[0]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def decode(data: bytes) -> tuple[str, str]:
    """Return the text and the name of its encoding."""
    encoding = _marked_encoding(data) or _wide_encoding(data)
    if encoding:
        text = _decode_up_to_cut(data, encoding)
    else:
        try:
            text, encoding = data.decode(), "UTF-8"
        except UnicodeDecodeError:
            text, encoding = data.decode("cp1252", errors="replace"), "Windows-1252"
    text = text.replace(_MARK, "").removesuffix(_END_OF_FILE)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"binary data in line {line}, where text should be; save it as plain text")
    return text, encoding


def _marked_encoding(data: bytes) -> str | None:
    return next((name for name in _MARKED_ENCODINGS if data.startswith(_MARK.encode(name))), None)


def _wide_encoding(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32: they have zero bytes, and decode to mostly ASCII."""
    sample = data[:_SAMPLE_BYTES]
    if b"\0" not in sample:
        return None
    for name in _WIDE_ENCODINGS:
        text = sample.decode(name, errors="replace")
        if "\0" not in text and 2 * sum(map(str.isascii, text)) > len(text):
            return name
    return None


def _decode_up_to_cut(data: bytes, encoding: str) -> str:
    """Decode all but a last character that was cut in two."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"starts as {encoding} but byte {error.start} is not; save it as UTF-8"
        ) from None
