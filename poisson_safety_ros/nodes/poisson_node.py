"""``poisson_node``: an occupancy grid in, the safety field out."""

import sys

from .interface.loop_settings import POISSON_NODE
from .runtime.base import BaseNode
from .runtime.pose_input import subscribe_pose
from .runtime.process import run
from .stages.solving import Solving


class PoissonNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("poisson_node", POISSON_NODE)
        solving = Solving(self)
        self.stages = [solving]
        solving.subscribe()
        if solving.needs_pose:
            subscribe_pose(self, solving.on_pose)


def main() -> int:
    return run(PoissonNode)


if __name__ == "__main__":
    sys.exit(main())
