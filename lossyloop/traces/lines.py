"""Cleans a text trace of terminal codes, finds its comments, and iterates over its lines."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

_DECORATION = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\x07\x08\u200b]")  # colours, bells, invisibles
_COMMENT_MARK = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|//|%|```)")  # #N/A and #REF! are cells
_TRAILING_COMMENT = re.compile(r"\s(?:#|//)\s")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}|\Z)", re.M | re.S)  # as in MATLAB
_BLOCK_LENGTH = 2**18


def plain(text: str) -> str:
    """Drop terminal colours, and turn full-width digits, no-break spaces and such into ASCII."""
    text = _DECORATION.sub("", text)
    if "%{" in text:
        text = _BLOCK_COMMENT.sub(lambda block: block[0].replace("\n", "\n%"), text)
    if text.isascii():
        return text
    # One character at a time: NFKC takes quadratic time over a run of accents.
    forms = {ord(character): unicodedata.normalize("NFKC", character) for character in set(text)}
    # ¹²³ may be letters of a misread code page, so they must not become digits.
    simple = {
        code: form for code, form in forms.items() if len(form) == 1 and chr(code) not in "¹²³"
    }
    return text.translate(simple | {ord("\N{MINUS SIGN}"): "-"})


def iterate_lines(text: str) -> Iterator[str]:
    """Yield the lines, without holding a list of them all."""
    return chain.from_iterable(block.split("\n") for block in _blocks(text))


def comment_in(line: str) -> str | None:
    """Return what follows the comment mark, or None if the line is not a comment."""
    mark = _COMMENT_MARK.match(line)
    return line[mark.end() :] if mark else None


def without_comment(line: str) -> str:
    """Return the part of a line of data that is not comment."""
    return "" if _COMMENT_MARK.match(line) else _TRAILING_COMMENT.split(line, maxsplit=1)[0]


def last_line(text: str) -> tuple[int, str]:
    """Return the number and text of what follows the last line end, which is often nothing."""
    return text.count("\n") + 1, text[text.rfind("\n") + 1 :]


def _blocks(text: str) -> Iterator[str]:
    start = 0
    while (end := text.find("\n", start + _BLOCK_LENGTH)) >= 0:
        yield text[start:end]
        start = end + 1
    if start < len(text):
        yield text[start:].removesuffix("\n")
