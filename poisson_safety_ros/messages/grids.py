"""Occupancy maps, and pictures of a field, as ``nav_msgs/OccupancyGrid``."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..maps.geometry import GridGeometry
from ..maps.occupancy import OccupancyMap
from .header import Factory, write_header
from .poses import write_placement

GRID_TYPE = "nav_msgs/msg/OccupancyGrid"

OBSTACLE, BUFFER, UNKNOWN = 100, 99, -1  # Nav2's costs
_LIKELY = 65  # map_server's usual occupied_thresh


def read_grid(message: Any, occupied_cost: int = OBSTACLE) -> OccupancyMap:
    """The map in a grid of Nav2's costs: 100 obstacle, 99 buffer, -1 unknown.

    Lower costs are a costmap's inflation, and free. But an inflated costmap always has a 99, so a
    grid without one holds probabilities, and is occupied from 65. A cost of ``occupied_cost`` or
    more is an obstacle in any grid, as is a value outside -1 to 100.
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
    threshold = occupied_cost if buffer.any() else min(occupied_cost, _LIKELY)
    occupied = (costs >= threshold) | (costs < UNKNOWN)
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
