"""``safety_node``: perception, the solve and the filter in one process.

The node's own thread takes poses and commands, and runs the filter. Mapping and solving each have
another thread, and pass on only their newest result. The filter never waits for either: if they
are slow, its field goes stale and it stops the robot.
"""

import sys

from ..pose.readings import PoseReading
from .interface.catalogue import SAFETY_NODE
from .interface.settings import GridSourceSettings
from .runtime.base import BaseNode
from .runtime.health import Health, Level
from .runtime.pose_input import subscribe_pose
from .runtime.process import run
from .stages.filtering import Filtering
from .stages.perception import Perception
from .stages.solving import Solving


class SafetyNode(BaseNode):
    large_inputs_apart = True

    def __init__(self) -> None:
        super().__init__("safety_node", SAFETY_NODE)
        self._filtering = filtering = Filtering(self)
        self._solving = solving = Solving(self, filtering.offer_field)
        self._perception: Perception | None = None
        # The filter comes first, so that its last zero waits for no other stage to stop.
        self.stages = [filtering, solving]
        if self.settings[GridSourceSettings].perceive:
            self._perception = Perception(self, solving.on_grid)
            self.stages.append(self._perception)
        else:
            solving.subscribe()
        subscribe_pose(self, self._on_pose, filtering.reject_pose)
        filtering.subscribe()

    def health(self) -> Health:
        """The filter's, with the first cause further up and the figures of every stage."""
        health, explained = self._filtering.health(), False
        values = dict(health.values)
        for name, stage in (("perception", self._perception), ("solve", self._solving)):
            if stage is None:
                continue
            own = stage.health()
            values |= {f"{name}_{key}": value for key, value in own.values.items()}
            if own.level > Level.OK and not explained:
                health, explained = health.adding(own.level, own.message), own.level is Level.ERROR
        return Health(health.level, health.message, values)

    def _on_pose(self, reading: PoseReading) -> None:
        self._filtering.on_pose(reading)
        if self._solving.needs_pose:
            self._solving.on_pose(reading)
        if self._perception:
            self._perception.on_pose(reading)


def main() -> int:
    return run(SafetyNode)


if __name__ == "__main__":
    sys.exit(main())
