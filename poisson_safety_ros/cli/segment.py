"""``poisson-safety segment``: whether the camera's segmenter works on your floor."""

import argparse
import statistics
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, SettingError
from ..evaluation.floor_trial import Calibrated, Uncalibrated, try_floor
from ..io.output import output_folder
from ..perception.camera.footage import Footage
from ..perception.camera.frames import working_size
from ..perception.camera.reference import LEARNT_FRAMES, Reference, load_reference, save_reference
from ..perception.camera.settings import CameraSettings
from ..perception.joining.settings import JoinSettings, camera_name
from ..robot import Robot
from .arguments import add_output_arguments, printable
from .parameters import node_parameters, overrides

_NODE = "perception_node"
_FRAMES, _NETWORK_FRAMES = 100, 6  # each takes well under a minute on a CPU


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="an image, a folder of images or a video")
    parser.add_argument("--params", type=Path, metavar="FILE", help="the nodes' parameter file")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter"
    )
    parser.add_argument("--calibration", metavar="FILE", help="default: calibration_file, or none")
    room = parser.add_mutually_exclusive_group()
    room.add_argument(
        "--reference",
        metavar="PATH",
        help="the empty room: an image, a folder or a video (default: reference_image)",
    )
    room.add_argument(
        "--empty", type=int, metavar="N", help="the first N frames of INPUT show the empty room"
    )
    parser.add_argument(
        "--floor-pixels",
        nargs="+",
        type=float,
        default=[],
        metavar="U V",
        help="columns and rows of clear floor, for sam2_prompt: floor without a calibration",
    )
    parser.add_argument("--camera", metavar="NAME", help="which of the parameter cameras it is")
    parser.add_argument(
        "--frames",
        type=int,
        metavar="N",
        help=f"segment at most N, evenly spaced (default: {_FRAMES}; {_NETWORK_FRAMES} with SAM2 "
        "or a detector)",
    )
    add_output_arguments(parser, "out/segment", "the overlays and grids")


def run(arguments: argparse.Namespace) -> int:
    if any(count is not None and count < 1 for count in (arguments.frames, arguments.empty)):
        raise SettingError("--frames and --empty must be at least 1")
    if len(arguments.floor_pixels) % 2:
        raise SettingError("--floor-pixels takes a column and a row for each pixel")
    robot, settings = _settings(arguments)
    footage, skipped = Footage(arguments.input), arguments.empty or 0
    if skipped >= len(footage):
        raise SettingError(f"--empty is {skipped}, but {footage.path} has {len(footage)} frames")
    slow = settings.segmenter == "sam2" or settings.person_detector
    most = arguments.frames or (_NETWORK_FRAMES if slow else _FRAMES)

    with output_folder(arguments.out, arguments.overwrite) as folder:
        room = _room(arguments, settings, footage, folder)
        segment: Calibrated | Uncalibrated
        if settings.calibration_file:
            segment = Calibrated(robot, settings, room)
        else:
            pixels = np.reshape(arguments.floor_pixels, (-1, 2))
            segment = Uncalibrated(next(footage.frames(1)).image, settings, room, pixels)
        rows = try_floor(footage.frames(most, skipped), segment, folder)
    _report(rows, len(footage), arguments.out)
    return int(any("fault" in row for row in rows))


def _settings(arguments: argparse.Namespace) -> tuple[Robot, CameraSettings]:
    values = node_parameters(arguments.params, _NODE)
    for name, choices in overrides(arguments.set, [_NODE]).items():
        if len(choices) > 1:
            raise SettingError(f"--set gives {name} {len(choices)} values; segment takes one")
        values[name] = choices[0]
    cameras = dict(JoinSettings.pick(values).each_camera(CameraSettings.pick(values)))
    chosen = [s for at, s in cameras.items() if arguments.camera in (None, at, camera_name(at))]
    if len(chosen) != 1:
        raise SettingError(f"give --camera with one of {', '.join(map(camera_name, cameras))}")
    calibration = arguments.calibration or chosen[0].calibration_file
    return Robot.from_parameters(values), chosen[0].replace(calibration_file=calibration)


def _room(
    arguments: argparse.Namespace, settings: CameraSettings, footage: Footage, folder: Path
) -> Reference | None:
    """The reference, if the segmenter uses one. One that is learnt here is saved for the node."""
    if settings.segmenter == "sam2" and settings.sam2_prompt == "floor":
        return None
    if not arguments.empty:
        if not (path := arguments.reference or settings.reference_image):
            raise SettingError(
                "the segmenter needs the empty room; give --reference, --empty or reference_image"
            )
        footage = Footage(path)
        if len(footage.files) == 1:
            return load_reference(footage.files[0])
    frames = [frame.image for frame in footage.frames(LEARNT_FRAMES, 0, arguments.empty)]
    if len({frame.shape for frame in frames}) != 1:
        raise InputError(f"the frames of the empty room in {footage.path} differ in size")
    height, width = frames[0].shape[:2]
    room = Reference.learn(frames, working_size(width, height, settings.segmentation_size))
    save_reference(folder / "reference.png", room)
    return room


def _report(rows: list[dict[str, Any]], count: int, out: Path) -> None:
    good, faulty = ([row for row in rows if ("fault" in row) == bad] for bad in (False, True))
    key, what = "image_marked", "the image"
    lines = [f"Segmented {len(good)} of {count} frames."]
    if "floor_in_view" in good[0]:
        key, what = "floor_marked", "the floor in view"
        lines.append(f"The camera can free {good[0]['floor_in_view']:.0%} of floor_area.")
    shares, worst = [row[key] for row in good], max(good, key=lambda row: row[key])
    lines.append(
        f"Marked: {min(shares):.1%} of {what} at least, {statistics.median(shares):.1%} as a "
        f"rule, and {max(shares):.1%} at most."
    )
    lines.append(f"Look at {out / worst['files'][0]}: every obstacle must be red, and no floor.")
    print(printable("\n".join(lines)))
    if faulty:
        first = f"{faulty[0]['frame']}: {faulty[0]['fault']}"
        print(printable(f"{len(faulty)} frames have a fault, first {first}"), file=sys.stderr)
