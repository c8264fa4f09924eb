import sys

from common.process.life import main
from plant_node.ring_loop import RingLoop

sys.exit(main("plant", lambda process: RingLoop(process).serve()))
