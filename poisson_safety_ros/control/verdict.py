"""Names the outcome of a step that had valid inputs."""

import math

from ..robot import Command, Pose, Robot
from .decision import Status
from .obedience import Obedience

_STUCK_DISTANCE = 0.04  # m that the footprint may shift and still be held in place
_LEAST_INTENT = 0.05  # m/s of nominal speed that count as wanting to move
_REASONS = {
    Status.NOT_FOLLOWING: (
        "the robot does not follow: it stands still although it is told to move; check that the "
        "bridge is armed, that a G1 is in its walking mode, and whether the robot has a dead band "
        "(robot_deadband_velocity)"
    ),
    Status.DEVIATING: (
        "the robot moves otherwise than it is told, so it is kept further from obstacles; check "
        "the pose's heading (marker_offset, up_axis), the gait (poisson-safety identify), and any "
        "other node that commands the robot"
    ),
    Status.INFEASIBLE: "no command within the limits is safe; sending the least unsafe",
    Status.RECOVERING: "the robot is inside the buffer, and may only move out",
    Status.STUCK: "an obstacle or unseen floor blocks the commanded direction; steer round it",
}


class Verdict:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._arm = robot, robot.reach - robot.radius
        self.reset()

    def reset(self) -> None:
        self._held: tuple[Pose, float] | None = None

    def on(
        self,
        command: Command,
        feasible: bool,
        nominal: Command,
        pose: Pose,
        h: float,
        clearance: float,
        obedience: Obedience,
        now: float,
        stuck_time: float,
    ) -> tuple[Status, str]:
        """The status of a step that sends ``command``, and its reason."""
        changed = command != nominal and command != self._robot.limited(nominal)
        stuck = self._held_for(pose, nominal, changed, now) >= stuck_time
        if obedience.doubt.deviating:
            status = Status.DEVIATING
        elif not feasible:
            status = Status.INFEASIBLE
        # Pressed against the boundary, h rests a hair to either side of zero.
        elif h < 0.0 and not (stuck and clearance > self._robot.margin / 2):
            status = Status.RECOVERING
        elif obedience.standing:
            status = Status.NOT_FOLLOWING
        elif changed:
            status = Status.STUCK if stuck else Status.FILTERED
        else:
            status = Status.PASS if command == nominal else Status.LIMITED
        reason = _REASONS.get(status, "")
        if obedience.standing and status is not Status.NOT_FOLLOWING:
            reason += f"; {_REASONS[Status.NOT_FOLLOWING]}"
        return status, reason

    def _held_for(self, pose: Pose, nominal: Command, changed: bool, now: float) -> float:
        """Seconds for which the filter has kept the robot in one place against its command."""
        if not changed or self._sweep(*nominal) < _LEAST_INTENT:
            self._held = None
            return 0.0
        if self._held is not None:
            (x, y, yaw), since = self._held
            turn = math.remainder(pose[2] % math.tau - yaw % math.tau, math.tau)
            if self._sweep(pose[0] - x, pose[1] - y, turn) < _STUCK_DISTANCE:
                return now - since
        self._held = (pose, now)
        return 0.0

    def _sweep(self, x: float, y: float, turn: float) -> float:
        """The most that a disc's centre moves in this shift and turn."""
        return math.hypot(x, y) + abs(turn) * self._arm
