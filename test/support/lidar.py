"""Exact ray casting against upright boxes, as a stand-in for a lidar."""

import math

import numpy as np

from poisson_safety_ros.evaluation.bags.writer import make


def state(grid, x, y):
    column, row = np.round(grid.geometry.to_cells((x, y))).astype(int)
    if grid.occupied[row, column]:
        return "occupied"
    return "unknown" if grid.unknown[row, column] else "free"


def blocked(grid):
    """The centres of the cells that are not free."""
    return grid.geometry.centres()[grid.occupied | grid.unknown]


def walk(sensor, start, velocity, seconds):
    """Each (stamp, map, pose) of an ``Onboard`` that is carried along at a steady (vx, vy, wz)."""
    for time in np.arange(0.0, seconds, 0.05):
        pose = np.add(start, np.multiply(velocity, time))
        for grid, stamp in sensor.observe(time, pose):
            yield stamp, grid, pose


def cast(boxes, eye, directions):
    """Distance along each ray to the floor or a box (x, y, yaw, length, width, bottom, top)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        nearest = np.where(directions[:, 2] < 0, -eye[2] / directions[:, 2], np.inf)
        for x, y, yaw, length, width, bottom, top in boxes:
            cos, sin = math.cos(yaw), math.sin(yaw)
            turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
            start, along = (np.asarray(eye) - (x, y, 0)) @ turn, directions @ turn
            a = ((-length / 2, -width / 2, bottom) - start) / along
            b = ((length / 2, width / 2, top) - start) / along
            enter, leave = np.minimum(a, b).max(axis=1), np.maximum(a, b).min(axis=1)
            nearest = np.where((enter <= leave) & (enter > 0), np.minimum(nearest, enter), nearest)
    return nearest


def fan(azimuths, elevations=(0.0,)):
    """Unit vectors for every pair of angles, in radians."""
    a, e = (grid.ravel() for grid in np.meshgrid(azimuths, elevations))
    return np.stack((np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)), axis=1)


def scan_of(boxes, pose, beams=360, view=2 * math.pi, range_min=0.1, range_max=8.0, **fields):
    """The LaserScan of a level scanner 0.3 m above ``pose``, with -inf and +inf as in REP 117."""
    angles = -view / 2 + view / beams * np.arange(beams)
    ranges = cast(boxes, (pose[0], pose[1], 0.3), fan(angles + pose[2]))
    ranges[ranges < range_min], ranges[ranges > range_max] = -np.inf, np.inf
    return make(
        "sensor_msgs/msg/LaserScan",
        angle_min=-view / 2,
        angle_increment=view / beams,
        range_min=range_min,
        range_max=range_max,
        ranges=ranges,
        **fields,
    )
