"""A camera's intrinsics: between directions and pixels, with ROS's three distortion models."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError

Floats = NDArray[np.float64]

MAX_FRAME_PIXELS = 36_000_000
"""The largest frame accepted. An 8K image has 33 million pixels."""

COEFFICIENTS = {"plumb_bob": (0, 4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
_WIDEST_ANGLE = math.radians(85.0)


def check_frame_size(width: int, height: int) -> None:
    """Refuse an empty or oversized frame. Call it before allocating one."""
    if min(width, height) < 1:
        raise InputError(f"the image is empty ({width} x {height}); check the camera driver")
    if width * height > MAX_FRAME_PIXELS or max(width, height) > 16384:
        raise InputError(
            f"the image is {width} x {height}, over the limit of {MAX_FRAME_PIXELS:,} pixels and "
            "16,384 a side; lower the camera's resolution"
        )


@dataclass(frozen=True)
class Intrinsics:
    """What ``sensor_msgs/CameraInfo`` says about an unrectified image.

    A pixel is (column, row), whole at its centre. A ray is (x/z, y/z) in the optical frame:
    x right, y down, z forward.
    """

    width: int
    height: int
    focal: tuple[float, float]
    centre: tuple[float, float]
    distortion: tuple[float, ...] = ()
    model: str = "plumb_bob"

    def __post_init__(self) -> None:
        check_frame_size(self.width, self.height)
        for name in ("focal", "centre", "distortion"):
            object.__setattr__(self, name, tuple(float(v) for v in getattr(self, name)))
        if not np.isfinite(self.focal + self.centre + self.distortion).all() or min(self.focal) < 1:
            raise InputError(
                f"the camera is not calibrated (focal length {self.focal[0]:g} pixels); calibrate "
                "its lens with ROS's camera_calibration"
            )
        if not (0 < self.centre[0] < self.width and 0 < self.centre[1] < self.height):
            raise InputError(
                f"the optical centre {self.centre} is outside the {self.width} x {self.height} "
                "image; calibrate the lens at this resolution"
            )
        if self.model not in COEFFICIENTS:
            choices = ", ".join(COEFFICIENTS)
            raise InputError(f"distortion_model is {self.model!r}, but must be one of {choices}")
        if len(self.distortion) not in COEFFICIENTS[self.model]:
            raise InputError(
                f"{self.model} has {COEFFICIENTS[self.model][-1]} distortion coefficients, not "
                f"{len(self.distortion)}; check distortion_model"
            )

    @classmethod
    def from_matrix(
        cls, width: int, height: int, matrix: ArrayLike, distortion: ArrayLike, model: str
    ) -> "Intrinsics":
        """From the row-major 3 x 3 camera matrix K."""
        k = np.asarray(matrix, dtype=np.float64).ravel()
        if k.size != 9 or np.any(np.abs(k[[3, 6, 7]]) > 1e-9) or abs(k[1]) > 1e-3 * abs(k[0]):
            raise InputError("the camera matrix must be the 9 numbers fx 0 cx 0 fy cy 0 0 1")
        name = model.strip().lower() or "plumb_bob"
        name = "equidistant" if name == "fisheye" else name
        return cls(width, height, (k[0], k[4]), (k[2], k[5]), tuple(np.ravel(distortion)), name)

    @property
    def matrix(self) -> Floats:
        (fx, fy), (cx, cy) = self.focal, self.centre
        return np.array([(fx, 0.0, cx), (0.0, fy, cy), (0.0, 0.0, 1.0)])

    @property
    def widest_ray(self) -> float:
        """Length of the longest ray that the model holds for. Past it a polynomial folds back."""
        return float(self._radial_table[0][-1])

    def resized(self, width: int, height: int) -> "Intrinsics":
        """The same lens for the image scaled to this size."""
        scale = np.array([width / self.width, height / self.height])
        focal, centre = scale * self.focal, scale * np.add(self.centre, 0.5) - 0.5
        return Intrinsics(width, height, tuple(focal), tuple(centre), self.distortion, self.model)

    def check_size(self, width: int, height: int) -> None:
        """Refuse a frame of another size than was calibrated: it may be cropped, not scaled."""
        if (width, height) != (self.width, self.height):
            raise InputError(
                f"the image is {width} x {height}, but the calibration is for {self.width} x "
                f"{self.height}; set the camera to that size, or calibrate again"
            )

    def to_pixels(self, rays: ArrayLike) -> Floats:
        """The pixel that sees each ray. cv2.projectPoints is slower: it adds a Jacobian."""
        return self._distort(np.asarray(rays, dtype=np.float64)) * self.focal + self.centre

    def to_rays(self, pixels: ArrayLike) -> Floats:
        """Each pixel's ray. Where there is none, cv2.undistortPoints invents one; this is NaN."""
        wanted = (np.asarray(pixels, dtype=np.float64) - self.centre) / self.focal
        straight, bent = self._radial_table
        aim = wanted.copy()
        for _ in range(12):  # the table undoes the radial part; the loop, the tangential
            length = np.maximum(np.hypot(aim[..., 0], aim[..., 1]), 1e-12)
            rays = aim * (np.interp(length, bent, straight) / length)[..., None]
            miss = wanted - self._distort(rays)
            if np.abs(miss[length < bent[-1]]).max(initial=0.0) * self.focal[0] < 1e-3:
                break
            aim += miss
        rays[np.abs(miss).max(axis=-1) * self.focal[0] > 0.1] = np.nan
        return rays

    @functools.cached_property
    def _radial_table(self) -> tuple[Floats, Floats]:
        straight = np.tan(np.linspace(0.0, _WIDEST_ANGLE, 4096))
        bent = straight * self._radial(straight**2)
        rising = np.append(np.diff(bent) > 0.0, False)
        count = max(int(np.argmin(rising)), 1) + 1
        return straight[:count], bent[:count]

    def _radial(self, square: Floats) -> Floats:
        if self.model == "equidistant":
            length = np.sqrt(np.maximum(square, 1e-24))
            angle = np.arctan(length)
            return angle / length * np.polyval((*self.distortion[::-1], 1.0), angle**2)
        k1, k2, _, _, k3, k4, k5, k6 = (*self.distortion, *(0.0,) * 8)[:8]
        above = 1 + square * (k1 + square * (k2 + square * k3))
        return (
            above / (1 + square * (k4 + square * (k5 + square * k6))) if k4 or k5 or k6 else above
        )

    def _distort(self, rays: Floats) -> Floats:
        if self.model != "equidistant" and not any(self.distortion):
            return rays
        x, y = rays[..., 0], rays[..., 1]
        square = x * x + y * y
        bent = rays * self._radial(square)[..., None]
        if self.model != "equidistant":
            p1, p2 = self.distortion[2:4]
            bent[..., 0] += 2 * p1 * x * y + p2 * (square + 2 * x * x)
            bent[..., 1] += 2 * p2 * x * y + p1 * (square + 2 * y * y)
        return bent
