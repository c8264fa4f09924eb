"""The plant's process for a design whose plant is a model, which needs NumPy and Numba."""

import sys

from common.process.life import main
from lossyloop.models.code import code_of
from plant_node.ring_loop import RingLoop

sys.exit(main("plant", lambda process: RingLoop(process, open_model=code_of).serve()))
