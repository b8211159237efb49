"""The room in which the lidar demo and the SDK stand-in walk. Only their lidar reports it."""

from .scene import Obstacle, Scene

ROOM = Scene(
    (8.0, 5.0),
    (
        Obstacle.box((3.6, 2.4), (0.5, 0.7), yaw=0.3, top=0.6),
        Obstacle.disc((5.4, 3.9), 0.1, top=2.6),
        Obstacle.box((5.0, 0.8), (0.4, 0.4), top=0.25),
    ),
)
START = (1.5, 2.5, 0.0)
GOALS = ((0.0, 6.0, 2.5),)
"""(seconds from the start, x, y). The crate stands on the straight line to the first."""
DURATION = 60.0  # s; the longest that the demo waits for the robot to arrive
