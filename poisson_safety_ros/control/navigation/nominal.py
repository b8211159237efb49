"""The paper's nominal controllers. They know nothing of obstacles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...robot import Command, Robot

POSITION_GAIN = 1.0  # 1/s
HEADING_GAIN = 1.5  # 1/s


def body_command(
    robot: Robot, yaw: float, velocity: Sequence[float], heading: float | None = None
) -> Command:
    """A world velocity as a body command within the limits, turning towards ``heading``."""
    scale = robot.max_speed / max(math.hypot(velocity[0], velocity[1]), robot.max_speed)
    cos, sin = scale * math.cos(yaw), scale * math.sin(yaw)
    turn = 0.0 if heading is None else HEADING_GAIN * math.remainder(heading - yaw, math.tau)
    return (
        float(cos * velocity[0] + sin * velocity[1]),
        float(cos * velocity[1] - sin * velocity[0]),
        max(-robot.max_yaw_rate, min(robot.max_yaw_rate, turn)),
    )


def go_to(robot: Robot, pose: Sequence[float], goal: Sequence[float]) -> Command:
    """Straight to ``goal`` (x, y), without turning."""
    velocity = (POSITION_GAIN * (goal[0] - pose[0]), POSITION_GAIN * (goal[1] - pose[1]))
    return body_command(robot, pose[2], velocity)


@dataclass(frozen=True)
class Sinusoid:
    """Tracks the position ``centre + amplitude * sin(2π time / period)``."""

    centre: tuple[float, float]
    amplitude: tuple[float, float] = (1.0, 0.0)
    period: float = 12.0

    def position(self, time: float) -> tuple[float, float]:
        phase = math.sin(math.tau * time / self.period)
        return (
            self.centre[0] + self.amplitude[0] * phase,
            self.centre[1] + self.amplitude[1] * phase,
        )

    def command(self, robot: Robot, pose: Sequence[float], time: float) -> Command:
        # Aiming ahead of the reference by velocity / gain feeds its velocity forward.
        lead = math.tau / self.period * math.cos(math.tau * time / self.period) / POSITION_GAIN
        x, y = self.position(time)
        return go_to(robot, pose, (x + lead * self.amplitude[0], y + lead * self.amplitude[1]))
