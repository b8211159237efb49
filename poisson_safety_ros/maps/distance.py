"""Exact distances from cell centres to cells taken as solid squares or cubes.

Library distance transforms measure between centres, which is up to 0.7 cells too generous, and
no constant corrects that without closing doorways.
"""

import numpy as np
from numpy.typing import NDArray

from ..compiled import array_kernel

_FAR = 1e6  # cells: the distance to nothing


def distance_to_cells(solid: NDArray[np.bool_], walled: bool) -> NDArray[np.float32]:
    """Cells' widths from each centre to the nearest solid cell; zero in one.

    ``walled`` makes everything beyond the array solid too.
    """
    solid = np.ascontiguousarray(solid)
    squared = np.empty(solid.shape, dtype=np.float32)
    first = (len(solid), -1)
    _sweep_columns(solid.view(np.uint8).reshape(first).copy(), squared.reshape(first), walled)
    if solid.ndim == 3:
        turned = np.ascontiguousarray(squared.swapaxes(1, 2))
        _lower_envelope(turned.reshape(-1, turned.shape[-1]), walled)
        squared = np.ascontiguousarray(turned.swapaxes(1, 2))
    _lower_envelope(squared.reshape(-1, solid.shape[-1]), walled)
    return np.sqrt(squared, out=squared)


def depth_in_cells(solid: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Cells' widths from each centre to the nearest cell that is not solid.

    Taken from :func:`distance_to_cells`, it gives a signed distance with a slope everywhere.
    """
    return distance_to_cells(~solid, walled=False)


@array_kernel
def _sweep_columns(solid: NDArray[np.uint8], squared: NDArray[np.float32], walled: bool) -> None:
    """Squared distance along axis 0 alone: a pass down and a pass up, a whole row at a time."""
    rows, columns = solid.shape
    one, half, zero = np.float32(1.0), np.float32(0.5), np.float32(0.0)
    run = np.empty(columns, dtype=np.float32)
    for x in range(columns):
        run[x] = 0.0 if walled else _FAR
    for y in range(rows):
        for x in range(columns):
            run[x] = zero if solid[y, x] else run[x] + one
            squared[y, x] = run[x]
    for x in range(columns):
        run[x] = 0.0 if walled else _FAR
    for y in range(rows - 1, -1, -1):
        for x in range(columns):
            run[x] = min(squared[y, x], run[x] + one)
            gap = max(run[x] - half, zero)
            squared[y, x] = gap * gap


@array_kernel
def _lower_envelope(squared: NDArray[np.float32], walled: bool) -> None:
    """Add the last axis in place, by Felzenszwalb and Huttenlocher's envelope of parabolas.

    Another cell is nearest at its edge, so the parabolas stand on the edges 0 ... n, each with
    the lesser value of the two cells that it parts. Centres lie at 0.5 ... n - 0.5.
    """
    rows, n = squared.shape
    edge, lift = np.empty(n + 1), np.empty(n + 1)  # a parabola is x² - 2 edge x + lift
    beyond = 0.0 if walled else _FAR * _FAR
    for y in range(rows):
        row = squared[y]
        top = -1
        for e in range(n + 1):
            left = np.float64(row[e - 1]) if e > 0 else beyond
            right = np.float64(row[e]) if e < n else beyond
            if left == right and 0 < e < n:
                continue  # the outer edges of a level run are nearer to every other cell
            height = min(left, right) + e * e
            while top > 0 and (height - lift[top]) * (edge[top] - edge[top - 1]) <= (
                lift[top] - lift[top - 1]
            ) * (e - edge[top]):
                top -= 1
            top += 1
            edge[top], lift[top] = e, height
        k = 0
        for x in range(n):
            twice = 2.0 * x + 1.0
            while k < top and lift[k + 1] - twice * edge[k + 1] <= lift[k] - twice * edge[k]:
                k += 1
            row[x] = min(row[x], np.float32(lift[k] - twice * edge[k] + 0.25 * twice * twice))
