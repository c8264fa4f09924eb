"""The mode of a loop: who knows what, which decoder runs, and when the actuator does what.

Only this module reads the scenario's keys for these. All else reads the Mode.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from common.codec.estimate import HORIZON
from common.design.stored import Feedback, OnMiss
from common.errors import InputError
from common.text import counted, milliseconds
from lossyloop.base.equations import radius
from lossyloop.links.arrivals import Arrivals
from lossyloop.links.deadlines import Timings, timings_of
from lossyloop.links.spread import Actuation
from lossyloop.links.timed import TimedLink
from lossyloop.scenarios.scenario import Control, Scenario, Specs, specs_of
from lossyloop.scenarios.schema import LoopSpec, Table
from lossyloop.synthesis.filters import plant_and_lqg

# acknowledged  the encoder learns which descriptions arrived, and copies the decoder's state
# blind         the encoder keeps that copy as if every description had arrived
# standalone    the encoder keeps no copy, so that each packet can be decoded by itself
# plain         there is no code: each sample is sent once, as floats
Encoding = Literal["acknowledged", "blind", "standalone", "plain"]

_OFTEN = 0.01  # of the steps
_LONGEST_OUTAGE = 256  # steps
FILTER_KEYS = "snr rate variance streams streams_for feedback on_loss design_loss"


@dataclass(frozen=True, kw_only=True)
class Mode:
    encoding: Encoding
    told: bool  # the controller learns by its next step whether its command was applied
    tracks_variance: bool  # the decoder's gain follows the history of losses
    repeats_w: bool  # after a total loss the decoder uses its last w again, instead of 0
    actuation: Actuation  # when the controller runs, and when its command takes effect
    on_miss: OnMiss  # what the actuator applies in a step without a command
    timeout: float  # the steps for which it does so, before it applies 0
    control: Control
    filters: LoopSpec  # the keys that the synthesis of the filters heeds
    notes: tuple[str, ...]  # on keys that have no effect, and on choices that the link forced

    @property
    def blind(self) -> bool:
        return self.encoding == "blind"

    @property
    def plain(self) -> bool:
        return self.encoding == "plain"

    @property
    def triggered(self) -> bool:
        """Whether the controller runs only when a sample comes."""
        return self.actuation.trigger == "arrival"

    @property
    def standalone(self) -> bool:
        """Whether the encoder keeps no copy of the decoder. A plain link's does not either."""
        return self.encoding in ("standalone", "plain")

    @property
    def for_link(self) -> bool:
        """Whether the streams are chosen for the link's outages."""
        return self.filters.streams_for == "link"

    @property
    def stored_feedback(self) -> Feedback:
        """The design file's released name for the encoding."""
        return "standalone" if self.standalone else "none" if self.blind else "ack"


def timings_for(specs: Specs) -> Timings:
    """Return the timings of the scenario's link, of which one must be chosen before its mode."""
    return timings_of(specs.channel, specs.code.descriptions, specs.run.period, _actuation(specs))


def resolve_mode(scenario: Scenario, link: TimedLink, starved: bool = False) -> Mode:
    """Decide the mode on this link, and refuse keys that contradict it. See `Blueprint.starved`."""
    specs, given = specs_of(scenario), scenario.to_dict().get("loop", {})
    code, loop, control = specs.code, specs.loop, specs.control
    told = _told(specs)
    encoding, notes = _encoding(specs, link, told)
    plain = encoding == "plain"
    if control != Control():
        control = replace(control, outage=_longer_outage(link.arrivals))
    if encoding == "blind" and has_integral_action(specs):
        control = replace(control, estimates_load=False)
        notes.append(
            "Without acknowledgements or standalone packets, losses leave an offset under a load "
            "or a wrong gain, despite the controller's integral action."
        )
    if starved:
        loop = replace(loop, streams_for="link")
        notes.append(
            "The streams that are best without loss are unstable on this link, so they are chosen "
            'for its outages, as with loop.streams_for = "link".'
        )
    on_miss, timeout, remarks = _without_command(specs, plain, given)
    mode = Mode(
        encoding=encoding,
        told=told,
        tracks_variance=encoding == "standalone" or code.adaptive,
        repeats_w=loop.on_loss == "hold" and not plain,
        actuation=_actuation(specs),
        on_miss=on_miss,
        timeout=timeout,
        control=control,
        filters=LoopSpec() if plain else loop,
        notes=(*notes, *remarks, *_ignored(encoding, specs, given)),
    )
    _check(mode, specs, link)
    return mode


def has_integral_action(specs: Specs) -> bool:
    return bool(plant_and_lqg(specs.plant, specs.run.period, specs.control)[1].model.loads)


def _actuation(specs: Specs) -> Actuation:
    plain = specs.code.kind == "plain"
    when = specs.loop.actuate or ("arrival" if plain else "deadline")
    return Actuation(when, plain, specs.trigger if plain else "period")


