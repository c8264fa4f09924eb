"""Design and simulate many scenarios, on every core or on a Dask cluster.

Locally the workers are threads: the compiled loop runs without Python's lock, and threads leave
no process behind and ask nothing of the calling script.
"""

import operator
import threading
from collections.abc import Generator, Mapping
from concurrent import futures
from functools import partial

from common.errors import InputError, RunError, missing_extra
from common.record.summary import SimulationSummary
from lossyloop.base.cores import core_count
from lossyloop.evaluation.evaluation import evaluate
from lossyloop.results.studies import Lifetime
from lossyloop.scenarios.scenario import Scenario
from lossyloop.simulation.simulator import run_simulation

Point = tuple[Scenario, Mapping[str, object]]  # a scenario, and changes to it
Answer = tuple[SimulationSummary, Lifetime | None] | str  # or why the point was refused

_designing = threading.Lock()  # cvxpy is not thread-safe
_CONNECT_SECONDS = 10


def simulate_point(point: Point, cancelled: threading.Event | None = None) -> Answer:
    def check(_steps: int) -> None:
        if cancelled and cancelled.is_set():
            raise KeyboardInterrupt

    try:
        with _designing:
            found = evaluate(point[0].replace(point[1]))
            design = found.file
    except InputError as error:
        return str(error)
    summary = run_simulation(design, advance=check).summary
    return summary, None if summary.status == "interrupted" else found.lifetime


def simulate_points(
    points: Mapping[int, Point], jobs: int | None = None, scheduler: str | None = None
) -> Generator[tuple[int, Answer], None, None]:
    """Simulate the points in parallel, and yield each one's number and answer as it finishes."""
    return _on_cluster(points, scheduler) if scheduler else _on_threads(points, jobs)


def _on_threads(
    points: Mapping[int, Point], jobs: int | None
) -> Generator[tuple[int, Answer], None, None]:
    cancelled = threading.Event()
    pool = futures.ThreadPoolExecutor(jobs or core_count())
    try:
        numbers = {pool.submit(simulate_point, p, cancelled): i for i, p in points.items()}
        for future in futures.as_completed(numbers):
            yield numbers[future], future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    points: Mapping[int, Point], address: str
) -> Generator[tuple[int, Answer], None, None]:
    """Simulate the points with Dask, whose scheduler reassigns those of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("dask") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise RunError(f"no Dask scheduler answers at {address}; check --scheduler") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
            # Dask would search a bare point's tuples and dictionaries for tasks, but not a partial.
            calls = [partial(simulate_point, point) for point in points.values()]
            tasks = client.map(operator.call, calls, pure=False)
            numbers = dict(zip(tasks, points, strict=True))
            for task in distributed.as_completed(tasks, loop=client.loop):
                yield numbers[task], task.result()
        except Exception as error:  # whatever a cluster can raise: no workers, no lossyloop there
            raise RunError(
                f"the cluster at {address} failed: {type(error).__name__}: {error}; it needs "
                "workers with lossyloop installed. The same command resumes the sweep"
            ) from None
