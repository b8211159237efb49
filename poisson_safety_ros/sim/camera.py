"""Images of a scene from a fixed camera: textured floor, solid obstacles, shadows and noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ..perception.camera.lens import Floats
from ..perception.camera.model import Camera
from ..robot import Robot
from .scene import Obstacle, Scene

Frame = NDArray[np.uint8]
Colour = tuple[float, float, float]

DEFAULT_FRAME = "poisson_safety_sim_camera"
"""The frame id of images from ``Camera.overhead()``, which need no calibration file."""

PALETTE: tuple[Colour, ...] = (
    (186, 140, 84),
    (52, 96, 170),
    (196, 62, 50),
    (232, 232, 226),
    (66, 140, 88),
    (44, 44, 48),
    (226, 190, 60),
    (112, 113, 112),
)
_FLOOR, _ROBOT, _LEGS = (150, 151, 148), (196, 202, 212), (52, 54, 60)
_TEXEL, _TEXELS = 0.01, 600  # the floor's pattern repeats every 6 m
_SHIFT = 4  # fractional bits of polygon corners
_NOISE_OFFSETS = 1 << 20


def frame_id(camera: Camera) -> str:
    """The frame id for this camera's simulated images."""
    return DEFAULT_FRAME if camera == Camera.overhead() else "camera"


@dataclass(frozen=True)
class _Prism:
    outline: Floats
    bottom: float
    top: float
    colour: Colour

    def ring(self, height: float) -> Floats:
        return np.column_stack([self.outline, np.full(len(self.outline), height)])


