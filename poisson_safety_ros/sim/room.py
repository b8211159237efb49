"""The room in which the lidar demo and the SDK stand-in walk. Only their lidar reports it."""

import math
from dataclasses import dataclass

import numpy as np

from .scene import Floats, Obstacle, Scene

WALKING_SPEED = 1.2  # m/s


@dataclass(frozen=True)
class Walker(Obstacle):
    """A person who paces from ``centre`` to ``turn`` and back, and gives way to nobody.

    They stand for ``rest`` seconds at each end, and first set off at ``leaves``.
    """

    size: tuple[float, float] = (0.44, 0.44)
    round: bool = True
    top: float = 1.7
    turn: tuple[float, float] = (0.0, 0.0)
    rest: float = 0.0
    leaves: float = 0.0

    @property
    def moves(self) -> bool:
        return True

    def position(self, t: float = 0.0) -> Floats:
        walk = math.dist(self.centre, self.turn) / WALKING_SPEED
        leg, time = divmod(max(t - self.leaves, 0.0), walk + self.rest)
        share = abs(leg % 2 - min(time / walk, 1.0))
        return np.add(self.centre, share * np.subtract(self.turn, self.centre))


ROOM = Scene(
    (8.0, 5.0),
    (
        Obstacle.box((3.6, 2.4), (0.5, 0.7), yaw=0.3, top=1.5),
        Obstacle.disc((5.4, 3.9), 0.1, top=2.6),
        Obstacle.box((5.0, 0.8), (0.4, 0.4), top=0.25),
    ),
)
"""The stand-in's, with nobody in it."""

PEOPLE = (
    Walker((4.5, 4.6), turn=(4.5, 0.4), rest=20.0, leaves=2.0),  # across the robot's route
    Walker((7.3, 0.5), turn=(7.3, 4.5)),  # beyond the goal
)
BUSY_ROOM = Scene(ROOM.size, ROOM.obstacles + PEOPLE)
"""That of ``sim_node`` and the demo."""

START = (1.5, 2.5, 0.0)
GOALS = ((0.0, 6.0, 2.5),)
"""(seconds from the start, x, y). The crate hides the first from the start, even for a G1."""
DURATION = 60.0  # s; the longest that the demo waits for the robot to arrive
