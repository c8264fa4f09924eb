"""`simulate`: the compiled loop."""

from lossyloop.api.sources import Runnable, design_file_of
from lossyloop.results.result import Result, result_of, unless_interrupted
from lossyloop.simulation.simulator import run_simulation


def simulate(source: Runnable = None, *, record: bool = True) -> Result:
    """Run the loop compiled, in this process. The digest is that of a run in lockstep.

    Without `record` the result has no signals, and memory does not grow with the steps.
    """
    summary, signals = run_simulation(design_file_of(source), record)
    return result_of(unless_interrupted(summary), signals)
