"""A safety_node whose solve of a grid 81 cells wide takes seconds, and keeps Python busy."""

import sys
import time

from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.nodes import safety_node

update = Synthesizer.update


def slow_update(self, grid, *arguments):
    end = time.monotonic() + 3.0 * (grid.shape[1] == 81)
    while time.monotonic() < end:
        pass
    return update(self, grid, *arguments)


if __name__ == "__main__":
    Synthesizer.update = slow_update
    sys.exit(safety_node.main())
