"""Records with made-up figures, for the tests of what is said and drawn of them."""

from dataclasses import replace
from functools import cache

from lossyloop.analysis.margins import DiskMargin, Margins
from lossyloop.evaluation.evaluation import Evaluation
from lossyloop.evaluation.recorded import OtherPace, Outage, TraceAssessment
from lossyloop.results.studies import Lifetime
from lossyloop.results.tolerances import Tolerances
from tests.helpers import MILD, blueprint_of, designed, findings_of, scenario

PERIOD = 0.02
PLAIN = MILD | {"code": {"kind": "independent"}}


def blueprint(*changes):
    """Of a stable plant and three independent descriptions, at 10% loss."""
    return blueprint_of(scenario(PLAIN, *changes))


@cache
def _sound():
    return findings_of(designed(PLAIN))[0]


def assessment(**changes):
    """Of that blueprint, which holds with room."""
    return replace(_sound(), **changes)


def evaluation(*changes, **figures):
    """Of that blueprint with these changes. It has these figures, and sound ones for the rest."""
    found = Evaluation(blueprint(*changes) if changes else replace(_blueprint()))
    sound = {"stable": True, "margins": margins(gain_on_link=(0.25, 4.0))}
    nothing = dict.fromkeys(
        ["actual", "lifetime", "trace", "other_pace", "step_response", "under_trial"]
    )
    vars(found).update(sound | nothing | figures)
    return found


@cache
def _blueprint():
    return blueprint()


def margins(**changes):
    disk = DiskMargin(alpha=1.0, gain=(1 / 3, 3.0), phase_deg=53.0)
    return replace(Margins(gain=(0.25, 4.0), phase_deg=60.0, delay=0.05, disk=disk), **changes)


def lifetime(seconds, **changes):
    steps = seconds / PERIOD
    interval = (steps, None) if changes.get("bound") else (steps / 2, steps * 2)
    figures = {"interval": interval, "bound": False, "outage": 3.0, "beyond_recording": False}
    return Lifetime(steps=steps, seconds=seconds, **figures | changes)


def tolerances(**changes):
    outages = dict.fromkeys(
        ["outage", "uplink_outage", "downlink_outage", "outage_with_timeout"], 0.65
    )
    figures = {"delay": 0.4, "sound_delay": 0.07, "loss": 0.9, "lost_in_ten": 9, "timeout": 0.16}
    return Tolerances(**outages | figures | {"at_least": []} | changes)


def outage(excursion=1.0):
    return Outage(start=100, steps=7, excursion=excursion)


def played(**changes):
    """A recording of ten seconds that the loop survives."""
    figures = {"steps": 500, "peak": 3.0, "variance": 1.0, "limit": 1e6, "passes": 1}
    nothing = dict.fromkeys(["lost_at_step", "lost_in_pass", "worst_outage"])
    return TraceAssessment(**figures | nothing | changes)


def other_pace(**changes):
    figures = {"pace": "time", "stable": True, "variance": 10.0, "lifetime": None}
    return OtherPace(**figures | {"trace": played()} | changes)


def recording(path, *runs):
    """Writes so many packets received, so many lost, and so on by turns."""
    path.write_text("".join(f"{i % 2}\n" * length for i, length in enumerate(runs)))
    return path


DEADBEAT = {"plant.den": [1, -2], "plant.effort": 0, "loop.snr": 1e8, "code.descriptions": 1}
ONE = {"code.descriptions": 1}
LIMITED = {"plant.u_max": 50}
