"""The 3 x 3 m arena of ``sim_node`` and the demo, the size of the paper's."""

from .scene import Obstacle, Scene

OBSTACLE_HEIGHT = 0.3  # m
ARENA = Scene(
    (3.0, 3.0),
    (
        Obstacle.box((2.35, 1.5), (0.36, 0.3), yaw=0.5, top=OBSTACLE_HEIGHT),
        Obstacle.disc((0.6, 2.75), 0.13, swing=(0.0, -0.4), period=10.0, top=OBSTACLE_HEIGHT),
    ),
)
START = (0.9, 0.6, 0.0)
GOALS = ((0.0, 2.15, 2.4), (9.0, 0.9, 1.6))
"""(seconds from the start, x, y)."""
DURATION = 20.0  # s
