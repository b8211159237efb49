"""From a sensor's returns to rays over a level floor, sorted by what they struck."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...robot import Robot
from .floor import Floor, Plane
from .own_body import OwnBody
from .placement import Floats, Singles, move, place, rigid_transform
from .returns import Returns
from .settings import RangeSettings
from .strays import drop_strays

Mask = NDArray[np.bool_]

PoseAt = Callable[[float], Sequence[float]]
"""Seconds from a sweep's stamp to the body's (x, y, yaw, roll, pitch)."""

_LEVEL = math.cos(math.radians(10.0))  # a scanner tilted further is treated as a cloud
_NOISE = 0.025  # m; the most that is put down to noise, and assumed where it cannot be measured
_SAMPLE = np.random.default_rng(0).random(1000)  # picks the points that show the noise and the view
_LOWEST_RAYS = 0.04  # m above the very lowest one
_OVERLAP = 0.75  # of blind_radius, from where rays must clear, so that no gap is left beyond it
_SILENT = math.radians(5.0)  # of adjacent beams that read 0 are more than a dropout


@dataclass(frozen=True, eq=False)
class Sweep:
    """Rays ``[(x, y, z), n]``, with x and y from the robot's position, and z from the floor.

    Attributes:
        hits: How many of the rays, which come first, ended on something.
        level: It is a level scan, whose heights mean nothing.
        standing: The rays that ended on an obstacle, over a hole or on the robot.
        own: The rays that ended on the robot.
        passing: The rays that show free space: those that ended neither on it nor in a hole.
        noise: The deviation of a range, in metres.
        top: The height above which nothing is an obstacle.
        clearing: The height under which a ray shows a cell to be free.
    """

    eyes: Singles
    ends: Singles
    hits: int
    level: bool
    standing: Mask
    own: Mask
    passing: Mask
    noise: float
    top: float
    clearing: float

    @property
    def obstacles(self) -> Floats:
        """Where rays ended on something other than the robot, as ``[n, (x, y)]``."""
        return self.ends[:2, self.standing & ~self.own].T.astype(np.float64)


class SweepReader:
    """Follows the floor and the robot's own body from one sweep to the next.

    Attributes:
        doubt: What in the last sweep suggests a wrong setting, if anything.
    """

    def __init__(self, robot: Robot, settings: RangeSettings) -> None:
        self._robot, self._settings = robot, settings
        self._floor, self._body = Floor(), OwnBody(robot, settings)
        self.doubt = ""

    def read(
        self, returns: Returns, pose_at: PoseAt, mount: Floats, elapsed: float, in_world: bool
    ) -> Sweep:
        """Raises InputError if the sweep cannot be placed, or says nothing of the robot's way."""
        settings, hits = self._settings, len(returns.hits)
        level = returns.flat if in_world else returns.planar and abs(mount[2, 2]) >= _LEVEL
        misses = [returns.misses, returns.zeros] if settings.zero_is_no_echo else [returns.misses]
        misses = misses if settings.inf_is_free else []
        points = np.empty((3, hits + sum(map(len, misses))), dtype=np.float32)
        np.concatenate([part.T for part in (returns.hits, *misses)], axis=1, out=points)
        eyes, ends, body = self._place(returns, points, pose_at, mount)
        if in_world:
            ends[:, :hits] = (returns.hits - (*pose_at(0.0)[:2], 0.0)).T
        eye, top = float((body @ mount)[2, 3]), self._robot.height + settings.headroom

        if level:
            self.doubt = "" if settings.zero_is_no_echo else _zeros_hint(returns.zeros)
            # A body that pitches points its scanner at the floor, if its height is known.
            standing = ends[2] > min(settings.floor_tolerance, eye / 2.0)
            standing |= in_world or not settings.body_height or eye <= settings.floor_tolerance
            useful = low = np.ones(len(standing), dtype=bool)
        else:
            levelling = self._find_floor(ends, hits, eye, elapsed, in_world)
            for part in (ends,) if in_world else (eyes, ends):
                move(part, levelling)
            top += self._floor.leeway  # if the floor is a mistake, it must not hide anything
            useful, low = ends[2] <= top, ends[2] <= self._robot.height + 0.05
            standing = useful & (ends[2] > settings.floor_tolerance)
        standing[hits:] = False
        if in_world:
            points[:] = ends
        move(points, np.linalg.inv(body).astype(float) if in_world else mount)
        own = self._body.among(points, mount[:3, 3], standing, low)
        if not (useful & ~own).any() and len(own) == hits:
            raise InputError(
                "the sweep has no usable return; is the sensor covered?"
                if own.all()
                else f"no point of the cloud is under {top:.2f} m, apart from the robot itself; "
                "check sensor_mount and body_height"
            )

        if level:
            noise = _scan_noise(returns)
            return Sweep(eyes, ends, hits, True, standing, own, ~own, noise, top, 0.0)
        return self._cloud(eyes, ends, returns, standing, own, top)

    def _cloud(
        self, eyes: Singles, ends: Singles, returns: Returns, standing: Mask, own: Mask, top: float
    ) -> Sweep:
        """Add the holes to a levelled cloud's obstacles, and take the strays out."""
        hits = len(returns.hits)
        chosen = (_SAMPLE[:hits] * hits).astype(np.int64)
        starts, stops = eyes.take(chosen, axis=1), ends.take(chosen, axis=1)
        sample = stops - starts
        sample /= np.sqrt((sample * sample).sum(axis=0)) + np.float32(1e-9)

        holes = np.flatnonzero(ends[2, :hits] < -self._settings.max_drop)
        if len(holes):  # the ray ends where it crossed the floor's level
            start, end = eyes[:, holes], ends[:, holes]
            ends[:, holes] = start + (end - start) * start[2] / np.maximum(start[2] - end[2], 1e-3)
            standing[holes] = True
        if len(own) > hits:  # a miss says nothing of its first metres
            rays = ends[:, hits:] - eyes[:, hits:]
            lengths = np.linalg.norm(rays, axis=0) + 1e-9
            eyes[:, hits:] += rays * np.minimum(returns.min_range / lengths, 1.0)
        obstacles, passing = standing & ~own, ~own
        passing[holes] = False
        drop_strays(eyes, ends, obstacles, sample, hits)
        noise = self._noise(stops[2], sample[2])
        clearing = self._clearing(starts[2], sample[2, ~own[chosen]])
        return Sweep(eyes, ends, hits, False, obstacles | own, own, passing, noise, top, clearing)

    def _place(
        self, returns: Returns, points: Singles, pose_at: PoseAt, mount: Floats
    ) -> tuple[Singles, Singles, Floats]:
        """The rays, each from the pose at its own time, and the body's 4 x 4 pose midway."""
        shares, times = np.zeros(points.shape[1], dtype=np.float32), returns.times
        first, last = (0.0, 0.0) if times is None or not len(times) else (times.min(), times.max())
        if times is not None and last > first:
            shares[: len(times)] = (times - first) * (1.0 / (last - first))
        origin, height = pose_at(0.0), self._settings.body_height
        bodies = np.array(
            [
                rigid_transform(x - origin[0], y - origin[1], height, roll, pitch, yaw)
                for x, y, yaw, roll, pitch in map(pose_at, (first, (first + last) / 2.0, last))
            ]
        )
        if not (abs(bodies) < 1e7).all():
            raise InputError("the pose during a sweep is not finite")
        return (*place(points, shares, bodies @ mount), bodies[1])

    def _find_floor(
        self, ends: Singles, hits: int, eye: float, elapsed: float, in_world: bool
    ) -> Floats:
        """The transform that puts the floor at z = 0."""
        settings, plane = self._settings, Plane()
        # The settings may leave out a height, but a sensor with no height at all is not set up.
        if hits and (any(settings.sensor_mount) or eye > settings.floor_tolerance):
            plane = self._floor.find(ends, hits, eye, elapsed, in_world)
        lower = 0.0 if in_world else -plane.height
        if eye + lower <= settings.floor_tolerance:
            raise InputError(
                f"the range sensor is {eye + lower:.2f} m above the floor; set sensor_mount or "
                "body_height to its true height"
            )
        self.doubt = self._floor.doubt
        return plane.levelling(settings.body_height + lower)

    def _noise(self, heights: Singles, sines: Singles) -> float:
        """From the floor's scatter along rays that end at ``heights`` and rise by ``sines``."""
        floor = (abs(heights) < self._settings.floor_tolerance) & (sines < 0.0)
        if not (self._floor.seen and floor.any()):
            return _NOISE
        return min(_deviation(heights[floor] / sines[floor]), _NOISE)

    def _clearing(self, heights: Singles, sines: Singles) -> float:
        """The height under which rays clear, for rays that start at ``heights``.

        A sensor that cannot look under ``clearing_height`` near the robot could never set off, so
        its lowest rays are accepted, up to twice that height.
        """
        wanted = self._settings.clearing_height
        slope = math.tan(math.asin(max(float(sines.min(initial=0.0)), -0.99)))
        near = _OVERLAP * max(self._settings.blind_radius, 1.0)
        lowest = float(heights.max(initial=0.0)) + slope * near
        return min(max(lowest + _LOWEST_RAYS, wanted), 2.0 * wanted)


def _deviation(errors: NDArray[np.floating]) -> float:
    """Of a normal distribution about zero, from the median, which outliers do not move."""
    return float(np.partition(abs(errors), len(errors) // 2)[len(errors) // 2]) / 0.6745


def _scan_noise(returns: Returns) -> float:
    """From the third differences of neighbouring ranges, which a smooth surface does not have."""
    hits = returns.hits
    if len(hits) < 20:
        return 0.0
    return min(_deviation(np.diff(np.hypot(hits[:, 0], hits[:, 1]), 3)) / math.sqrt(20.0), _NOISE)


def _zeros_hint(zeros: Floats) -> str:
    steps = np.diff(np.sort(np.arctan2(zeros[:, 1], zeros[:, 0])))
    if len(steps) < 2 or steps[steps < 1.5 * steps.min()].sum() < _SILENT:
        return ""
    return (
        "beams of the scan read 0 and show nothing; if this scanner writes 0 where there is no "
        "echo, set zero_is_no_echo: true"
    )
