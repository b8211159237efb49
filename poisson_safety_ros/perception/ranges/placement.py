"""Rigid transforms, and the placing of each return by the pose at its own time.

Points are ``[(x, y, z), n]`` in float32, so that each loop over them is one vector loop.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled import array_kernel

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]

_PARABOLA = np.array([(1.0, 0.0, 0.0), (-3.0, 4.0, -1.0), (2.0, -4.0, 2.0)])  # through 0, ½ and 1


def rigid_transform(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> Floats:
    """The 4 x 4 matrix of a pose, with angles about the fixed x, y and z axes as in URDF."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a), math.sin(a)) for a in (roll, pitch, yaw))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def place(points: Singles, shares: Singles, poses: Floats) -> tuple[Singles, Singles]:
    """The start and the end of each ray of a moving sensor.

    ``poses`` are the sensor's 4 x 4 matrices at the start, the middle and the end of a sweep, and
    ``shares`` says how far through it each point was measured.
    """
    return _place(points, shares, (_PARABOLA @ poses.reshape(3, 16)).astype(np.float32))


def move(points: Singles, matrix: Floats) -> None:
    """Apply a 4 x 4 matrix to ``points`` in place."""
    _move(points[0], points[1], points[2], matrix.astype(np.float32))


@array_kernel
def _place(points: Singles, shares: Singles, terms: Singles) -> tuple[Singles, Singles]:
    """``terms[power]`` is a flat matrix, the coefficient of that power of the share."""
    eyes, ends = np.empty_like(points), np.zeros_like(points)
    for axis in range(3):
        eye, end = eyes[axis], ends[axis]
        for column in range(4):
            k = 4 * axis + column
            a, b, c, given = terms[0, k], terms[1, k], terms[2, k], points[min(column, 2)]
            if column < 3:
                for i in range(len(shares)):
                    end[i] += (a + shares[i] * (b + shares[i] * c)) * given[i]
            else:
                for i in range(len(shares)):
                    eye[i] = a + shares[i] * (b + shares[i] * c)
                    end[i] += eye[i]
    return eyes, ends


@array_kernel
def _move(x: Singles, y: Singles, z: Singles, matrix: Singles) -> None:
    (xx, xy, xz, dx), (yx, yy, yz, dy), (zx, zy, zz, dz) = matrix[0], matrix[1], matrix[2]
    for i in range(len(x)):
        u, v, w = x[i], y[i], z[i]
        x[i] = xx * u + xy * v + xz * w + dx
        y[i] = yx * u + yy * v + yz * w + dy
        z[i] = zx * u + zy * v + zz * w + dz
