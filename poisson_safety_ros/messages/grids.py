"""Occupancy maps, and images of a field, as ``nav_msgs/OccupancyGrid``."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..field.settings import PipelineSettings
from ..maps.geometry import GridGeometry
from ..maps.occupancy import OccupancyMap
from .header import Factory, write_header
from .poses import write_placement

GRID_TYPE = "nav_msgs/msg/OccupancyGrid"

OBSTACLE, BUFFER, UNKNOWN = 100, 99, -1  # Nav2's costs


def read_grid(message: Any, occupied_cost: int = PipelineSettings.occupied_cost) -> OccupancyMap:
    """The map in a grid: -1 is unknown, and ``occupied_cost`` or more is an obstacle.

    So is a value outside -1 to 100. 99 is Nav2's buffer if ``occupied_cost`` is 100, or if the
    grid cannot be one of probabilities: it has obstacles at 100, and nothing from 1 to 98.
    """
    info = message.info
    corner = info.origin.position
    # The field is a float32: read 0.05 as 0.05, or a far cell would be misplaced.
    resolution = float(str(np.float32(info.resolution)))
    origin = (corner.x, corner.y, _yaw(info.origin.orientation))
    geometry = GridGeometry((info.height, info.width), resolution, origin)
    if len(message.data) != info.height * info.width:
        raise InputError(
            f"the grid is {info.width} x {info.height} cells but holds {len(message.data)} values"
        )
    costs = np.asarray(message.data).astype(np.int8, copy=False).reshape(geometry.shape)
    buffer = costs == BUFFER
    occupied = (costs >= occupied_cost) | (costs < UNKNOWN)
    if buffer.any() and (costs == OBSTACLE).any() and not ((costs > 0) & (costs < BUFFER)).any():
        occupied &= ~buffer
    return OccupancyMap(occupied, resolution, origin, costs == UNKNOWN, buffer)


def write_grid(make: Factory, grid: OccupancyMap, stamp: float, frame: str) -> Any:
    """The inverse of :func:`read_grid`."""
    costs = np.zeros(grid.shape, dtype=np.int8)
    for cells, cost in ((grid.occupied, OBSTACLE), (grid.buffer, BUFFER), (grid.unknown, UNKNOWN)):
        costs[cells] = cost
    return write_costs(make, costs, grid.geometry, stamp, frame)


def write_costs(
    make: Factory, costs: NDArray[np.int8], geometry: GridGeometry, stamp: float, frame: str
) -> Any:
    """An OccupancyGrid that holds ``costs`` as they are."""
    if geometry.ndim != 2:
        raise InputError("an OccupancyGrid holds a plane, not a volume")
    header = write_header(make, stamp, frame)
    info = make(
        "nav_msgs/msg/MapMetaData",
        map_load_time=header.stamp,
        resolution=geometry.resolution,
        width=geometry.shape[1],
        height=geometry.shape[0],
        origin=write_placement(make, geometry.origin),
    )
    return make(GRID_TYPE, header=header, info=info, data=costs.ravel())


def _yaw(q: Any) -> float:
    """Many publishers leave the orientation all zero, which Nav2 and rviz take as no turn."""
    if not math.hypot(q.x, q.y) <= 1e-3 * math.hypot(q.z, q.w) < math.inf:
        raise InputError(
            f"the grid's orientation ({q.x:g}, {q.y:g}, {q.z:g}, {q.w:g}) is not a turn about z"
        )
    return math.remainder(2.0 * math.atan2(q.z, q.w), math.tau)
