"""Finding a fixed camera's pose from points whose place in the room is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import optimize, spatial
from scipy.spatial.transform import Rotation

from ...errors import InputError
from .columns import Bytes
from .lens import Floats, Intrinsics
from .model import Camera

_PIXEL_NOISE = 0.5  # the least error assumed of a point, however well the points fit
_HIGHEST = 30.0  # m; a camera above this was given millimetres or centimetres


@dataclass(frozen=True)
class Calibration:
    """A camera, and how well it fits.

    Attributes:
        errors: Metres between each point and where the camera puts it, at that point's height.
        covariance: Of the pose: a rotation vector, then the position.
    """

    camera: Camera
    errors: Floats
    covariance: Floats

    def checked_errors(
        self, labels: Sequence[str], area: Sequence[float], limit: float
    ) -> tuple[Floats, float]:
        """Each point's error and the area's uncertainty, in cm. None may be over ``limit``."""
        errors = 100 * self.errors
        if not errors.max() <= limit:
            raise InputError(
                f"{labels[int(errors.argmax())]} is {errors.max():.1f} cm off, over --max-error "
                f"{limit:g}; check its numbers, then the others and the lens file"
            )
        if not (uncertainty := 100 * self.uncertainty(area)) <= limit:
            raise InputError(
                f"the points leave part of the area uncertain by {uncertainty:.1f} cm, over "
                f"--max-error {limit:g}; add points near its corners"
            )
        return errors, uncertainty

    def uncertainty(self, area: Sequence[float]) -> float:
        """The largest standard error, in metres, on the visible floor in (x0, y0, x1, y1)."""
        floor = np.mgrid[area[0] : area[2] : 15j, area[1] : area[3] : 15j, 0:1].reshape(3, -1).T
        floor = floor[self.camera.sees(floor)]
        if not len(floor):
            raise InputError(f"the camera sees no part of the area {list(area)}; check --area")
        pixels, step = self.camera.project(floor), 1e-5
        turn = Rotation.from_quat(self.camera.orientation).as_rotvec()
        pose, lens = np.append(turn, self.camera.position), self.camera.intrinsics
        moved = np.stack([_camera(lens, pose + step * unit).to_floor(pixels) for unit in np.eye(6)])
        slopes = (moved - self.camera.to_floor(pixels)) / step
        return math.sqrt(np.nanmax(np.einsum("ipa,ij,jpa->p", slopes, self.covariance, slopes)))


def calibrate(lens: Intrinsics, pixels: Floats, points: Floats) -> Calibration:
    """The pose from which ``points`` ``[N, (x, y, z)]`` are seen at ``pixels`` ``[N, 2]``."""
    _check_spread(lens, pixels, points)
    rays = lens.to_rays(pixels)
    if np.isnan(rays).any():
        raise InputError("a point is nearer the image's corner than the lens calibration reaches")
    middle = points.mean(axis=0)
    try:
        solved, turn, shift = cv2.solvePnP(
            points - middle, rays, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_SQPNP
        )
    except cv2.error:
        solved = False
    if not solved:
        raise InputError("no camera pose fits the points; spread them out, and check each pair")
    rotation = Rotation.from_rotvec(turn.ravel()).inv()

    def misses(pose: Floats) -> Floats:
        local = Rotation.from_rotvec(pose[:3]).inv().apply(points - pose[3:])
        return ((local[:, :2] / local[:, 2:] - rays) * lens.focal).ravel()

    start = np.append(rotation.as_rotvec(), middle - rotation.apply(shift.ravel()))
    fit = optimize.least_squares(misses, start)
    if fit.x[5] <= 0.0:
        raise InputError(
            "the points put the camera under the floor; x and y are swapped or mirrored, a pair "
            "is mismatched, or z is not up"
        )
    if fit.x[5] > _HIGHEST:
        raise InputError(f"the points put the camera {fit.x[5]:.0f} m up; give them in metres")
    camera = _camera(lens, fit.x)
    errors = np.linalg.norm(camera.to_floor(pixels, points[:, 2]) - points[:, :2], axis=1)
    variance = max(2 * fit.cost / (pixels.size - 6), _PIXEL_NOISE**2)
    covariance = variance * np.linalg.inv(fit.jac.T @ fit.jac)
    return Calibration(camera, np.nan_to_num(errors, nan=np.inf), covariance)


def find_markers(image: Bytes, lens: Intrinsics, dictionary: str) -> dict[int, list[Floats]]:
    """The centre pixels of the ArUco markers in an RGB image, by id. An id may be seen twice."""
    known = {name[5:].upper(): name for name in dir(cv2.aruco) if name.startswith("DICT_")}
    name = known.get(dictionary.strip().upper().removeprefix("DICT_"))
    if name is None:
        raise InputError(f"there is no dictionary {dictionary!r}; choose from {', '.join(known)}")
    options = cv2.aruco.DetectorParameters()
    options.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_SUBPIX
    codes = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, name))
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    outlines, ids, _ = cv2.aruco.ArucoDetector(codes, options).detectMarkers(grey)
    centres: dict[int, list[Floats]] = {}
    for outline, number in zip(outlines, () if ids is None else ids.ravel(), strict=True):
        # In perspective the centre is where the diagonals cross, not the corners' mean.
        a, b, c, d = np.pad(lens.to_rays(outline.reshape(4, 2)), (0, 1), constant_values=1.0)[:4]
        crossing = np.cross(np.cross(a, c), np.cross(b, d))
        centres.setdefault(int(number), []).append(lens.to_pixels(crossing[:2] / crossing[2]))
    return centres


def draw_grid(
    image: Bytes, camera: Camera, area: Sequence[float], pixels: Floats, labels: Sequence[str]
) -> Bytes:
    """The image with ``area``, floor lines every half metre, the axes and the points on it."""
    drawn = image.copy()
    weight = max(round(image.shape[1] / 900), 1)

    def line(a: Sequence[float], b: Sequence[float], colour: tuple[int, ...], width: int) -> None:
        path = camera.project(np.linspace((*a, 0.0), (*b, 0.0), 60))
        path = path[(np.abs(path) < 30000).all(axis=1)]
        corners = np.round(path * 16).astype(np.int32)
        if len(corners):
            cv2.polylines(drawn, [corners], False, colour, width * weight, cv2.LINE_AA, 4)

    def write(text: str, pixel: Floats, colour: tuple[int, ...]) -> None:
        x, y = int(pixel[0]) + 12 * weight, int(pixel[1]) - 12 * weight
        font = (cv2.FONT_HERSHEY_SIMPLEX, 0.55 * weight)
        (width, height), below = cv2.getTextSize(text, *font, weight)
        cv2.rectangle(drawn, (x - 2, y - height - 2), (x + width + 2, y + below), (0, 0, 0), -1)
        cv2.putText(drawn, text, (x, y), *font, colour, weight, cv2.LINE_AA)

    x0, y0, x1, y1 = area
    for x in (x0, x1, *np.arange(math.ceil(2 * x0), 2 * x1) / 2):
        line((x, y0), (x, y1), (255, 230, 0), 2 if x in (x0, x1) else 1)
    for y in (y0, y1, *np.arange(math.ceil(2 * y0), 2 * y1) / 2):
        line((x0, y), (x1, y), (255, 230, 0), 2 if y in (y0, y1) else 1)
    for name, tip, colour in (("x", (0.5, 0.0), (255, 60, 60)), ("y", (0.0, 0.5), (40, 220, 40))):
        line((0.0, 0.0), tip, colour, 3)
        if camera.sees([(*tip, 0.0)])[0]:
            write(name, camera.project([(*tip, 0.0)])[0], colour)
    for pixel, label in zip(pixels, labels, strict=True):
        cv2.circle(drawn, (round(pixel[0]), round(pixel[1])), 6 * weight, (0, 220, 255), weight + 1)
        write(label, pixel, (0, 220, 255))
    return drawn


def _camera(lens: Intrinsics, pose: Floats) -> Camera:
    return Camera(lens, tuple(pose[3:]), tuple(Rotation.from_rotvec(pose[:3]).as_quat()))


def _check_spread(lens: Intrinsics, pixels: Floats, points: Floats) -> None:
    if len(points) < 4:
        raise InputError(f"{len(points)} points cannot place a camera; give 4 or more, ideally 8")
    outside = ((pixels < -0.5) | (pixels > (lens.width - 0.5, lens.height - 0.5))).any(axis=1)
    for u, v in pixels[outside]:
        raise InputError(f"the pixel ({u:g}, {v:g}) is outside the image; u is the column")
    if not np.abs(points).max() < 1e6:
        raise InputError("a point is over 1000 km from the origin; give the points in metres")
    for values, least in ((points, 0.01), (pixels, 2.0)):
        if spatial.KDTree(values).query(values, k=2)[0][:, 1].min() < least:
            raise InputError("two of the points are in the same place; give each point once")
        spread = np.linalg.svd(values - values.mean(axis=0), compute_uv=False)
        if spread[1] < 0.05 * spread[0]:
            raise InputError("the points lie almost on one line; spread them over the floor")
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if spread[2] < 0.5 * spread[1] and abs(axes[2, 2]) < 0.5:
        raise InputError(
            "the points lie in an upright plane, not over the floor; pass --up-axis y if, and "
            "only if, they are Y-up"
        )
