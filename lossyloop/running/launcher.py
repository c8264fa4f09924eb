"""Starts the nodes, tells each where its peers are, and ends them all when one ends."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from common.design_file import DesignFile, Json
from common.errors import InputError, RunError
from common.messages import NODES
from common.process import Outcome, following
from common.settings import DEFAULT_ADDRESSES, Settings
from common.sockets import endpoint
from lossyloop.running.children import Children
from lossyloop.running.runs import summary_from_rows
from lossyloop.running.spawn import node_command, share_design
from plant_node.folder import SUMMARY, write_summary
from plant_node.record import Record
from plant_node.tally import decibels

_GRACE = 1.8  # seconds for the nodes to end by themselves


@dataclass(frozen=True)
class Launch:
    settings: Settings = field(default_factory=Settings)
    external: Collection[str] = ()  # nodes that the user starts
    addresses: Mapping[str, str] = field(default_factory=dict)  # those that the user chose
    cpus: Sequence[int] = ()  # dealt to the nodes in ring order
    say: Callable[[str], None] = lambda line: None
    progress: Callable[[Json], None] = lambda news: None


def launch(design: DesignFile, options: Launch) -> Json:
    """Run the loop to its end, and return the summary. Ctrl-C ends it as `interrupted`."""
    with share_design(design) as file, Children() as children:
        supervisor = _Supervisor(design, options, children)
        for name in supervisor.ours:
            command = node_command(name, supervisor.settings_of(name), file)
            children.start(name, command, [file.fileno()])
        return supervisor.supervise()


class _Supervisor:
    def __init__(self, design: DesignFile, options: Launch, children: Children) -> None:
        self._design, self._options, self._children = design, options, children
        self.ours = [name for name in NODES if name not in options.external]
        # Free ports are found by binding port 0, but a user's program needs ports that it knows.
        free = dict.fromkeys(NODES, "tcp://127.0.0.1:0")
        self._addresses = (DEFAULT_ADDRESSES if options.external else free) | dict(
            options.addresses
        )
        self._listening: set[str] = set()
        self._outcomes: dict[str, Outcome] = {}
        self._news: Json = {"totals": {}, "progress": {}, "summary": {}}
        self._warnings: list[str] = []
        self._cause: Outcome | None = None
        self._deadline = float("inf")

    def settings_of(self, name: str) -> Settings:
        cpus = self._options.cpus
        cpu = cpus[NODES.index(name) % len(cpus)] if cpus else None
        return replace(self._options.settings, addresses=self._addresses, supervised=True, cpu=cpu)

    def supervise(self) -> Json:
        while self._children.running and time.monotonic() < self._deadline:
            try:
                for name, news in self._children.listen(0.1):
                    self._hear(name, news)
            except KeyboardInterrupt:
                self._stop(Outcome("interrupted", "Ctrl-C"))
        outcome = self._outcomes.get("plant") if self._news["summary"] else None
        outcome = outcome or self._cause or Outcome("failed", "the nodes did not end")
        if outcome.status == "refused":
            raise InputError(outcome.reason)
        if len(self._listening) < len(self.ours) and outcome.status == "failed":
            raise RunError(outcome.reason)
        summary: Json = self._news["summary"] or self._salvage(outcome)
        return summary | {"warnings": summary["warnings"] + self._warnings}

    def _hear(self, name: str, news: Json) -> None:
        if "listening" in news:
            self._addresses[name] = news["listening"]
            self._warnings += news["warnings"]
            self._listening.add(name)
            if len(self._listening) == len(self.ours) and not self._cause:
                self._introduce()
        elif "outcome" in news:
            self._outcomes[name] = Outcome(*news["outcome"])
        elif "exit" in news:
            self._stop(
                self._outcomes.get(name) or Outcome("failed", f"the {name} node {news['exit']}")
            )
        else:
            for key, value in news.items():
                self._news[key] |= value
            if "progress" in news:
                self._options.progress(news["progress"])

    def _introduce(self) -> None:
        for name in self.ours:
            self._children.tell(name, self._addresses)
        for name in self._options.external:
            peer = following(name)
            addresses = {node: endpoint(address) for node, address in self._addresses.items()}
            self._options.say(
                f"Waiting for your {name}: bind its inbox (PULL) at {addresses[name]} and connect "
                f"its outbox (PUSH) to the {peer} at {addresses[peer]}."
                + f" Reports go to {addresses['plant']}."
                * (name in ("encoder", "channel"))
            )

    def _stop(self, outcome: Outcome) -> None:
        """The first cause stands. A run that ended well needs no word: the Stop is on its way."""
        if self._cause:
            return
        self._cause, self._deadline = outcome, time.monotonic() + _GRACE
        if len(self._listening) < len(self.ours):
            self._deadline = 0.0
        elif outcome.status in ("ok", "diverged"):
            self._deadline += self._options.settings.patience * ("plant" in self._children.running)
        else:
            for name in {"plant"} & self._children.running or self._children.running:
                self._children.tell(name, outcome)

    def _salvage(self, outcome: Outcome) -> Json:
        """A summary without the plant's: it was killed, or it is the user's program."""
        out = self._options.settings.out
        if out and (Path(out) / SUMMARY).exists():
            summary = summary_from_rows(Path(out), self._design, *outcome)
            write_summary(Path(out), summary)
            return summary
        totals, progress = self._news["totals"], self._news["progress"]
        known = {
            key: progress[key] for key in ("steps", "variance", "sum_rate", "received") if progress
        }
        record = Record(self._design, None, realtime=True)
        if not known:
            tally = record.tally
            tally.received = totals.get("received", tally.received)
            tally.coded, tally.bits = totals.get("samples", 0), totals.get("bits", 0)
            tally.steps = sum(tally.received)
        summary = record.summary(*outcome, 0) | known
        unknown = dict.fromkeys(("digest", "deadline_misses", "overruns"))
        return summary | unknown | {"variance_db": decibels(summary["variance"])}