def _without_command(specs: Specs, plain: bool, given: Table) -> tuple[OnMiss, float, list[str]]:
    """Return what the actuator does without a command, for how many steps, and any notes."""
    loop, period, notes = specs.loop, specs.run.period, []
    default = math.inf if plain else HORIZON
    steps = default if loop.timeout is None else float(np.floor(round(loop.timeout / period, 6)))
    if loop.on_miss == "zero" or not steps:
        ignored = loop.on_miss == "zero" and loop.timeout
        return "zero", 0, ['loop.timeout is ignored, since loop.on_miss = "zero".'] * bool(ignored)
    if plain and given.get("on_miss") == "predict":
        notes.append('loop.on_miss = "predict" is ignored: a plain link has no plans, and holds.')
    if steps > default:
        notes.append(
            f"A code's commands plan {HORIZON} steps, so loop.timeout is cut to "
            f"{milliseconds(HORIZON * period)}."
        )
    return "hold" if plain else loop.on_miss, min(steps, default), notes


def _told(specs: Specs) -> bool:
    """By default a downlink brings no news, unless other keys rule out standalone packets."""
    code, loop = specs.code, specs.loop
    if code.kind == "plain":
        return False
    if loop.command_ack is not None:
        return loop.command_ack
    return not specs.channel.back or code.standalone is False or loop.on_loss == "hold"


def _encoding(specs: Specs, link: TimedLink, told: bool) -> tuple[Encoding, list[str]]:
    """Return the encoding, with a note if the scenario did not ask for it."""
    code, loop = specs.code, specs.loop
    if code.kind == "plain" or code.standalone:
        return "standalone" if code.standalone else "plain", []
    if link.latency:
        note = (
            f"No acknowledgement can be back in time over a latency of "
            f"{counted(link.latency, 'step')}, so the packets are standalone. That takes more bits."
        )
        return "standalone", [note] if loop.feedback == "ack" else []
    if not told:
        note = (
            "The controller is not told which commands arrive, so the packets are standalone. "
            "That takes more bits. loop.command_ack = true tells it for free, as textbooks do."
        )
        return "standalone", [note]
    if loop.feedback == "ack":
        return "acknowledged", []
    # A blind encoder's estimate of the load would drift from the decoder's with every loss.
    if code.standalone is None and loop.on_loss != "hold" and has_integral_action(specs):
        return "standalone", ["Integral action without acknowledgements takes standalone packets."]
    return "blind", []


def _ignored(encoding: Encoding, specs: Specs, given: Table) -> list[str]:
    """Return a note for each key that the scenario gives in vain."""
    notes = []
    if specs.channel.losses_only and "actuate" in given:
        notes.append("loop.actuate is ignored, since channel.losses_only leaves the delays out.")
    if encoding == "plain" and specs.loop.command_ack:
        notes.append("loop.command_ack is ignored: a plain link's controller is told nothing.")
    if encoding == "plain":
        keys = [f"loop.{key}" for key in FILTER_KEYS.split() if key in given]
        why = "A plain link has no filters, and keeps the last sample through a loss"
        return notes + [f"{why}, so it ignores {' and '.join(keys)}."] * bool(keys)
    if specs.trigger == "arrival":
        notes.append("controller.trigger applies only to the plain link: a decoder runs each step.")
    if "design_loss" in given and (encoding != "blind" or specs.control != Control()):
        notes.append(
            'loop.design_loss is ignored. It applies only to loop.feedback = "none", with the '
            "optimal controller and without standalone packets."
        )
    if specs.code.standalone and given.get("feedback") == "ack":
        notes.append('loop.feedback = "ack" is ignored: standalone packets use no acknowledgement.')
    if encoding == "standalone" and specs.code.adaptive:
        notes.append("code.adaptive is ignored: a decoder of standalone packets always adapts.")
    return notes


def _check(mode: Mode, specs: Specs, link: TimedLink) -> None:
    if mode.standalone and specs.code.standalone is False and not link.latency:
        raise InputError(
            "code.standalone = false, but a controller that is not told of lost commands needs "
            "standalone packets; remove it, or set loop.command_ack = true"
        )
    if mode.standalone and specs.code.standalone is False:
        raise InputError(
            f"code.standalone = false, but no acknowledgement can be back in time over a "
            f"latency of {link.latency} steps; remove it, or keep the deadline under a period"
        )
    if mode.standalone and mode.repeats_w:
        raise InputError(
            'loop.on_loss = "hold" does not go with standalone packets, whose decoder predicts '
            "through a loss; remove it"
        )
    if mode.blind and mode.control.integral:
        raise InputError(
            'reference.integral with loop.feedback = "none" needs standalone packets; remove '
            "code.standalone and loop.on_loss"
        )
    if mode.for_link and (mode.blind or mode.repeats_w):
        raise InputError(
            'loop.streams_for = "link" needs acknowledgements or standalone packets, and '
            'loop.on_loss = "zero"; set those, or remove it'
        )
    if mode.tracks_variance and (mode.blind or mode.repeats_w):
        raise InputError(
            'code.adaptive = true needs loop.feedback = "ack" and loop.on_loss = "zero"; '
            "set those, or turn it off"
        )


def _longer_outage(arrivals: Arrivals) -> int:
    """Return the length beyond which outages take 1% of the steps, rounded to a power of two."""
    share, persistence = float(arrivals.counts[0]), radius(arrivals.kernel[0])
    if share <= _OFTEN or not 0 < persistence < 1:
        return 0
    steps = math.log(_OFTEN / share) / math.log(persistence)
    return min(1 << max(round(math.log2(steps)), 0), _LONGEST_OUTAGE)
