"""The rig's end: the plant's loop, with the sensor and the actuator, under a remote controller.

Run as a program, this is the launcher's one child.
"""

import os
import sys
import time
from collections.abc import Sequence
from dataclasses import replace

from common.channels import to_vector
from common.design.frames import TAG
from common.process.life import Process, main
from common.record.rows import Commanded, Words
from common.record.summary import Ending, RunSummary, SafeInput
from common.wire.frames import STEPS
from common.wire.lines import DatagramLine
from common.wire.sockets import HEARTBEAT
from encoder_node.sensor import Sensor
from lossyloop.models.code import code_of
from lossyloop.processes.ends.exchange import Exchange
from lossyloop.processes.ends.line import Impaired, open_line
from lossyloop.processes.ends.parties import framing_of
from plant_node.clock import Clock, Pacer
from plant_node.loop import PlantLoop
from plant_node.plan import PlanPlayer


def words_of(frames: Sequence[bytes]) -> Words:
    return tuple(int.from_bytes(b"\1" + frame[TAG:]) for frame in frames)


class RigLoop(PlantLoop):
    def __init__(self, process: Process, line: DatagramLine, clock: Clock = time) -> None:
        super().__init__(process, clock, code_of)
        design, settings, framing = self._design, self._settings, framing_of(self._design)
        self._sensor, self._entries = Sensor(design, framing), len(framing.entries)
        self._plan = PlanPlayer(design, framing, bool(settings.device))
        self._link = Exchange(design, framing, settings, line, clock, self._recorder)
        self._impaired = line if isinstance(line, Impaired) else None

    def _shake_hands(self) -> None:
        """Send samples until a command is due. A model stands still, and a device is only read."""
        self._await_set_points(0)
        link = self._link
        link.pacer = pacer = Pacer(self._design.period, self._clock, link.sleep)
        while not (link.has_command(link.step) or link.has_command(link.step - 1)):
            if pacer.wait_for(link.step) is not None:
                self._send_sample(0, 0)
                self._sensor.forget()
            link.step += 1
            while (now := self._clock.monotonic()) < pacer.due(link.step):
                link.listen(min(pacer.due(link.step), now + HEARTBEAT))
                self._do_chores(self._settings.wait)
            self._do_chores(self._settings.wait)
            link.check_far_end()
        link.begin()
        self._greeted = True

    def _run_steps(self) -> None:
        self._run_realtime(self._link.pacer)

    def _listen(self, until: float) -> None:
        self._link.listen(until)

    def _play(self, step: int, pacer: Pacer, patience: float) -> None:
        link, latency, began = self._link, self._design.filters.latency, self._clock.monotonic_ns()
        link.step = step
        if self._impaired and (turns := self._node.steering.turns_since(step)):
            self._impaired.follow(turns[-1])
        words = self._send_sample(step, latency)
        self._recorder.busy.append(self._clock.monotonic_ns() - began)
        self._sensor.prepare(link.first + step + 1)
        cutoff, alert = link.cutoff(step), began / 1e9 + (0.0 if latency else self._alert)
        while not link.has_command(step) and (now := self._clock.monotonic()) < cutoff:
            if now < alert:
                os.sched_yield()
                link.drain()
            else:
                link.listen(min(cutoff, now + HEARTBEAT))
                self._do_chores(patience)
        link.drain()
        if self._settings.device:
            self._wait_into_step(pacer, step, self._design.timing.offset)
        self._close(step, words, "stall" if pacer.overslept(step) else "")

    def _skip(self, step: int) -> None:
        self._link.step = step
        self._node.miss_sample(step)
        self._link.drain()
        self._close(step, (), "skip")

    def _send_sample(self, step: int, ahead: int) -> Words:
        """The set-points go with it, as they will be when its command is due."""
        link, y = self._link, to_vector(self._node.sample(step).y)
        frames = self._sensor.frames(link.first + link.step, y)
        link.send(frames, self._node.live or self._design.scheduled(step + ahead))
        return words_of(frames)

    def _close(self, step: int, words: Words, timing: str) -> None:
        command, late = self._link.take()
        parts = sorted(command.parts.items()) if command else []
        values = tuple([value for _, part in parts for value in part][: self._entries])
        timing = timing or ("ok" if late < 1 else "lost")
        used, took = (command.used, command.took) if command and timing == "ok" else (None, None)
        row = self._node.give(step, self._plan.next_input(values, late), used or 0, timing, took)
        remote = Commanded((self._link.first + step) % STEPS, values, late, used is not None)
        self._answered = max(self._answered, self._link.commanded)
        self._recorder.own.append(words)
        self._keep(row._replace(remote=remote))

    def _blame(self, now: float, patience: float) -> str:
        return self._link.blame(patience)

    def _part(self, ending: Ending) -> None:
        self._link.finish(self._settings.patience)

    def _summary(self, ending: Ending, left: SafeInput | None) -> RunSummary:
        totals = self._link.log.totals(self._design.period)
        return replace(super()._summary(ending, left), link=totals)


def _serve(process: Process) -> Ending:
    address = process.settings.controller or ""
    return RigLoop(process, open_line(address, process.settings, process.design, False)).serve()


if __name__ == "__main__":
    sys.exit(main("plant", _serve))