class Renderer:
    """Draws scenes as ``camera`` sees them. The floor's pattern is the same for every seed.

    Args:
        seed: Seeds the sensor noise.
        noise: Its standard deviation, in grey levels.
        texture: The floor pattern's standard deviation, in grey levels.
        shadow: The share of light that a shadow takes away.
        penumbra: The standard deviation of a shadow edge's blur, in metres.
        light: Where a shadow falls per metre of height, as (x, y).
        palette: The colours that obstacles take in turn.
    """

    def __init__(
        self,
        camera: Camera,
        seed: int = 0,
        noise: float = 2.0,
        texture: float = 7.0,
        shadow: float = 0.3,
        penumbra: float = 0.04,
        light: Sequence[float] = (0.35, -0.25),
        palette: Sequence[Colour] = PALETTE,
    ) -> None:
        self.camera = camera
        self._shadow, self._light, self._palette = shadow, np.array(light), palette
        self._random = np.random.default_rng(seed)
        lens = camera.intrinsics
        pixels = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), axis=-1)
        floor = np.clip(np.nan_to_num(camera.to_floor(pixels), nan=50.0), -50.0, 50.0)
        self._floor = _paint_floor(floor, texture)
        self._blur = penumbra / float(np.median(np.linalg.norm(np.diff(floor, axis=1), axis=-1)))
        draws = self._random.standard_normal(self._floor.size + _NOISE_OFFSETS, dtype=np.float32)
        self._noise = np.round(draws * noise).astype(np.int16)

    def empty_room(self) -> Frame:
        """The bare floor without noise, as an average of many frames would show it."""
        return self._floor.copy()

    def render(
        self,
        scene: Scene,
        t: float = 0.0,
        robot: Robot | None = None,
        pose: Sequence[float] | None = None,
        brightness: float = 1.0,
    ) -> Frame:
        """The RGB frame at time ``t``, with the robot in it if it has a pose."""
        colours = self._palette
        prisms = [
            _Prism(obstacle.outline(t), obstacle.bottom, obstacle.top, colours[i % len(colours)])
            for i, obstacle in enumerate(scene.obstacles)
        ]
        if robot is not None and pose is not None:
            prisms += _robot_parts(robot, pose)
        frame = self._shaded_floor(prisms)
        for prism in sorted(prisms, key=self._depth, reverse=True):
            self._draw(frame, prism)
        start = int(self._random.integers(_NOISE_OFFSETS))
        noise = self._noise[start : start + frame.size].reshape(frame.shape)
        return np.asarray(cv2.addWeighted(frame, brightness, noise, 1.0, 0.0, dtype=cv2.CV_8U))

    def _depth(self, prism: _Prism) -> tuple[float, float]:
        """Painter's order: what starts higher, then what is nearer, hides the rest."""
        offsets = prism.outline - self.camera.position[:2]
        return -prism.bottom, float(np.linalg.norm(offsets, axis=1).min())

    def _shaded_floor(self, prisms: list[_Prism]) -> Frame:
        height, width = self._floor.shape[:2]
        shrink = max(int(self._blur / 2), 1)
        lit = np.full((height // shrink, width // shrink), 255, dtype=np.uint8)
        scale = np.divide(lit.shape[::-1], (width, height))
        for prism in prisms:
            ends = np.vstack([prism.outline + self._light * z for z in (prism.bottom, prism.top)])
            hull = cv2.convexHull(ends.astype(np.float32))[:, 0]
            pixels = (self._pixels(np.pad(hull, ((0, 0), (0, 1)))) + 0.5) * scale - 0.5
            _fill(lit, pixels, (255 * (1 - self._shadow),))
        if self._blur > 0.0:
            lit = cv2.GaussianBlur(lit, (0, 0), self._blur / shrink)
        lit = cv2.cvtColor(cv2.resize(lit, (width, height)), cv2.COLOR_GRAY2RGB)
        return np.asarray(cv2.multiply(self._floor, lit, scale=1 / 255))

    def _draw(self, frame: Frame, prism: _Prism) -> None:
        low, high = prism.ring(prism.bottom), prism.ring(prism.top)
        faces = np.stack([low, np.roll(low, -1, 0), np.roll(high, -1, 0), high], axis=1)
        edges = faces[:, 1, :2] - faces[:, 0, :2]
        normals = edges[:, ::-1] * (1, -1) / np.linalg.norm(edges, axis=1, keepdims=True)
        facing = np.sum(normals * (self.camera.position[:2] - prism.outline), axis=1) > 0.0
        shades = 0.72 - 0.3 * np.clip(normals @ self._light, -0.6, 0.6)
        for pixels, shade in zip(self._pixels(faces[facing]), shades[facing], strict=True):
            _fill(frame, pixels, np.multiply(prism.colour, shade).tolist())
        if prism.top < self.camera.position[2]:
            _fill(frame, self._pixels(high), prism.colour)

    def _pixels(self, polygons: Floats) -> Floats:
        """Project polygons ``[..., corner, xyz]`` with their edges cut up, so that they bend."""
        steps = np.linspace(0.0, 1.0, 6, endpoint=False)[:, None]
        edges = np.roll(polygons, -1, axis=-2) - polygons
        points = polygons[..., None, :] + steps * edges[..., None, :]
        shape = (*polygons.shape[:-2], polygons.shape[-2] * len(steps), 3)
        return self.camera.project(points.reshape(shape), clamp=True)


def _fill(image: Frame, pixels: Floats, colour: Sequence[float]) -> None:
    corners = np.round(pixels * (1 << _SHIFT)).astype(np.int32)
    cv2.fillPoly(image, [corners], tuple(colour), cv2.LINE_8, _SHIFT)


def _paint_floor(points: Floats, texture: float) -> Frame:
    """Speckled half-metre tiles, looked up at each pixel's floor point."""
    random = np.random.default_rng(0)
    speckle = cv2.GaussianBlur(random.standard_normal((_TEXELS, _TEXELS)), (0, 0), 1.0)
    tiles = np.kron(random.uniform(-1.0, 1.0, (_TEXELS // 50,) * 2), np.ones((50, 50)))
    tiles[::50] = tiles[:, ::50] = -2.0
    pattern = (texture * (speckle / speckle.std() + tiles)).astype(np.float32)
    texels = (points / _TEXEL).astype(np.float32)
    grey = cv2.remap(
        pattern, texels[..., 0], texels[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP
    )
    return np.clip(np.round(grey[..., None] + _FLOOR), 0, 255).astype(np.uint8)


def _robot_parts(robot: Robot, pose: Sequence[float]) -> Iterator[_Prism]:
    """A trunk on four legs, inside the footprint discs."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    rear, front = min(robot.centres), max(robot.centres)

    def place(centre: tuple[float, float], x: float, y: float) -> tuple[float, float]:
        x, y = centre[0] + x * robot.radius, centre[1] + y * robot.radius
        return pose[0] + cos * x - sin * y, pose[1] + sin * x + cos * y

    hip = 0.55 * robot.height
    for centre in (rear, front):
        for side in (-0.7, 0.7):
            leg = Obstacle.box(place(centre, 0.0, side), (0.2 * robot.radius,) * 2, pose[2])
            yield _Prism(leg.outline(), 0.0, hip, _LEGS)
    corners = [(front, 0.45, 0.6), (rear, -0.45, 0.6), (rear, -0.45, -0.6), (front, 0.45, -0.6)]
    yield _Prism(np.array([place(*corner) for corner in corners]), hip, robot.height, _ROBOT)
