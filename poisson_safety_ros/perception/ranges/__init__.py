"""Laser scans and point clouds to an occupancy map around the robot."""

from typing import TYPE_CHECKING, Any

from .settings import RangeSettings

if TYPE_CHECKING:
    from .mapper import RangeMapper

__all__ = ["RangeMapper", "RangeSettings"]


def __getattr__(name: str) -> Any:
    """The mapper loads on first use, so that its settings can be read without numba."""
    if name != "RangeMapper":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .mapper import RangeMapper

    return RangeMapper
