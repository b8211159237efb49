"""Puts faults to a live graph, and judges the commands that come out.

Commands are stamped, so each tells when the filter decided on it. A command that was decided after
a timeout ran out and is not safe fails at once, and no stall of the machine can cause one. A stall
can make the first safe command late, so lateness fails only if it comes every time.
"""

import contextlib
import functools
import math
import random

import numpy as np
import pytest
from support.graph import make

from poisson_safety_ros import OccupancyMap, Robot
from poisson_safety_ros.control.settings import FilterSettings
from poisson_safety_ros.control.supervision.supervisor import SupervisorSettings
from poisson_safety_ros.maps.geometry import GridGeometry
from poisson_safety_ros.messages.commands import command_type, read_command, write_command
from poisson_safety_ros.messages.grids import GRID_TYPE, write_grid
from poisson_safety_ros.messages.header import stamp_of
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose
from poisson_safety_ros.pose.monitor import PoseCheckSettings
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.scene import Obstacle, Scene

PERIOD = FilterSettings().period
TIMEOUTS = {
    "grid": FilterSettings().field_timeout,
    "pose": PoseCheckSettings().pose_timeout,
    "nominal": SupervisorSettings().nominal_timeout,
}
SHARED = {"enable_stamped_cmd_vel": True}
ROBOT = Robot.preset("go2")
ROOM = Scene((4.0, 3.0))
PLACE = (1.5, 1.5, 0.0)
FORWARD = (0.2, 0.0, 0.0)
CHARGE = (ROBOT.max_speed, 0.0, 0.0)
_ATTEMPTS = 8
_ROUNDING = 1e-3  # s


def room_with(low, high):
    """The room, with a block between two corners."""
    centre, size = np.add(low, high) / 2, np.subtract(high, low)
    return Scene(ROOM.size, (Obstacle.box(tuple(centre), tuple(size)),))


WALL_AHEAD = room_with((2.2, 0.0), (4.0, 3.0))  # 0.15 m from the nose
WALL_BESIDE = room_with((0.0, 1.85), (4.0, 3.0))  # 0.07 m from the flank
ON_TOP = room_with((1.4, 0.0), (4.0, 3.0))


def clear_of(scene):
    """By exact geometry: can a command be held until a stop, one period later, takes effect?"""

    def safe(command):
        pose = np.add(PLACE, np.multiply(command, PERIOD + ROBOT.delay + ROBOT.lag))
        return scene.clearance(ROBOT, pose, 0.0) > 0.0

    return safe


def is_zero(command):
    return command == STOP


@functools.cache
def grid_of(scene, shape=(60, 80), resolution=0.05, origin=(0.0, 0.0, 0.0)):
    cells = np.stack(np.indices(shape)[::-1], axis=-1).reshape(-1, 2)
    distance = scene.distance(GridGeometry(shape, resolution, origin).to_world(cells), 0.0)
    return OccupancyMap(distance.reshape(shape) < 0.49 * resolution, resolution, origin)


class Judge:
    """Watches `cmd_vel` and `/diagnostics`."""

    def __init__(self, graph):
        self.graph = graph
        self.commands = graph.listen(command_type(True), "cmd_vel")

    def wait_until_driving(self):
        """Until a command that is decided from now on moves the robot."""
        since = self.graph.now()
        self.graph.wait_for_message(
            self.commands,
            lambda each: stamp_of(each) > since and read_command(each) != STOP,
            "the robot to drive",
        )

    def check(self, fault, timeout, says, safe=is_zero, every_time=True):
        """Drive, hold the context `fault()` until the nodes have said why, and drive again.

        `says` maps a node to a part of its diagnostic. `safe` must hold within `timeout`:
        in every attempt, or in one of several where a stall could excuse a lapse.
        """
        delays = []
        while len(delays) < _ATTEMPTS:
            self.wait_until_driving()
            seen = len(self.commands)
            with fault():
                began = self.graph.now()
                for node, text in says.items():
                    self.graph.wait_for_diagnostic(node, text)
                self.graph.spin(max(began + timeout + 3.0 * PERIOD - self.graph.now(), 0.0))
                sent = [(stamp_of(m) - began, read_command(m)) for m in self.commands[seen:]]
            unsafe = [(at, command) for at, command in sent if not safe(command)]
            if every_time:
                overdue = [each for each in unsafe if each[0] > timeout + _ROUNDING]
                assert not overdue, f"unsafe after {timeout} s, as (time, command): {overdue}"
            last = max([0.0, *(at for at, _ in unsafe)])
            delays.append(min((at for at, _ in sent if at > last), default=math.inf))
            if delays[-1] <= timeout + PERIOD:
                return self.wait_until_driving()
        pytest.fail(f"the first safe command came after {delays} s, not {timeout + PERIOD} s")


class GridRig(Judge):
    """Feeds a poisson_node and a filter_node that the test starts.

    The robot stands at `PLACE`. `grid`, `pose` and `nominal` are what is sent; None is silence.
    `spoil` maps any of those names to a function that changes each message before it goes.
    """

    def __init__(self, graph):
        super().__init__(graph)
        self.now = graph.now
        self.grid, self.pose, self.nominal, self.spoil = grid_of(ROOM), PLACE, FORWARD, {}
        self._random = random.Random(0)
        self.feed("grid", GRID_TYPE, "occupancy", 0.1)
        self.feed("pose", POSE_TYPES["pose_stamped"], "pose", 0.025, reliable=False)
        self.feed("nominal", command_type(True), "cmd_vel_nominal", 0.05)

    def feed(self, name, kind, topic, period, **qos):
        return self.graph.repeat(kind, topic, lambda: self.message(name), period, **qos)

    def message(self, name):
        if (value := getattr(self, name)) is None:
            return None
        if name == "grid":
            message = write_grid(make, value, self.now(), "map")
        elif name == "pose":
            jittered = [part + self._random.uniform(-1e-5, 1e-5) for part in value]
            message = write_pose(make, jittered, self.now(), "map")
        else:
            message = write_command(make, value, self.now())
        if name in self.spoil:
            self.spoil[name](message)
        return message

    @contextlib.contextmanager
    def changed(self, **changes):
        before = {name: getattr(self, name) for name in changes}
        vars(self).update(changes)
        try:
            yield
        finally:
            vars(self).update(before)
