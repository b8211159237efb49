"""Finding the floor in a cloud.

Points lie about the robot, with z as the pose and the settings give it, so the
floor is expected at z = 0. The cloud is reduced to patches that have nothing standing on them, and
planes are fitted to those by RANSAC.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...compiled import array_kernel
from .placement import Floats, Singles, rigid_transform

_PATCH, _PATCHES = 0.25, 64  # m, and how many along each side of the square that is searched
_FLAT, _CLEAR = 0.1, 0.5  # m; a patch has no point between these heights above its lowest
_FEWEST, _ENOUGH = 6, 16  # patches, to follow the floor and to take a new one
_BAND = 0.03  # m by which a patch may miss its plane
_STEP = 0.08  # m by which the floor under the robot may change from one sweep to the next
_TILT = math.tan(math.radians(8.0))  # that the body may have without the pose saying so
_STEEP = math.tan(math.radians(30.0))  # beyond this, a plane is not even a wrongly placed floor
_NEAR = 1.5  # m; the edge of a platform that is further away may be under the lowest rays
_PATIENCE = 1.0  # s
_DRAWS = np.random.default_rng(0).random((48, 3))


@dataclass(frozen=True)
class Plane:
    """z = height + slope · (x, y)."""

    height: float = 0.0
    slope: tuple[float, float] = (0.0, 0.0)

    def above(self, points: Floats) -> Floats:
        return points @ (-self.slope[0], -self.slope[1], 1.0) - self.height

    def levelling(self, pivot: float) -> Floats:
        """The transform that turns this plane into z = 0, about a point ``pivot`` above it."""
        roll, pitch = -math.atan(self.slope[1]), math.atan(self.slope[0])
        matrix = rigid_transform(0.0, 0.0, pivot, roll, pitch, 0.0)
        matrix[:3, 3] -= matrix[:3, 2] * (self.height + pivot)
        return matrix


class Floor:
    """Follows the floor from sweep to sweep.

    A plane far from the last one may be a platform, or the foot of a stair. It is taken for the
    floor only if nothing lies below it, and it surrounds the robot or is seen at the start.

    Attributes:
        doubt: How the floor disagrees with the settings, or that it is not seen; else empty.
        seen: Whether the last sweep showed it.
        leeway: How much higher the floor would be by the opinion that was overruled.
    """

    def __init__(self) -> None:
        self.doubt, self.seen, self.leeway = "", False, 0.0
        self._height: float | None = None
        self._age = self._unseen = 0.0

    def find(
        self, points: Singles, count: int, eye: float, elapsed: float, in_world: bool
    ) -> Plane:
        """The floor, or else the best guess at it, from the first ``count`` points.

        ``eye`` is the sensor's height by the settings.
        """
        patches, lowest = _patches(points, count, 1e9 if in_world else eye)
        self._age += elapsed
        found, rival = self._choose(patches, lowest, in_world)
        self.seen, self._unseen = bool(found), 0.0 if found else self._unseen + elapsed
        if found:
            self._height, self.leeway = found.height, 0.0 if in_world else max(-found.height, 0.0)
            self.doubt = "" if in_world or abs(found.height) < _STEP else _disagreement(found)
            return found
        if self._unseen >= _PATIENCE or self._height is None:
            self.doubt = _disagreement(rival) if rival else _NOT_SEEN
        if self._height is not None:
            return Plane(self._height)
        if in_world and len(lowest):
            # A world starts on the floor or at the sensor, and nothing is under the floor.
            bottom = float(np.quantile(lowest[:, 2], 0.02))
            return Plane(0.0 if bottom > -_STEP else min(bottom, -eye))
        self.leeway = max(rival.height, 0.0) if rival else 0.0
        return Plane()

    def _choose(
        self, patches: Floats, lowest: Floats, in_world: bool
    ) -> tuple[Plane | None, Plane | None]:
        """The floor, if the cloud shows it; and a plane that looks like one, but is not taken."""
        expected = [] if in_world else [0.0]
        expected += [] if self._height is None else [self._height]
        first = self._height is None and (in_world or self._age < _PATIENCE)
        new = rival = None
        for plane, members in _planes(patches, self._height or 0.0):
            upright = math.hypot(*plane.slope) < _TILT
            if upright and any(abs(plane.height - height) < _STEP for height in expected):
                return plane, None
            if len(members) < _ENOUGH or (plane.above(lowest) < -_FLAT).sum() > len(members) / 10:
                continue
            platform = plane.height > 0.0 and np.hypot(*members[:, :2].T).min() > _NEAR
            if upright and ((first and (in_world or not platform)) or _surround(members)):
                new = new or plane
            rival = rival or plane
        return new, rival


def _planes(patches: Floats, last: float) -> Iterator[tuple[Plane, Floats]]:
    """The three largest planes, each with its patches."""
    for _ in range(3):
        if len(patches) < _FEWEST:
            return
        height, along_x, along_y = _best_plane(patches, last, _DRAWS).tolist()
        plane = Plane(height, (along_x, along_y))
        on = abs(plane.above(patches)) < 2.0 * _BAND
        if on.sum() >= _FEWEST:
            yield plane, patches[on]
        patches = patches[~on]


_NOT_SEEN = (
    "the cloud does not show the floor, so its height is assumed; check sensor_mount and "
    "body_height, or tilt the sensor down"
)


def _disagreement(plane: Plane) -> str:
    if (slope := math.hypot(*plane.slope)) >= _TILT:
        return (
            f"the floor in the cloud is tilted by {math.degrees(math.atan(slope)):.0f} degrees; "
            "check the angles of sensor_mount"
        )
    return (
        f"the floor in the cloud is {abs(plane.height):.2f} m "
        f"{'higher' if plane.height > 0.0 else 'lower'} than expected; check body_height and "
        "sensor_mount"
    )


def _surround(patches: Floats) -> bool:
    """Whether the patches leave no half turn about the robot empty."""
    angles = np.sort(np.arctan2(patches[:, 1], patches[:, 0]))
    return bool(np.diff(angles, append=angles[0] + math.tau).max() < math.pi)


@array_kernel
def _patches(points: Singles, count: int, ceiling: float) -> tuple[Floats, Floats]:
    """The mean point of each flat patch, and the lowest point of every patch, under ``ceiling``.

    Both are ``[patch, (x, y, z)]``.
    """
    x, y, z = points[0], points[1], points[2]
    index = np.empty(count, dtype=np.uint32)
    half, scale, nowhere = np.float32(_PATCHES / 2), np.float32(1.0 / _PATCH), _PATCHES**2
    for i in range(count):
        u, v = x[i] * scale, y[i] * scale
        inside = (abs(u) < half - 1) & (abs(v) < half - 1) & (z[i] < ceiling + _CLEAR)
        index[i] = np.int32(v + half) * _PATCHES + np.int32(u + half) if inside else nowhere
    lowest = np.full((nowhere + 1, 3), ceiling)
    for i in range(count):
        k = index[i]
        if z[i] < lowest[k, 2]:
            lowest[k, 0], lowest[k, 1], lowest[k, 2] = x[i], y[i], z[i]
    sums, counts = np.zeros(lowest.shape), np.zeros((len(lowest), 2), dtype=np.int32)
    for i in range(count):
        k = index[i]
        rise = z[i] - lowest[k, 2]
        if rise <= _FLAT:
            sums[k, 0] += x[i]
            sums[k, 1] += y[i]
            sums[k, 2] += z[i]
            counts[k, 0] += 1
        elif rise < _CLEAR:
            counts[k, 1] = 1
    flat = filled = 0
    for k in range(nowhere):  # both arrays are packed in place
        if lowest[k, 2] < ceiling:
            for axis in range(3):
                sums[flat, axis] = sums[k, axis] / counts[k, 0]
                lowest[filled, axis] = lowest[k, axis]
            flat, filled = flat + (counts[k, 1] == 0), filled + 1
    return sums[:flat], lowest[:filled]


@array_kernel
def _best_plane(patches: Floats, last: float, draws: Floats) -> Floats:
    """(height, slope in x, slope in y) of the plane that most patches lie on.

    A sensor may see only one far strip of floor, which does not fix a plane. So the candidates are
    in turn level, through the ``last`` floor under the robot, and free; and the fit leans to the
    first two.
    """
    best, plane, count = -1.0, np.zeros(3), len(patches)
    for n in range(len(draws)):
        i, j, k = int(draws[n, 0] * count), int(draws[n, 1] * count), int(draws[n, 2] * count)
        x, y, z = (0.0, 0.0, last) if n % 3 == 1 else (patches[i, 0], patches[i, 1], patches[i, 2])
        ax, ay, az = patches[j, 0] - x, patches[j, 1] - y, patches[j, 2] - z
        bx, by, bz = patches[k, 0] - x, patches[k, 1] - y, patches[k, 2] - z
        area, gx, gy = ax * by - ay * bx, 0.0, 0.0
        if n % 3 and abs(area) > 1e-3:
            gx, gy = (az * by - ay * bz) / area, (ax * bz - az * bx) / area
        height, score = z - gx * x - gy * y, 0.0
        for p in range(count if gx * gx + gy * gy < _STEEP**2 else 0):
            miss = patches[p, 2] - height - gx * patches[p, 0] - gy * patches[p, 1]
            score += max(1.0 - (miss / _BAND) ** 2, 0.0)
        if score > best:
            best, plane[0], plane[1], plane[2] = score, height, gx, gy
    for band in (1.5 * _BAND, _BAND, _BAND):
        _refit(patches, plane, band)
    return plane


@array_kernel
def _refit(patches: Floats, plane: Floats, band: float) -> None:
    """Least squares on the patches near ``plane``, with one patch's pull to level and in place."""
    n, x, y, z, xx, xy, yy, xz, yz = 1.0, 0.0, 0.0, plane[0], 1.0, 0.0, 1.0, 0.0, 0.0
    for p in range(len(patches)):
        u, v, w = patches[p, 0], patches[p, 1], patches[p, 2]
        if abs(w - plane[0] - plane[1] * u - plane[2] * v) < band:
            n, x, y, z = n + 1.0, x + u, y + v, z + w
            xx, xy, yy, xz, yz = xx + u * u, xy + u * v, yy + v * v, xz + u * w, yz + v * w
    xx, xy, yy = xx - x * x / n, xy - x * y / n, yy - y * y / n
    xz, yz, area = xz - x * z / n, yz - y * z / n, xx * yy - xy * xy
    plane[1], plane[2] = (xz * yy - yz * xy) / area, (yz * xx - xz * xy) / area
    plane[0] = (z - plane[1] * x - plane[2] * y) / n
