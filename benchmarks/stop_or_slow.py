"""Our own implementation of a stop-or-slow rule, in the manner of Nav2's collision monitor.

It is not Nav2's code. Two zones follow the footprint: an obstacle in the outer one scales the
command down, and one in the inner stops the robot. It never steers. Each zone is just deep enough
for the configured lag and delay, and it reads the same maps as the other filters.
"""

import numpy as np

from poisson_safety_ros import Decision, Robot, SafetyField, Status
from poisson_safety_ros.robot import STOP, Command, Pose

SLOWDOWN_RATIO = 0.3


class StopOrSlow:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._discs = np.array(robot.centres) @ (1.0, 1j)
        braking = robot.max_speed * (robot.lag + robot.delay)
        self._stop = robot.margin + SLOWDOWN_RATIO * braking
        self._slow = self._stop + braking
        self._distance: SafetyField | None = None

    def step(self, field: SafetyField, pose: Pose, command: Command, now: float) -> Decision:
        if self._distance is None or self._distance.stamp != field.stamp:
            self._distance = SafetyField(field.distance, field.geometry, field.stamp)
        centres = pose[0] + 1j * pose[1] + np.exp(1j * pose[2]) * self._discs
        points = np.column_stack([centres.real, centres.imag])
        clearance = self._distance.values(points).min() - self._robot.radius
        if clearance < self._stop:
            return Decision(STOP, Status.FILTERED)
        if clearance < self._slow:
            vx, vy, wz = (SLOWDOWN_RATIO * part for part in command)
            return Decision((vx, vy, wz), Status.FILTERED)
        return Decision(command, Status.PASS)
