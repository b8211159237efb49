"""Calibration files: ROS's lens calibration, and ours, which adds the camera's pose to it."""

from pathlib import Path
from typing import Any

import yaml

from ...errors import FileError, InputError
from ...io.text import PathLike, as_number
from ...io.yaml_file import read_yaml
from .lens import Intrinsics
from .model import Camera

VERSION = 1
_HEADING = (
    "# A ROS lens calibration, and the pose of the camera's optical frame (x right, y down,\n"
    "# z forward) in the fixed frame: position in metres, orientation as x, y, z, w.\n"
)
_CAMERA_INFO_KEYS = {
    "width": "image_width",
    "height": "image_height",
    "k": "camera_matrix",
    "d": "distortion_coefficients",
}


def load_intrinsics(path: PathLike) -> Intrinsics:
    """The lens in a file from ROS's ``camera_calibration``, a saved CameraInfo, or one of ours."""
    entries = _entries(path)
    if "k" in entries:
        roi = entries.get("roi")
        cropped = isinstance(roi, dict) and (roi.get("width") or roi.get("height"))
        if cropped or any(entries.get(f"binning_{axis}", 0) not in (0, 1) for axis in "xy"):
            raise FileError(f"{path} is of a cropped or binned image; calibrate the lens that way")
        entries = {_CAMERA_INFO_KEYS.get(key, key): value for key, value in entries.items()}
    return _intrinsics(entries, path)


def load_camera(path: PathLike) -> Camera:
    """The camera in a file from ``poisson-safety calibrate``."""
    entries = _entries(path)
    if "position" not in entries and "version" not in entries:
        raise FileError(
            f"{path} does not say where the camera is; make the file with poisson-safety calibrate"
        )
    version = as_number(_entry(entries, "version", path), f"{path}: version")
    if version != VERSION:
        raise FileError(
            f"{path} has version {version:g}, but this release reads version {VERSION}; upgrade "
            "poisson_safety_ros, or calibrate again"
        )
    position, orientation = (_numbers(entries, key, path) for key in ("position", "orientation"))
    try:
        return Camera(_intrinsics(entries, path), position, orientation)
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def save_camera(path: PathLike, camera: Camera) -> None:
    """Write the file that :func:`load_camera` reads."""
    lens = camera.intrinsics
    entries = {
        "version": VERSION,
        "position": list(camera.position),
        "orientation": list(camera.orientation),
        "image_width": int(lens.width),
        "image_height": int(lens.height),
        "camera_matrix": {"rows": 3, "cols": 3, "data": lens.matrix.ravel().tolist()},
        "distortion_model": lens.model,
        "distortion_coefficients": {
            "rows": 1,
            "cols": len(lens.distortion),
            "data": list(lens.distortion),
        },
    }
    text = yaml.safe_dump(entries, sort_keys=False, default_flow_style=None, width=100)
    Path(path).write_text(_HEADING + text, encoding="utf-8")


def _entries(path: PathLike) -> dict[str, Any]:
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise FileError(f"{path} is not a camera calibration: it has no keys; check the path")
    return {str(key).strip().lower(): value for key, value in content.items()}


def _entry(entries: dict[str, Any], key: str, path: PathLike) -> Any:
    if key not in entries:
        raise FileError(f"{path} has no {key}; check that it is a whole camera calibration")
    return entries[key]


def _numbers(entries: dict[str, Any], key: str, path: PathLike) -> tuple[float, ...]:
    values = _entry(entries, key, path)
    if isinstance(values, dict):
        values = {str(name).lower(): item for name, item in values.items()}.get("data")
    if not isinstance(values, list):
        raise FileError(f"{path}: {key} must be a list of numbers in square brackets")
    return tuple(as_number(value, f"{path}: a value of {key}") for value in values)


def _intrinsics(entries: dict[str, Any], path: PathLike) -> Intrinsics:
    width, height = (
        as_number(_entry(entries, key, path), f"{path}: {key}")
        for key in ("image_width", "image_height")
    )
    if not (width.is_integer() and height.is_integer()):
        raise FileError(f"{path}: the image size {width:g} x {height:g} must be whole numbers")
    try:
        return Intrinsics.from_matrix(
            int(width),
            int(height),
            _numbers(entries, "camera_matrix", path),
            _numbers(entries, "distortion_coefficients", path),
            str(entries.get("distortion_model") or ""),
        )
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
