"""What a loop tolerates of its link."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """Times are in seconds. The fields are JSON keys."""

    outage: float  # the least in the directions that the scenario has, apart and together
    uplink_outage: float
    downlink_outage: float  # also where the scenario has no downlink, if it had one
    delay: float  # from a sample to its effect; a code is designed for it
    sound_delay: float  # up to which the margins are not too small either
    loss: float  # i.i.d., in each direction that the scenario has
    lost_in_ten: int  # of any ten packets in a row, in either of those
    timeout: float | None  # the loop.timeout to set; None for never
    outage_with_timeout: float  # on the downlink, with that timeout
    at_least: list[str]  # the fields that are lower bounds, because no more could be tried


@dataclass(frozen=True)
class OutageAlone:
    """The first of those figures, which takes a tenth of the time."""

    outage: float
    at_least: list[str]


@dataclass(frozen=True)
class AtDelay:
    """A column of the map of delay against outage. Times are in seconds."""

    delay: float
    sound: bool  # the margins are not too small
    tolerated: float  # the longest outage that is survived 99 times in 100
    mostly: float  # and more often than not
