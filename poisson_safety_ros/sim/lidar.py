"""Simulated range sensors: the lidars of the Go2 and the G1, and a planar scanner."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from ..perception.lidars import LIDARS, Lidar
from ..perception.ranges.placement import Singles, place, rigid_transform
from ..perception.ranges.returns import Returns
from .casting import NOTHING, cast, cast_room, solids
from .scene import Obstacle, Scene

Pattern = Callable[[float, Singles], Singles]
"""(stamp, seconds after it) to unit vectors ``[(x, y, z), ray]`` in the sensor's frame."""

CEILING = 2.6  # m
STRIDE = 0.5  # s, for two steps
_TAU = np.float32(math.tau)


def mid360_pattern(stamp: float, times: Singles) -> Singles:
    """Four beams that circle at 181 Hz while they nod, at 9.9 Hz, between -7 and 52 degrees."""
    fast, slow = _phase(181.083, stamp, times), _phase(9.899, stamp, times)
    beam = (np.arange(len(times), dtype=np.int32) & 3).astype(np.float32) - np.float32(1.5)
    degrees = 22.5 + 25.5 * np.cos(slow) + 2.5 * np.cos(fast - 3 * slow) - beam
    return _unit(fast + 0.045 * beam, degrees * np.float32(math.pi / 180))


def l1_pattern(stamp: float, times: Singles) -> Singles:
    """A beam that crosses the dome, rim to rim, 180 times a second, as it turns 11 times."""
    return _unit(_phase(11.07, stamp, times), _phase(179.3, stamp, times) % _TAU / 2)


def _phase(rate: float, stamp: float, times: Singles) -> Singles:
    return _TAU * (np.float32(rate * stamp % 1.0) + np.float32(rate) * times)


def _unit(azimuth: Singles, elevation: Singles) -> Singles:
    level = np.cos(elevation)
    rows = level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)
    return np.array(rows, dtype=np.float32)


@dataclass(frozen=True)
class Model:
    """A sensor on a robot.

    Attributes:
        lidar: Its mounting.
        rate: Sweeps a second.
        points: Rays in a sweep.
        body: The parts of the robot that it can see, in the body frame. Limbs have a ``swing``.
        noise: The deviation of a range, in metres.
        reach: The least and the greatest range that it measures.
        planar: A scanner: it takes a sweep at one instant, and reports rays with no echo.
    """

    lidar: Lidar
    pattern: Pattern
    rate: float
    points: int
    body: tuple[Obstacle, ...] = ()
    noise: float = 0.02
    reach: tuple[float, float] = (0.1, 30.0)
    planar: bool = False

    def mounted(self, sensor_mount: Sequence[float]) -> "Model":
        """The same sensor, elsewhere on the robot."""
        return replace(self, lidar=replace(self.lidar, sensor_mount=tuple(sensor_mount)))


def _part(x: float, y: float, size: Sequence[float], z: Sequence[float], step: float) -> Obstacle:
    return Obstacle.box((x, y), size, bottom=z[0], top=z[1], swing=(step, 0.0), period=STRIDE)


_GO2 = (
    _part(-0.04, 0.0, (0.56, 0.2), (-0.06, 0.06), 0.0),
    *(
        _part(0.19 * end - 0.05, 0.15 * side, (0.14, 0.06), (-0.31, 0.03), 0.1 * end * side)
        for end in (-1, 1)
        for side in (-1, 1)
    ),
)
_G1 = (
    _part(0.0, 0.0, (0.2, 0.45), (0.0, 0.34), 0.0),
    *(_part(0.1, 0.19 * side, (0.3, 0.07), (0.05, 0.13), 0.08 * side) for side in (-1, 1)),
)

MODELS: Mapping[str, Model] = {
    "go2_l1": Model(LIDARS["go2_l1"], l1_pattern, 15.0, 1440, _GO2, reach=(0.05, 20.0)),
    "go2_mid360": Model(LIDARS["go2_mid360"], mid360_pattern, 10.0, 20_000, _GO2),
    "g1_mid360": Model(LIDARS["g1_mid360"], mid360_pattern, 10.0, 20_000, _G1),
}


def scanner(
    beams: int = 720, view: float = math.tau, noise: float = 0.01, robot: str = "go2"
) -> Model:
    """A level scanner at 10 Hz, 0.3 m above the floor at the body's origin."""
    angles = (view * ((np.arange(beams) + 0.5) / beams - 0.5)).astype(np.float32)
    fan = _unit(angles, np.zeros_like(angles))
    place = Lidar(robot, "laser", (0.0, 0.0, 0.3, 0.0, 0.0, 0.0), 0.0, ())
    return Model(place, lambda stamp, times: fan, 10.0, beams, (), noise, (0.1, 12.0), True)


