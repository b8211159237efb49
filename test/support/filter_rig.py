"""A live filter_node, fed a field, a pose and a nominal command that a test can change or cut."""

import functools
import random

import numpy as np
from support.graph import make

from poisson_safety_ros import OccupancyMap, Robot
from poisson_safety_ros.control.decision import Status
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.messages.commands import command_type, read_command, write_command
from poisson_safety_ros.messages.fields import FIELD_TYPE, write_field
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose

FORWARD = (0.3, 0.0, 0.0)
MIDDLE = (3.0, 3.0, 0.0)


@functools.cache
def empty_room():
    """6 x 6 m in 120 x 120 cells, for the disc robot."""
    grid = OccupancyMap(np.zeros((120, 120), dtype=bool), 0.05)
    return Synthesizer(Robot.preset("disc")).update(grid)


class FilterRig:
    """Set `field`, `pose` or `nominal` to None to silence it. `now` is the clock that stamps."""

    def __init__(self, graph, namespace="", now=None, **parameters):
        self.graph, self.now = graph, now or graph.now
        self.name = f"{namespace}/filter_node"
        self.node = graph.start("filter_node", {"robot": "disc", **parameters}, namespace=namespace)
        self._stamped = parameters.get("enable_stamped_cmd_vel", False)
        self._pose_type = POSE_TYPES[parameters.get("pose_type", "pose_stamped")]
        self._random = random.Random(0)
        self.restore()
        twist = command_type(self._stamped)
        self.commands = graph.listen(twist, f"{namespace}/cmd_vel")
        self.states = graph.listen(
            "diagnostic_msgs/msg/DiagnosticStatus", f"{namespace}/filter_state"
        )
        graph.repeat(FIELD_TYPE, f"{namespace}/safety_field", self._field, 0.1)
        graph.repeat(self._pose_type, f"{namespace}/pose", self._pose, reliable=False)
        graph.repeat(twist, f"{namespace}/cmd_vel_nominal", self._nominal, 0.05)

    def restore(self):
        self.field, self.pose, self.nominal = empty_room(), MIDDLE, FORWARD

    def wait_for_command(self, wanted):
        """The next command that equals `wanted`, or meets it if it is a function."""
        test = wanted if callable(wanted) else wanted.__eq__
        message = self.graph.wait_for_message(
            self.commands, lambda each: test(read_command(each)), f"the command {wanted}"
        )
        return read_command(message)

    def wait_for_status(self, status):
        """The values of the next `filter_state` with this status."""
        state = self.graph.wait_for_message(self.states, lambda s: s.message == status, status)
        return {pair.key: pair.value for pair in state.values}

    def wait_until_free(self):
        """Until no input stops the robot. Its pose stands, so the status may be not_following."""
        self.graph.wait_for_message(self.states, lambda s: not Status(s.message).stopped, "no stop")

    def _field(self):
        return self.field and write_field(make, self.field.restamped(self.now()), "map")

    def _pose(self):
        if self.pose is None:
            return None
        jittered = [value + self._random.uniform(-1e-5, 1e-5) for value in self.pose]
        message = write_pose(make, jittered, self.now(), "map")
        if self._pose_type == POSE_TYPES["pose_stamped"]:
            return message
        inner = make("geometry_msgs/msg/PoseWithCovariance", pose=message.pose)
        return make(self._pose_type, header=message.header, pose=inner)

    def _nominal(self):
        stamp = self.now() if self._stamped else None
        return self.nominal and write_command(make, self.nominal, stamp)
