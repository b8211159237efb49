"""Telling a pose that jumped from a robot that moved. The filter and perception use one test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..robot import Robot
from ..settings import Settings, setting


@dataclass(frozen=True)
class JumpSettings(Settings):
    """When the pose has jumped."""

    jump_distance: float = setting(
        0.25,
        "Stop when the pose moves this much further than the robot could.",
        unit="m",
        above=0.0,
        live=True,
    )
    jump_angle: float = setting(
        0.6,
        "Stop when the heading turns this much further than the robot could.",
        unit="rad",
        above=0.0,
        live=True,
    )
    jump_settle: float = setting(
        0.5, "How long the pose must be steady after a jump.", unit="s", low=0.0, live=True
    )

    def find_jump(
        self, robot: Robot, before: Sequence[float], after: Sequence[float], elapsed: float
    ) -> str:
        """The jump between two (x, y, yaw) in words, or nothing if the robot could move so."""
        moved = math.dist(before[:2], after[:2])
        turned = abs(math.remainder(after[2] - before[2], math.tau))
        if (
            moved > self.jump_distance + math.sqrt(2.0) * robot.max_speed * elapsed
            or turned > self.jump_angle + robot.max_yaw_rate * elapsed
        ):
            return (
                f"the pose jumped {moved:.2f} m and {math.degrees(turned):.0f} degrees in "
                f"{elapsed:.3f} s; waiting for it to settle"
            )
        return ""
