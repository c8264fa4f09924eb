"""Starts the nodes, tells each where its peers are, and ends them all when one ends."""

import secrets
import signal
import sys
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from channel_node.sender import check_traffic
from channel_node.via import check_link
from common.design.file import DesignFile
from common.errors import InputError, RunError, cause_of
from common.process.children import Children, Exited
from common.process.events import Asking, Decoded, Encoded, Ended, Listening, Progress
from common.process.life import following
from common.process.settings import DEFAULT_ADDRESSES, Settings
from common.record.run_folder import FILES, SUMMARY, RunFacts, write_summary
from common.record.run_tally import RunTally
from common.record.summary import Ending, LinkTotals, RunSummary, SafeInput, decibels
from common.wire.addresses import PRIVATE, assign_listeners, check_exposure, parse_address
from common.wire.keys import link_key
from common.wire.messages import NODES
from lossyloop.base.files import claim_folder
from lossyloop.processes.ends.assumed import beside_the_design
from lossyloop.processes.ends.line import is_serial, open_line
from lossyloop.processes.ends.parties import check_two_ends
from lossyloop.processes.real_link import with_link
from lossyloop.processes.spawn import node_command, runs_model, share_design
from lossyloop.results.stored_run import read_run

_EVENTS = Asking, Listening, Progress, Encoded, Decoded, LinkTotals, SafeInput, RunSummary, Ended
_GRACE = 1.8  # seconds for the nodes to end by themselves


@dataclass(frozen=True)
class Launch:
    settings: Settings = field(default_factory=Settings)
    external: Collection[str] = ()  # nodes that the user starts
    addresses: Mapping[str, str] = field(default_factory=dict)  # those that the user chose
    cpus: Sequence[int] = ()  # assigned to the nodes in ring order
    force: bool = False  # replace the results in the run folder
    listen: Sequence[str] = ()  # as --listen gives them
    say: Callable[[str], None] = lambda line: None
    progress: Callable[[Progress], None] = lambda event: None
    reference: Callable[[int], list[float]] | None = None  # the set-points at a step


def launch(design: DesignFile, options: Launch) -> RunSummary:
    """Run the loop to its end, and return the summary. Ctrl-C ends it as `interrupted`."""
    _check(options)
    options.settings.check_safe_input(design)
    if options.settings.via:
        check_link(design, options.settings)
    if options.settings.controller:
        _check_rig(design, options, options.settings.controller)
    model = "plant" not in options.external and runs_model(design, options.settings)
    with share_design(design) as file, Children(*_EVENTS) as children:
        supervisor = _Supervisor(design, options, children)
        if options.settings.out:
            claim_folder(Path(options.settings.out), FILES, options.force)
        for name in supervisor.ours:
            command = node_command(name, supervisor.settings_of(name), file, model)
            tap = [options.settings.tap_descriptor] * (name == "plant")
            children.start(name, command, [each for each in (file.fileno(), *tap) if each >= 0])
        return supervisor.supervise()


def _check(options: Launch) -> None:
    settings = options.settings
    for name in (*options.external, *options.addresses):
        if name not in NODES:
            raise InputError(f"{name!r} is not a node; write one of {', '.join(NODES)}")
    if set(options.external) == set(NODES):
        raise InputError("every node is external, so there is nothing to start; leave one out")
    if "plant" in options.external and (settings.out or settings.device):
        raise InputError(
            "--out and --device are the plant's, and the plant is external; remove them"
        )
    if settings.impair and not settings.controller:
        raise InputError("--impair needs --controller; the four nodes always emulate the link")
    if settings.via and "channel" in options.external:
        raise InputError("--via is the channel's, and the channel is external; give it there")
    if options.reference and options.external:
        raise InputError(
            "a reference function does not go with external nodes; put the set-points in "
            "[reference], or have your plant send them"
        )
    for address in options.addresses.values():
        check_exposure(address, settings)


