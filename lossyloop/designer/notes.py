"""Notes on how the scenario was read. They go with every result, also in JSON."""

from common.text import milliseconds
from lossyloop.designer.blueprint import Blueprint
from lossyloop.designer.mode import has_integral_action
from lossyloop.links.pace import coarseness

SHORT = 100  # packets in a trace
_FEW = 2e-5  # of the packets


def run_notes(blueprint: Blueprint) -> list[str]:
    channel, link = blueprint.specs.channel, blueprint.link
    specs = [channel, *channel.path, *([channel.back] if channel.back else [])]
    notes = [remark for spec in specs for remark in spec.remarks]
    for trace in link.traces:
        if len(trace.lost) < SHORT:
            notes.append(f"{trace.path.name} is too short to say much about its link.")
        notes += filter(None, [coarseness(trace, link.period, link.uplink.k)])
    model = (blueprint.specs.actual or blueprint.specs.plant).at_rest
    if model and model.obstacle:
        notes.append(
            f"Numba cannot compile {model.request.path.name} ({model.obstacle}), so it runs as it "
            "is. That is far slower, and lifetimes and tolerances get less work."
        )
    if blueprint.mode.plain:
        notes += filter(None, [blueprint.synthesis.lqg.law.plain_note])
    notes += [*_of_delays(blueprint), *blueprint.mode.notes]
    if link.downlink and blueprint.mode.on_miss == "zero" and has_integral_action(blueprint.specs):
        notes.append(
            'With loop.on_miss = "zero", lost commands leave an offset wherever it takes an input '
            "to hold the plant, despite the integral action."
        )
    return notes


def _of_delays(blueprint: Blueprint) -> list[str]:
    link, channel = blueprint.link, blueprint.specs.channel
    delayed = [each for each in link.directions if each.has_delays]
    notes = [note for note in blueprint.actual.notes if note not in blueprint.synthesis.plant.notes]
    notes = [] if blueprint.specs.actual else notes
    if channel.losses_only and delayed:
        notes.append(
            "channel.losses_only is set, so every packet that counts is taken to arrive within its "
            "period. This says nothing of what the link's delays do to the loop."
        )
    if link.chosen and (link.input_delay or link.late > 0):
        each = " on the uplink and ".join(milliseconds(each.deadline) for each in delayed)
        notes.append(
            f"No deadline was given. {each}{' on the downlink' * (len(delayed) > 1)} has the least "
            f"variance: u takes effect {milliseconds(link.input_delay)} after its sample, and "
            f"{100 * link.late:.2g}% of the packets are late."
        )
    elif link.late > 0.5:
        notes.append(
            f"{link.late:.0%} of the packets come after the deadline, and are lost. Lengthen it, "
            "or leave it out."
        )
    elif link.spread and link.late > _FEW and not channel.deadline:
        waits = " and ".join(milliseconds(each.deadline) for each in delayed)
        notes.append(f"Packets later than {waits} count as lost: {100 * link.late:.2g}% of them.")
    on_arrival = blueprint.mode.actuation.when == "arrival" and not channel.losses_only
    timed = blueprint.mode.plain and not blueprint.mode.triggered
    if on_arrival and timed and link.uplink.has_delays and not channel.deadline:
        notes.append(
            "The controller's timer is taken to tick just when its samples have come, so that "
            "they hardly wait. channel.deadline sets another, and controller.trigger = "
            '"arrival" does without a timer.'
        )
    if blueprint.inexact:
        notes.append(
            f"The analysis cannot be exact here, because {blueprint.inexact}. The variance and the "
            "rms are therefore simulated. The margins, loss limits and bits are approximate."
        )
    return notes
