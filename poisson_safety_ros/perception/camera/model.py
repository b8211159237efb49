"""A fixed, calibrated camera: between points in the room and pixels. The floor is z = 0."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ...errors import InputError
from .lens import Floats, Intrinsics


@dataclass(frozen=True)
class Camera:
    """A lens, and the pose of its optical frame in the fixed frame.

    ``orientation`` is a quaternion (x, y, z, w), as in ``geometry_msgs/Pose``.
    """

    intrinsics: Intrinsics
    position: tuple[float, ...]
    orientation: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("position", "orientation"):
            object.__setattr__(self, name, tuple(float(v) for v in getattr(self, name)))
        if len(self.position) != 3 or not all(abs(v) < 1e6 for v in self.position):
            raise InputError(f"position is {self.position}, but must be x, y, z in metres")
        if len(self.orientation) != 4 or not abs(np.linalg.norm(self.orientation) - 1.0) < 0.01:
            raise InputError(
                f"orientation is {self.orientation}, but must be a unit quaternion x, y, z, w"
            )
        if self.position[2] <= 0.0:
            raise InputError(
                f"the camera is at z = {self.position[2]:.2f} m, not above the floor; use a "
                "right-handed frame with z up and the floor at z = 0"
            )

    @classmethod
    def looking_at(
        cls, intrinsics: Intrinsics, position: Sequence[float], target: Sequence[float]
    ) -> "Camera":
        """A level camera aimed at the floor point ``target``. Straight down, y is up the image."""
        forward = np.subtract((target[0], target[1], 0.0), position)
        right = np.cross(forward, (0.0, 0.0, 1.0) if forward[:2].any() else (0.0, 1.0, 0.0))
        axes = np.column_stack([right, np.cross(forward, right), forward])
        turn = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=0))
        return cls(intrinsics, tuple(position), tuple(turn.as_quat()))

    @classmethod
    def overhead(cls, size: Sequence[float] = (3.0, 3.0), pixels: int = 480) -> "Camera":
        """An ideal camera that sees everything up to 1.4 m above the floor from (0, 0) to size."""
        side = max(size)
        height = max(4.0, 4.0 * side / 3.0)
        focal, middle = 0.98 * pixels * (height - 1.4) / side, (pixels - 1) / 2
        lens = Intrinsics(pixels, pixels, (focal, focal), (middle, middle))
        centre = (size[0] / 2, size[1] / 2)
        return cls.looking_at(lens, (*centre, height), centre)

    @functools.cached_property
    def rotation(self) -> Floats:
        """The matrix that turns a vector in the optical frame into the fixed frame."""
        return np.asarray(Rotation.from_quat(self.orientation).as_matrix())

    def resized(self, width: int, height: int) -> "Camera":
        """The same camera for the image scaled to this size."""
        return replace(self, intrinsics=self.intrinsics.resized(width, height))

    def project(self, points: ArrayLike, clamp: bool = False) -> Floats:
        """The pixel of each point ``[..., (x, y, z)]``; it may lie outside the image.

        A point behind the camera or beyond the lens model gives NaN. With ``clamp`` it gives a
        pixel at or beyond the image's rim on that side, for drawing shapes that are partly seen.
        """
        local = (np.asarray(points, dtype=np.float64) - self.position) @ self.rotation
        nearest = np.hypot(local[..., 0], local[..., 1]) / self.intrinsics.widest_ray + 1e-9
        depth = np.maximum(local[..., 2], nearest)
        pixels = self.intrinsics.to_pixels(local[..., :2] / depth[..., None])
        if clamp:
            return np.clip(pixels, -30000.0, 30000.0)
        pixels[local[..., 2] < nearest] = np.nan
        return pixels

    def sees(self, points: ArrayLike) -> np.ndarray:
        """Which points fall inside the image."""
        pixels = self.project(points) + 0.5
        size = (self.intrinsics.width, self.intrinsics.height)
        return np.all((pixels >= 0.0) & (pixels < size), axis=-1)

    def to_floor(self, pixels: ArrayLike, height: ArrayLike = 0.0) -> Floats:
        """Where each pixel's ray meets the level ``height``, as (x, y); NaN if it never does."""
        rays = self.intrinsics.to_rays(pixels)
        heading = rays @ self.rotation[:, :2].T + self.rotation[:, 2]
        with np.errstate(divide="ignore", invalid="ignore"):
            along = np.subtract(height, self.position[2]) / heading[..., 2]
        along = np.where(np.isfinite(along) & (along > 0.0), along, np.nan)
        return heading[..., :2] * along[..., None] + self.position[:2]
