"""``poisson-safety calibrate``: an image and known points in, the node's camera file out."""

import argparse
import sys

import numpy as np
from PIL import Image

from ..errors import FileError, InputError
from ..io.image_file import read_image
from ..io.output import output_folder
from ..perception.camera.background import Bytes
from ..perception.camera.calibration import calibrate, draw_grid, find_markers
from ..perception.camera.calibration_file import load_intrinsics, save_camera
from ..perception.camera.lens import Floats, Intrinsics
from ..perception.camera.point_lists import read_point_list

_WIDEST_AREA = 500.0  # m


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", help="an unrectified image from the mounted camera")
    parser.add_argument(
        "--intrinsics",
        required=True,
        metavar="FILE",
        help="the lens: a ROS calibration file, or a CameraInfo message saved as YAML",
    )
    known = parser.add_mutually_exclusive_group(required=True)
    known.add_argument("--markers", metavar="FILE", help="ArUco markers' centres: id, x, y[, z]")
    known.add_argument("--points", metavar="FILE", help="pixels and their places: u, v, x, y[, z]")
    parser.add_argument("--dictionary", default="4X4_50", help="of the markers (default: 4X4_50)")
    parser.add_argument(
        "--up-axis",
        choices=("z", "y"),
        default="z",
        type=str.lower,
        help="of the points, as the nodes' up_axis (default: z)",
    )
    parser.add_argument(
        "--area",
        nargs=4,
        type=float,
        metavar=("X0", "Y0", "X1", "Y1"),
        help="the floor to draw and check, in metres with z up (default: around the points)",
    )
    parser.add_argument(
        "--max-error",
        type=float,
        default=3.0,
        metavar="CM",
        help="refuse a calibration that is worse than this (default: 3)",
    )
    parser.add_argument(
        "--out", default="calibration", metavar="DIR", help="(default: calibration)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")


def run(arguments: argparse.Namespace) -> int:
    lens, image = load_intrinsics(arguments.intrinsics), read_image(arguments.image)
    lens.check_size(image.shape[1], image.shape[0])
    if arguments.markers:
        labels, pixels, points = _from_markers(arguments, image, lens)
    else:
        lines, table = read_point_list(arguments.points, ("u", "v", "x", "y"))
        labels, pixels, points = [f"line {line}" for line in lines], table[:, :2], table[:, 2:]
    points = _upright(points, arguments.up_axis)
    fit = calibrate(lens, pixels, points)

    area = arguments.area or [*points.min(axis=0)[:2], *points.max(axis=0)[:2]]
    if not all(0.0 < area[i + 2] - area[i] < _WIDEST_AREA for i in (0, 1)):
        raise InputError(
            "--area must be least x, least y, greatest x, greatest y, in metres"
            if arguments.area
            else f"the points are over {_WIDEST_AREA:g} m apart; give them in metres"
        )
    errors, limit = 100 * fit.errors, arguments.max_error
    if not errors.max() <= limit:
        raise InputError(
            f"{labels[errors.argmax()]} is {errors.max():.1f} cm off, over --max-error {limit:g}; "
            "check its numbers, then the others and the lens file"
        )
    uncertainty = 100 * fit.uncertainty(area)
    if not uncertainty <= limit:
        raise InputError(
            f"the points leave part of the area uncertain by {uncertainty:.1f} cm, over "
            f"--max-error {limit:g}; add points near its corners"
        )

    with output_folder(arguments.out, arguments.overwrite) as folder:
        save_camera(folder / "camera.yaml", fit.camera)
        Image.fromarray(draw_grid(image, fit.camera, area, pixels, labels)).save(
            folder / "grid.png"
        )
    for label, error in zip(labels, errors, strict=True):
        print(f"{label:>12}  {error:4.1f} cm")
    x, y, z = fit.camera.position
    tilt = np.degrees(np.arccos(np.clip(-fit.camera.rotation[2, 2], -1.0, 1.0)))
    print(f"Camera at ({x:.2f}, {y:.2f}, {z:.2f}) m, {tilt:.0f} degrees from straight down.")
    print(
        f"Error: {np.sqrt(np.mean(errors**2)):.1f} cm RMS and {errors.max():.1f} cm at worst at "
        f"the points; standard error up to {uncertainty:.1f} cm over the area."
    )
    print(f"If the camera is not {z:.2f} m above the floor, the points are not in metres.")
    print(f"Check {arguments.out}/grid.png, then give perception_node:")
    print(f"  calibration_file: {arguments.out}/camera.yaml")
    print(f"  floor_area: [{', '.join(f'{value:.2f}' for value in area)}]")
    return 0


def _from_markers(
    arguments: argparse.Namespace, image: Bytes, lens: Intrinsics
) -> tuple[list[str], Floats, Floats]:
    lines, table = read_point_list(arguments.markers, ("id", "x", "y"))
    seen = find_markers(image, lens, arguments.dictionary)
    places: dict[int, Floats] = {}
    for line, (number, *place) in zip(lines, table, strict=True):
        if not number.is_integer() or number in places:
            raise FileError(
                f"{arguments.markers}, line {line}: the id {number:g} is repeated or not whole"
            )
        if len(seen.get(int(number), ())) > 1:
            raise InputError(f"marker {number:g} is in the image twice; use each id once")
        places[int(number)] = np.array(place)
    used = [number for number in places if number in seen]
    if len(used) < 4:
        raise InputError(
            f"only {len(used)} of the listed markers are in the image (found: {sorted(seen)}), "
            "and 4 are needed; check --dictionary, or print them larger"
        )
    if missing := [str(number) for number in places if number not in seen]:
        print(f"Not found in the image: marker {', '.join(missing)}", file=sys.stderr)
    pixels, points = np.array([seen[n][0] for n in used]), np.array([places[n] for n in used])
    return [f"marker {number}" for number in used], pixels, points


def _upright(points: Floats, up_axis: str) -> Floats:
    """The points with z up, turned as the nodes turn poses. With no z they lie on the floor."""
    if up_axis == "z":
        return np.nan_to_num(points)
    if np.isnan(points).any():
        raise InputError("with --up-axis y every point needs x, y and z")
    return points[:, (0, 2, 1)] * (1.0, -1.0, 1.0)
