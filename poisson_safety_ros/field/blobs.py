"""Groups of occupied cells that may each be one moving thing."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from ..compiled import array_kernel
from ..maps.geometry import GridGeometry

Floats = NDArray[np.float64]
Flags = NDArray[np.uint8]
Labels = NDArray[np.int64]

# What is known of a cell, and of a blob that has such a cell.
OCCUPIED = 1
GROWN = 2  # it was not occupied in the last grid
ENTERED = 4  # it was open floor a moment ago
VENTURED = 8  # or even wide open

BLOB = np.dtype([(name, np.float64) for name in ("x", "y", "radius", "cells", "flags")])

_LARGEST_OBJECT = 1.2  # m; of anything longer, such as a wall, only the new cells can be a mover
_LONGEST_PERSON = 0.8  # m, in mid stride; a longer blob is a group
SAME_PERSON = 0.7 * _LONGEST_PERSON  # m from where a person is expected; beyond is another
_LEG_GAP = 0.3  # m between two parts of one person
_X, _Y, _CELLS, _LENGTH, _ANGLE = range(5)  # the columns of a table of shapes


def find_blobs(flags: Flags, geometry: GridGeometry, expected: Floats) -> NDArray[np.void]:
    """A table of :data:`BLOB` in the world frame.

    Legs are joined into people. Groups are split, first between the ``expected`` centres in them.
    """
    side = geometry.resolution
    count, pieces = cv2.connectedComponents(flags, connectivity=8)
    candidates = _candidates(flags, pieces, count, _LARGEST_OBJECT / side)
    joined = cv2.dilate(candidates, np.ones((max(round(_LEG_GAP / side), 1),) * 2, np.uint8))
    count, labels = cv2.connectedComponents(joined, connectivity=4)
    x, y, yaw = geometry.origin
    return _blobs(candidates, labels, count, expected, (x, y, yaw, side))


@array_kernel
def _candidates(flags: Flags, pieces: NDArray[np.int32], count: int, largest: float) -> Flags:
    points, labels, found = _cells(flags, pieces)
    shapes, kept = _shapes(points, labels, count), np.zeros_like(flags)
    for k in range(len(points)):
        if found[k] & ENTERED or shapes[labels[k], _LENGTH] <= largest:
            kept[int(points[k, 1]), int(points[k, 0])] = found[k]
    return kept


@array_kernel
def _blobs(
    flags: Flags,
    joined: NDArray[np.int32],
    count: int,
    expected: Floats,
    placement: tuple[float, float, float, float],
) -> NDArray[np.void]:
    (points, labels, found), (x, y, yaw, side) = _cells(flags, joined), placement
    cos, sin = side * math.cos(yaw), side * math.sin(yaw)
    for point in points:
        column, row = point[0] + 0.5, point[1] + 0.5
        point[0], point[1] = x + cos * column - sin * row, y + sin * column + cos * row
    for by_track in (True, False, False):
        count = _split(points, labels, _shapes(points, labels, count), expected, by_track)

    shapes, blobs = _shapes(points, labels, count), np.zeros(count, BLOB)
    for k in range(len(points)):
        blob, shape = blobs[labels[k]], shapes[labels[k]]
        blob.x, blob.y, blob.cells = shape[_X], shape[_Y], shape[_CELLS]
        reach = math.hypot(points[k, 0] - blob.x, points[k, 1] - blob.y) + side / 2
        blob.radius, blob.flags = max(blob.radius, reach), int(blob.flags) | found[k]
    return blobs


@array_kernel
def _cells(flags: Flags, labelled: NDArray[np.int32]) -> tuple[Floats, Labels, Flags]:
    """The (column, row), the label and the flags of each cell that has flags."""
    count = 0
    for value in flags.flat:
        count += value != 0
    points, labels = np.empty((count, 2)), np.empty(count, np.int64)
    found, k = np.empty(count, np.uint8), 0
    for row in range(flags.shape[0]):
        for column in range(flags.shape[1]):
            if flags[row, column]:
                points[k, 0], points[k, 1] = column, row
                labels[k], found[k], k = labelled[row, column], flags[row, column], k + 1
    return points, labels, found


@array_kernel
def _shapes(points: Floats, labels: Labels, count: int) -> Floats:
    """Each label's centre and cells, and its length and angle as a bar of that second moment."""
    shapes, moments = np.zeros((count, 5)), np.zeros((count, 3))
    for k in range(len(points)):  # Welford's running mean and covariance
        shape, moment = shapes[labels[k]], moments[labels[k]]
        shape[_CELLS] += 1.0
        dx, dy = points[k, 0] - shape[_X], points[k, 1] - shape[_Y]
        shape[_X] += dx / shape[_CELLS]
        shape[_Y] += dy / shape[_CELLS]
        share = 1.0 - 1.0 / shape[_CELLS]
        moment[0] += share * dx * dx
        moment[1] += share * dy * dy
        moment[2] += share * dx * dy
    for k in range(count):
        xx, yy, xy = moments[k, 0], moments[k, 1], moments[k, 2]
        spread = (xx + yy + math.hypot(xx - yy, 2.0 * xy)) / max(shapes[k, _CELLS], 1.0)
        shapes[k, _LENGTH] = math.sqrt(6.0 * spread)
        shapes[k, _ANGLE] = math.atan2(2.0 * xy, xx - yy) / 2.0
    return shapes


@array_kernel
def _split(points: Floats, labels: Labels, shapes: Floats, expected: Floats, by_track: bool) -> int:
    """Number the labels afresh from 0, with each group in parts, and count them.

    A part is the cells near one expected centre, or else one of equal slices across the group.
    """
    most = len(expected) + 1
    for shape in shapes:
        most = max(most, math.ceil(shape[_LENGTH] / _LONGEST_PERSON))
    numbers, count = np.zeros((len(shapes), most), np.int32), 0
    for k in range(len(points)):
        shape, x, y, piece = shapes[labels[k]], points[k, 0], points[k, 1], 0
        if shape[_LENGTH] > _LONGEST_PERSON and by_track:
            nearest = SAME_PERSON**2
            for track in range(len(expected)):
                apart = (x - expected[track, 0]) ** 2 + (y - expected[track, 1]) ** 2
                if apart < nearest:
                    nearest, piece = apart, track + 1
        elif shape[_LENGTH] > _LONGEST_PERSON:
            angle, slices = shape[_ANGLE], math.ceil(shape[_LENGTH] / _LONGEST_PERSON)
            along = (x - shape[_X]) * math.cos(angle) + (y - shape[_Y]) * math.sin(angle)
            piece = min(max(int((along / shape[_LENGTH] + 0.5) * slices), 0), slices - 1)
        if not numbers[labels[k], piece]:
            count += 1
            numbers[labels[k], piece] = count
        labels[k] = numbers[labels[k], piece] - 1
    return count