@dataclass(frozen=True, eq=False)
class Sweep:
    """What a driver would publish.

    Attributes:
        rays: ``[ray, (x, y, z)]``, unit vectors in the sensor's frame.
        ranges: Metres; +inf where there was no echo, and NaN where it was too near.
        times: Seconds from the sweep's stamp to each ray.
    """

    rays: Singles
    ranges: Singles
    times: Singles
    model: Model

    @property
    def echoed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.ranges)

    @property
    def points(self) -> Singles:
        """``[ray, (x, y, z)]``. A ray with no echo is (0, 0, 0), as Livox's driver has it."""
        return np.stack(list(self.rays.T * np.where(self.echoed, self.ranges, 0)), axis=1)

    @property
    def returns(self) -> Returns:
        nearest, farthest = self.model.reach
        if self.model.planar:
            misses = self.rays[self.ranges == np.inf] * farthest
            return Returns(self.points.astype(float), misses.astype(float), nearest)
        return Returns(self.points.astype(float), times=self.times.astype(float))


class SimulatedLidar:
    """One of :data:`MODELS`, or any other model, in a scene that has a ceiling."""

    def __init__(self, model: Model | str, scene: Scene, seed: int = 0) -> None:
        if isinstance(model, str) and model not in MODELS:
            raise SettingError(f"there is no lidar {model!r}; choose from {', '.join(MODELS)}")
        self.model = MODELS[model] if isinstance(model, str) else model
        self.period = 1.0 / self.model.rate
        self.duration = 0.0 if self.model.planar else self.period
        self._room = np.array((*scene.size, CEILING), dtype=np.float32)
        self._still = solids([part for part in scene.obstacles if not part.moves], 0.0, 0.0)
        self._moving = [part for part in scene.obstacles if part.moves]
        self._mount = rigid_transform(*self.model.lidar.sensor_mount)
        self._shares = np.linspace(0, 1, self.model.points, endpoint=False, dtype=np.float32)
        self._random = np.random.default_rng(seed)
        self._switched_on = float(self._random.uniform(0.0, 100.0))

    def sweep(
        self,
        stamp: float,
        start: Sequence[float],
        end: Sequence[float] | None = None,
        scene_times: tuple[float, float] | None = None,
    ) -> Sweep:
        """The sweep that begins at ``stamp`` and lasts ``duration``.

        ``start`` and ``end`` are the body's poses then: x, y, yaw and, if given, roll, pitch and
        its rise above ``body_height``. Limbs swing if the two differ. ``scene_times`` are the
        scene's at those moments, if it keeps a time of its own.
        """
        model, shares = self.model, self._shares
        end = start if end is None or model.planar else end
        times = shares * np.float32(self.duration)
        local = model.pattern(stamp + self._switched_on, times)
        ranges = np.full(model.points, NOTHING)

        eyes, rays = self._rays(local, start, end)
        cast_room(eyes, rays, self._room, ranges)
        scene_times = scene_times or (stamp, stamp + self.duration)
        for rows in (self._still, solids(self._moving, *scene_times)):
            cast(eyes, rays, shares, rows, ranges)
        gait = (0.0, 0.0) if tuple(start) == tuple(end) else (stamp, stamp + self.duration)
        if model.body:
            eyes, ends = place(local, shares, np.array([self._mount] * 3))
            cast(eyes, ends - eyes, shares, solids(model.body, *gait), ranges)

        ranges += np.float32(model.noise) * self._random.standard_normal(len(ranges), np.float32)
        ranges[ranges > model.reach[1]] = np.inf
        ranges[ranges < model.reach[0]] = np.nan
        return Sweep(local.T, ranges, times, model)

    def _rays(
        self, local: Singles, start: Sequence[float], end: Sequence[float]
    ) -> tuple[Singles, Singles]:
        first, last = (np.array((*pose, 0.0, 0.0, 0.0)[:6]) for pose in (start, end))
        last[2] = first[2] + math.remainder(last[2] - first[2], math.tau)
        bodies = [
            rigid_transform(x, y, self.model.lidar.body_height + rise, roll, pitch, yaw)
            for x, y, yaw, roll, pitch, rise in (first, (first + last) / 2.0, last)
        ]
        eyes, ends = place(local, self._shares, np.array(bodies) @ self._mount)
        return eyes, ends - eyes


def sway(time: float, speed: float) -> tuple[float, float, float]:
    """Roll, pitch and rise of a body that walks at ``speed``: up to 1.5 and 2 degrees, and 1 cm."""
    effort, phase = min(speed / 0.5, 1.0), math.tau * time / STRIDE
    roll, pitch = math.radians(1.5) * math.sin(phase), math.radians(2.0) * math.sin(phase + 1.0)
    return effort * roll, effort * pitch, effort * 0.01 * math.sin(2.0 * phase)
