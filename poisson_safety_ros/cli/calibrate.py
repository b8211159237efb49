"""``poisson-safety calibrate``: an image and known points in, the node's camera file out."""

import argparse
import sys

import numpy as np
from PIL import Image

from ..io.image_file import read_image
from ..io.output import output_folder
from ..perception.camera.calibration import calibrate, draw_grid
from ..perception.camera.calibration_file import load_intrinsics, save_camera
from ..perception.camera.known_points import listed_points, marker_points
from .arguments import add_output_arguments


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
    add_output_arguments(parser, "calibration", "camera.yaml and grid.png")


def run(arguments: argparse.Namespace) -> int:
    lens, image = load_intrinsics(arguments.intrinsics), read_image(arguments.image)
    lens.check_size(image.shape[1], image.shape[0])
    if arguments.markers:
        known, missing = marker_points(arguments.markers, image, lens, arguments.dictionary)
        if missing:
            print(f"Not found in the image: marker {', '.join(map(str, missing))}", file=sys.stderr)
    else:
        known = listed_points(arguments.points)
    known = known.upright(arguments.up_axis)
    fit = calibrate(lens, known.pixels, known.points)
    area = known.area(arguments.area)
    errors, uncertainty = fit.checked_errors(known.labels, area, arguments.max_error)

    with output_folder(arguments.out, arguments.overwrite) as folder:
        save_camera(folder / "camera.yaml", fit.camera)
        drawn = draw_grid(image, fit.camera, area, known.pixels, known.labels)
        Image.fromarray(drawn).save(folder / "grid.png")
    for label, error in zip(known.labels, errors, strict=True):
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
