"""Matrices as MATLAB and Octave write them. Numbers only: nothing is evaluated.

>>> parse_matrix("[0 1; 19.62, -2e-3]")
[[0.0, 1.0], [19.62, -0.002]]
>>> parse_matrix("[1 2]'"), parse_matrix("diag([3 4])"), parse_matrix("eye(1)")
([[1.0], [2.0]], [[3.0, 0.0], [0.0, 4.0]], [[1.0]])
"""

import re

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.ASCII | re.IGNORECASE)
_LARGEST = 64  # rows of eye and diag


def parse_matrix(text: str) -> list[list[float]]:
    """Parse a matrix into rows. Raise a ValueError that says how to fix bad text."""
    text = _without_blocks(text)
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", text.replace("−", "-")))
    text = text.strip().removesuffix(";").strip()
    if size := re.fullmatch(r"eye\((\d{1,2})\)", text, re.ASCII):
        return _diagonal([1.0] * int(size[1]))
    if inner := re.fullmatch(r"diag\((\[.*)\)", text, re.DOTALL):
        rows = _literal(inner[1].strip())
        if len(rows) > 1 and len(rows[0]) > 1:
            raise ValueError("diag takes one row, as in diag([1 10])")
        return _diagonal([value for row in rows for value in row])
    return _literal(text)


def _without_blocks(text: str) -> str:
    """Drop the lines from %{ to %}, which stand alone on their lines and may be nested."""
    kept, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        kept += [] if depth else [line]
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    if depth:
        raise ValueError("a comment that starts with %{ has no %} on a line of its own; add one")
    return "\n".join(kept)


def _literal(text: str) -> list[list[float]]:
    match = re.fullmatch(r"\[([^][]*)\](\.?')?", text)
    if not match:
        raise ValueError('write numbers without quotes, or a matrix such as "[0 1; 19.62 0]"')
    rows = [_row(line) for line in re.split(r"[;\n]", match[1]) if line.strip()]
    if len(set(map(len, rows))) > 1:
        raise ValueError("its rows differ in length; write rows of equal length")
    return [list(column) for column in zip(*rows, strict=True)] if match[2] else rows


def _row(line: str) -> list[float]:
    line = line.strip().removesuffix(",").strip()
    if re.search(r"\d,\d", line) and re.search(r"[\d.]\s+[-+.\d]", line):
        raise ValueError(f"{line[:30]!r} may have decimal commas; write points, and one separator")
    entries = re.split(r"\s*,\s*|\s+", line)
    for entry in entries:
        if not _NUMBER.fullmatch(entry):
            raise ValueError(f"{entry[:20]!r} is not a number; work out any expression first")
    return [float(entry.lower().replace("d", "e")) for entry in entries]


def _diagonal(values: list[float]) -> list[list[float]]:
    if len(values) > _LARGEST:
        raise ValueError(f"write at most {_LARGEST} rows")
    return [[x if i == j else 0.0 for j in range(len(values))] for i, x in enumerate(values)]
