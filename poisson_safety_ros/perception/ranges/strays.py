"""Returns that stand alone where anything solid would have given many.

They come from dust, and from rays that graze an edge and report a range between two surfaces.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled import array_kernel
from .placement import Singles

_CELL, _CELLS = 0.05, 256  # m, and how many along each side of the square that is searched
_FEW = 4  # returns, in a column of three cells by three, that may still be strays
_THINNEST = 0.01 * 0.12  # m²; a piece of a chair's leg
_CONE = math.cos(math.radians(15.0))  # over which the density of rays is measured


@array_kernel
def drop_strays(
    eyes: Singles, ends: Singles, obstacles: NDArray[np.bool_], sample: Singles, rays: int
) -> None:
    """Clear ``obstacles`` for each return with less company than the thinnest obstacle gives.

    ``sample`` holds unit vectors, drawn evenly from all ``rays``.
    """
    index = np.zeros(len(obstacles), dtype=np.uint32)  # 0 is on the rim, which is not searched
    half, scale = np.float32(_CELLS / 2), np.float32(1.0 / _CELL)
    for i in range(len(index)):
        u, v = ends[0, i] * scale, ends[1, i] * scale
        inside = obstacles[i] & (abs(u) < half - 2) & (abs(v) < half - 2)
        index[i] = np.int32(v + half) * _CELLS + np.int32(u + half) if inside else 0
    counts = np.zeros(_CELLS * _CELLS, dtype=np.uint8)
    for k in index:
        counts[k] += counts[k] <= _FEW
    counts[0] = _FEW + 1

    a, b, c = sample[0], sample[1], sample[2]
    for i in range(len(index)):
        if counts[index[i]] > _FEW:
            continue
        company = 0
        for row in (index[i] - _CELLS, index[i] + 0, index[i] + _CELLS):
            company += counts[row - 1] + counts[row] + counts[row + 1]
        if company > _FEW:
            continue
        x, y, z = ends[0, i] - eyes[0, i], ends[1, i] - eyes[1, i], ends[2, i] - eyes[2, i]
        square = x * x + y * y + z * z
        least, near = np.float32(_CONE) * np.sqrt(square), np.int32(0)
        for j in range(len(a)):
            near += a[j] * x + b[j] * y + c[j] * z > least
        per_steradian = near * rays / len(a) / (math.tau * (1.0 - _CONE))
        obstacles[i] = company * square > per_steradian * _THINNEST
