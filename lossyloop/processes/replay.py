"""Recomputes a stored run from its design, its erasures and its misses."""

from collections.abc import Iterator
from dataclasses import dataclass

from channel_node.timetable import Timetable
from common.codec.codes import ERASED
from common.codec.huffman import join
from common.errors import InputError
from common.record.changes import InForce, pushed
from common.record.rows import ANSWERED, Row, Words
from common.record.tally import Tally
from lossyloop.base.progress import stage
from lossyloop.processes.ends.replay import rig_steps
from lossyloop.results.stored_run import StoredRun
from lossyloop.simulation.ring import Happened, Ring, check_model, new_ring, run_step
from plant_node.node import device_error
from plant_node.step import MISSED, draw_disturbance


@dataclass(frozen=True, kw_only=True)
class Replayed:
    confirmed: bool  # every y, bitstring and u, and the digest, came out as recorded
    steps: int
    missed: int
    digest: str
    recorded_digest: str | None
    first_difference: int | None


@stage("replaying")
def replay_run(run: StoredRun, run_model: bool = False) -> Replayed:
    """Recompute the run, and compare every step with the record.

    A device's readings come from the record, and so do set-points, which a program may have given.
    """
    if (model := run.design.stored.nonlinear) and not (run_model or run.summary.device):
        raise InputError(
            f"to replay this run is to run the code in {model.path}; if you trust that, add "
            "--run-model"
        )
    tally, difference = Tally(run.design), None
    for row, words, same in rig_steps(run) if run.summary.controller else _ring_steps(run):
        if difference is None and not same:
            difference = row.step
        if words is not None:
            tally.add([(row, words)])
    digest = tally.digest.hexdigest()
    return Replayed(
        confirmed=difference is None and digest == run.summary.digest,
        steps=tally.steps,
        missed=tally.late,
        digest=digest,
        recorded_digest=run.summary.digest,
        first_difference=difference,
    )


def pushable(ring: Ring, steering: InForce) -> Ring:
    """Return the ring with a plant that also gets the push that is in force."""
    return ring._replace(actuate=lambda u: ring.actuate(pushed(u, steering.push)))


def _ring_steps(run: StoredRun) -> Iterator[tuple[Row, Words | None, bool]]:
    """Yield each row with its u and words as recomputed, and whether all is as recorded.

    A step that cannot be encoded has no words, and is the last.
    """
    model, device = run.design.model, bool(run.summary.device)
    steering = InForce(run.changes())
    ring = pushable(new_ring(run.design, device), steering)
    d, timetable = [0.0] * model.noises, Timetable(run.design)
    for row, words, seen in _seen_by_encoder(run.rows()):
        times = 0.0, 0.0
        steering.advance(row.step)
        if run.design.timing.queued and row.timing in ANSWERED:
            missed = ring.plant.counts[MISSED]
            times = timetable.at(row.step, missed, steering.turns_since(row.step - missed))[-2:]
        happened = Happened(
            encoded=seen and row.timing != "skip",
            answered=row.timing in ANSWERED,
            arrived=row.arrived | ERASED * (row.timing == "lost"),
            device=device,
            uplink=times[0],
            downlink=times[1],
        )
        if device and row.y:
            ring.plant.y[:], ring.applied[:] = row.y, row.applied
        ring.r[:] = row.r
        draw_disturbance(model, row.step, d)
        stepped = run_step(ring, row.step, d, happened)
        check_model(ring)
        y, e = tuple(ring.plant.y), tuple(ring.plant.e)
        if device:
            y, e = row.y, device_error(run.design, row.y, row.r)
        sent = tuple(join(ring.sent)) if happened.encoded and stepped.in_range else ()
        same = (row.y, row.e, row.u) == (y, e, tuple(ring.u)) and words in ((), sent)
        if not stepped.in_range:
            yield row, None, False
            return
        yield row._replace(u=tuple(ring.u)), sent, same


def _seen_by_encoder(rows: Iterator[tuple[Row, Words]]) -> Iterator[tuple[Row, Words, bool]]:
    """Yield each row and its words, with whether the encoder saw that sample.

    A missed step without bitstrings never reached the encoder, unless the encoder's report was
    lost. In that case the next step answered has no bitstrings either.
    """
    missed: list[tuple[Row, Words]] = []
    for row, words in rows:
        if row.timing not in ANSWERED:
            missed.append((row, words))
            continue
        yield from ((*each, bool(each[1]) or not words) for each in missed)
        missed.clear()
        yield row, words, True
    yield from ((*each, bool(each[1])) for each in missed)
