"""The index assignment φ of a multiple-description code, and its inverse.

φ gives each cell b of the fine quantizer k coarse integers, and repeats every ratio² cells:
φ(b + ratio²) = φ(b) + ratio. The inverse is a hash table in plain lists, which can be compiled.
It is keyed by what arrived, up to that repetition, and holds the mean of the cells that fit:
for a whole tuple, the one cell.

>>> phi = build_map(2, 1, [[0, 0]], partial=False)
>>> invert(phi, [5, 5], 0b11), invert(phi, [5, 6], 0b11)
((True, 5.0), (False, 0.0))
"""

from collections import defaultdict
from typing import NamedTuple

LARGEST_RATIO = 63
# With parts of tuples in it, the table has up to 2^k × ratio² entries, and at most this many.
MOST_ENTRIES = 1 << 16
_SPREAD = 32  # a tuple's integers differ from its first by less than this


class IndexMap(NamedTuple):
    k: int
    ratio: int
    tuples: list[list[int]]  # k integers for each of the ratio² cells around zero
    keys: list[int]  # 0 in an empty slot
    cells: list[float]


def build_map(k: int, ratio: int, tuples: list[list[int]], partial: bool) -> IndexMap:
    """Build φ and its inverse. With `partial`, the inverse also takes any part of a tuple."""
    phi, whole = IndexMap(k, ratio, tuples, [], []), (1 << k) - 1
    if partial and ratio**2 << k > MOST_ENTRIES:
        raise ValueError("the map is too large for centroids")
    fitting = defaultdict(list)
    for row, indices in enumerate(tuples):
        for arrived in range(1, whole + 1) if partial else [whole]:
            key, shift = _key(phi, indices, arrived)
            fitting[key].append(row - ratio**2 // 2 - shift * ratio**2)
            if not key or (arrived == whole and len(fitting[key]) > 1):
                raise ValueError("the map cannot be inverted")
    size = 8 << len(fitting).bit_length()
    phi.keys.extend([0] * size)
    phi.cells.extend([0.0] * size)
    for key, cells in fitting.items():
        slot = _slot(phi, key)
        phi.keys[slot], phi.cells[slot] = key, sum(cells) / len(cells)
    return phi


def assign(phi: IndexMap, cell: int, indices: list[int]) -> None:
    """Fill `indices` with φ(cell)."""
    period = phi.ratio * phi.ratio
    shift, row = 0, cell + (period >> 1)
    if not 0 <= row < period:  # seldom, and a division is slow
        shift, row = divmod(row, period)
    for j in range(phi.k):
        indices[j] = phi.tuples[row][j] + shift * phi.ratio


def invert(phi: IndexMap, indices: list[int], arrived: int) -> tuple[bool, float]:
    """Return whether any cell fits the indices that arrived, and the mean of those that do."""
    key, shift = _key(phi, indices, arrived)
    slot = _slot(phi, key)
    if not phi.keys[slot]:
        return False, 0.0
    return True, phi.cells[slot] + shift * phi.ratio * phi.ratio


def _key(phi: IndexMap, indices: list[int], arrived: int) -> tuple[int, int]:
    """Return the hash key (0 if no tuple can fit) and the indices' shift from 0, in periods."""
    key, shift, first = 0, 0, 0
    for j in range(phi.k):
        if arrived >> j & 1:
            if not key:
                first = indices[j]
                shift, residue = divmod(first, phi.ratio)
                key = residue + 1
            elif -_SPREAD < indices[j] - first < _SPREAD:
                key = key * 2 * _SPREAD + indices[j] - first + _SPREAD
            else:
                return 0, 0
    return key << 8 | arrived, shift


def _slot(phi: IndexMap, key: int) -> int:
    """Return the slot that holds the key, or else the empty slot where it would go."""
    last = len(phi.keys) - 1
    slot = key * 0x9E3779B97F4A7C1 >> 40 & last
    while phi.keys[slot] and phi.keys[slot] != key:
        slot = slot + 1 & last
    return slot
