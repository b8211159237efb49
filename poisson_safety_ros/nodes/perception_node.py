"""``perception_node``: a camera's frames or a lidar's sweeps in, an occupancy grid out."""

import sys

from .interface.perception_settings import PERCEPTION_NODE
from .runtime.base import BaseNode
from .runtime.pose_input import subscribe_pose
from .runtime.process import run
from .stages.perception import Perception


class PerceptionNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("perception_node", PERCEPTION_NODE)
        perception = Perception(self)
        self.stages = [perception]
        subscribe_pose(self, perception.on_pose)


def main() -> int:
    return run(PerceptionNode)


if __name__ == "__main__":
    sys.exit(main())
