"""The 3 x 3 m arena of ``sim_node`` and the demo, the size of the paper's."""

from .scene import Obstacle, Scene

ARENA = Scene(
    (3.0, 3.0),
    (
        Obstacle.box((2.4, 1.4), (0.36, 0.3), yaw=0.5, top=0.3),
        Obstacle.disc((0.45, 1.95), 0.13, swing=(0.0, 0.75), period=12.0, top=0.3),
    ),
)
START = (0.9, 0.6, 0.0)
START_CLEARANCE = 0.45  # m around the footprint there that hold no obstacle
GOALS = ((0.0, 2.2, 2.3), (7.0, 0.85, 2.2))
"""(seconds from the start, x, y)."""
DURATION = 22.0  # s
