"""Laser scans and point clouds to an occupancy map around the robot."""

from .mapper import RangeMapper
from .settings import RangeSettings

__all__ = ["RangeMapper", "RangeSettings"]
