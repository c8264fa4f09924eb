"""The figures of a verdict in words."""

import math

from common.text import duration_text, milliseconds
from lossyloop.analysis.margins import GainRange
from lossyloop.results.studies import Lifetime
from lossyloop.results.tolerances import OutageAlone, Tolerances


def lifetime_text(lifetime: Lifetime) -> str:
    if lifetime.bound:
        why = ", with the doubt in the fit" if lifetime.fitted else "; no failure was seen"
        return f"over {duration_text(lifetime.least_seconds)} (a lower bound{why})"
    return f"about {duration_text(lifetime.seconds)}"


def time_text(seconds: float) -> str:
    """Word the length of an outage, a delay or a recording, to three digits.

    >>> time_text(0.65), time_text(3), time_text(754), time_text(86_400)
    ('650 ms', '3 s', '12.6 min', '24 h')
    """
    if seconds < 1:
        return milliseconds(seconds)
    unit, size = ("s", 1) if seconds < 300 else ("min", 60) if seconds < 7200 else ("h", 3600)
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}"


def tolerated_text(tolerates: Tolerances | OutageAlone, field: str) -> str:
    seconds = getattr(tolerates, field)
    return "at least " * (field in tolerates.at_least) + time_text(seconds) if seconds else "none"


def timeout_text(seconds: float | None) -> str:
    """Write a timeout as a scenario takes it.

    >>> timeout_text(0.16), timeout_text(16), timeout_text(None)
    ('"160ms"', '"16s"', '"never"')
    """
    if seconds is None:
        return '"never"'
    return f'"{seconds * 1000:.10g}ms"' if seconds < 1 else f'"{seconds:.10g}s"'


def gain_text(gains: GainRange) -> str:
    """Word a gain margin, with enough digits to tell each end from 1.

    >>> gain_text((0.375, 2.8)), gain_text((0.0, None))
    ('0.375 to 2.8 (-8.5 to +8.9 dB)', '0 to ∞ (-∞ to +∞ dB)')
    """

    def factor(value: float) -> str:
        digits = 2 + max(0, math.ceil(-math.log10(abs(value - 1) + 1e-9)))
        return f"{value:.{min(digits, 8)}g}"

    def level(value: float | None, unbounded: str) -> str:
        return f"{float(f'{20 * math.log10(value):.2g}'):+g}" if value else unbounded

    low, high = gains
    if low == high:
        return "none"
    top = factor(high) if high else "∞"
    return f"{factor(low)} to {top} ({level(low, '-∞')} to {level(high, '+∞')} dB)"
