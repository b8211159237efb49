"""The room of the field figures and the double-integrator comparison: the paper's grid size."""

from ...robot import Robot
from ...sim.scene import Obstacle, Scene

SIDE = 3.0  # m
RESOLUTION = SIDE / 120
BODY = Robot(radius=0.06, margin=0.0)
OBSTACLES = {
    "disc": Obstacle.disc((0.85, 2.05), 0.3),
    "bar": Obstacle.box((1.85, 1.85), (0.7, 0.22), yaw=-0.7),
    "crate": Obstacle.box((0.95, 0.95), (0.45, 0.45), yaw=0.2),
    "post": Obstacle.disc((2.15, 0.8), 0.2),
}
SCENE = Scene((SIDE, SIDE), tuple(OBSTACLES.values()))
STEEP = -3.0


def steep_flux(name: str) -> tuple[float, ...]:
    """The ``obstacle_flux`` that makes one obstacle steeper than the rest, which stay at -1."""
    return (*OBSTACLES[name].centre, STEEP)
