"""Safety filters for legged robots from Poisson's equation."""

from .errors import PoissonSafetyError
from .maps.occupancy import OccupancyMap
from .robot import Robot

__version__ = "0.1.0"

__all__ = ["OccupancyMap", "PoissonSafetyError", "Robot"]