def _check_rig(design: DesignFile, options: Launch, controller: str) -> None:
    settings = options.settings
    if not settings.realtime:
        raise InputError("a remote controller keeps real time; remove --clock lockstep")
    if settings.via or options.external or options.addresses or options.listen:
        raise InputError(
            "--controller takes the place of the other nodes; remove --via, --external, --address "
            "and --listen"
        )
    check_two_ends(design)
    link_key(settings.keys)
    if not is_serial(controller):  # opening a serial port may reset the board
        check_traffic([controller], design.code.k, design.period)
        open_line(controller, settings, design, listens=False).close()


class _Supervisor:
    def __init__(self, design: DesignFile, options: Launch, children: Children) -> None:
        self._design, self._options, self._children = design, options, children
        self.ours = [name for name in NODES if name not in options.external]
        if options.settings.controller:
            self.ours = ["plant"]
        # Free ports are found by binding port 0, but a user's program needs ports that it knows.
        free = dict.fromkeys(NODES, "tcp://127.0.0.1:0")
        defaults = DEFAULT_ADDRESSES if options.external else free
        self._addresses = defaults | dict(options.addresses)
        ours = {name: self._addresses[name] for name in self.ours}
        self._listeners = assign_listeners(list(options.listen), ours)
        for address in self._listeners.values():
            check_exposure(address, options.settings)
        reachable = options.external or options.addresses or options.listen or options.settings.keys
        if not reachable and sys.platform == "linux":
            self._addresses = {name: PRIVATE + secrets.token_hex(8) for name in NODES}
        self._safe_input: SafeInput | None = None
        self._link: LinkTotals | None = None
        self._listening: set[str] = set()
        self._endings: dict[str, Ending] = {}
        self._summary: RunSummary | None = None
        self._progress: Progress | None = None
        self._relayed = RunTally(design, RunFacts())  # from the encoder's and the decoder's totals
        self._warnings: list[str] = []
        self._cause: Ending | None = None
        self._deadline = float("inf")
        self._raised: Exception | None = None  # by the reference function

    def settings_of(self, name: str) -> Settings:
        cpus = self._options.cpus
        cpu = cpus[NODES.index(name) % len(cpus)] if cpus else None
        return replace(
            self._options.settings,
            addresses=self._addresses,
            listen=self._listeners.get(name),
            supervised=True,
            cpu=cpu,
            live_reference=self._options.reference is not None,
        )

    def supervise(self) -> RunSummary:
        settings = self._options.settings
        self._listen()
        if settings.device and "plant" in self._children.running:
            # The plant is stuck. Once it is killed, the device's warden takes over and reports.
            self._children.send_signal("plant", signal.SIGKILL)
            self._deadline = time.monotonic() + settings.shutdown_limit + _GRACE
            self._listen()
        if self._raised:
            raise self._raised
        ending = self._endings.get("plant") if self._summary else None
        ending = ending or self._cause or Ending("failed", "the nodes did not end")
        if ending.status == "refused":
            left = f". {self._safe_input.sentence()}" if self._safe_input else ""
            raise InputError(ending.reason + left)
        if len(self._listening) < len(self.ours) and ending.status == "failed":
            raise RunError(ending.reason)
        summary = self._summary or self._salvage(ending)
        if settings.via:
            summary = with_link(summary, self._link, self._design)
        if settings.controller:
            summary = beside_the_design(summary, self._design)
        real = settings.via or settings.controller
        if real and settings.out and Path(settings.out, SUMMARY).exists():
            write_summary(Path(settings.out), self._design, summary)
        return replace(summary, warnings=summary.warnings + self._warnings)

    def _listen(self) -> None:
        """Handle events until all nodes have exited, or are silent and past the deadline."""
        heard = True
        while self._children.running and (heard or time.monotonic() < self._deadline):
            heard = False
            try:
                for name, event in self._children.listen(0.1):
                    heard = not isinstance(event, Progress | Asking)
                    self._hear(name, event)
            except KeyboardInterrupt as interrupt:
                self._stop(Ending("interrupted", cause_of(interrupt)))

    def _hear(self, name: str, event: object) -> None:
        match event:
            case Listening():
                host, _, port = self._addresses[name].rpartition(":")
                if port == "0":
                    self._addresses[name] = f"{host}:{parse_address(event.address).port}"
                self._warnings += event.warnings
                self._listening.add(name)
                if len(self._listening) == len(self.ours) and not self._cause:
                    self._introduce()
            case Progress():
                self._progress = event
                self._options.progress(event)
            case Asking() if self._options.reference and not self._cause:
                self._answer(self._options.reference, event.step)
            case Encoded():
                self._relayed.coded, self._relayed.bits = event.samples, event.bits
            case Decoded():
                self._count_decoded(event)
            case LinkTotals():
                self._link = event
            case SafeInput():
                self._safe_input = event
            case RunSummary():
                self._summary = event
            case Ended():
                self._endings[name] = Ending(event.status, event.reason)
            case Exited():
                died = Ending("failed", f"the {name} node {event.how}")
                self._stop(self._endings.get(name, died))

    def _answer(self, reference: Callable[[int], list[float]], step: int) -> None:
        """Send the plant its set-points. Keep a user's error until the run has ended cleanly."""
        try:
            self._children.tell("plant", {"reference": reference(step)})
        except Exception as error:
            self._raised = error
            self._stop(Ending("failed", f"the reference function failed at step {step}"))

    def _count_decoded(self, event: Decoded) -> None:
        tally = self._relayed
        tally.received, tally.steps, tally.idle = event.received, sum(event.received), event.idle
        tally.timings["lost"] = event.commands_lost
        if self._design.plans and not event.plans:
            tally.drop_plans()

    def _introduce(self) -> None:
        for name in self.ours:
            self._children.tell(name, self._addresses)
        if controller := self._options.settings.controller:
            self._options.say(f"The run begins with the first command from {controller}.")
        for name in self._options.external:
            peer = following(name)
            addresses = {node: parse_address(address) for node, address in self._addresses.items()}
            line = (
                f"Waiting for your {name}: bind its inbox (PULL) at {addresses[name]} and connect "
                f"its outbox (PUSH) to the {peer} at {addresses[peer]}."
            )
            if name in ("encoder", "channel"):
                line += f" Reports go to {addresses['plant']}."
            self._options.say(line)

    def _stop(self, ending: Ending) -> None:
        """Stop the nodes, for the first cause only. After a good end the Stop message does that."""
        if self._cause:
            return
        settings = self._options.settings
        self._cause, self._deadline = ending, time.monotonic() + _GRACE
        if settings.device:
            self._deadline += settings.shutdown_limit
        if len(self._listening) < len(self.ours):
            self._deadline = 0.0
        elif ending.status in ("ok", "diverged"):
            if "plant" in self._children.running:
                self._deadline += settings.patience
        else:
            for name in {"plant"} & self._children.running or self._children.running:
                self._children.tell(name, ending)

    def _salvage(self, ending: Ending) -> RunSummary:
        """Build a summary when the plant gave none: it was killed, or is the user's program."""
        settings = self._options.settings
        out, left = settings.out, self._safe_input
        if settings.device and len(self._listening) == len(self.ours):
            left = left or SafeInput.unconfirmed(settings.safe_input)
            ending = left.settle(ending)
        if out and (Path(out) / SUMMARY).exists():
            summary = replace(read_run(Path(out), ending).summary, safe_input=left)
            write_summary(Path(out), self._design, summary)
            return summary
        summary = self._relayed.run_summary(ending)
        if known := self._progress:
            summary = replace(
                summary,
                steps=known.steps,
                variance=known.variance,
                variance_db=decibels(known.variance),
                sum_rate=known.sum_rate,
                received=known.received,
                loss=None,
                trace_passes=None,
            )
        return replace(
            summary,
            digest=None,
            u_rms=None,
            u_peak=None,
            saturated=None,
            deadline_misses=None,
            overruns=None,
            safe_input=left,
        )
