"""From a fixed camera's frame to an occupancy map. The node and replay both drive this."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from ...errors import FileError, InputError, SettingError
from ...io.image_file import read_image
from ...maps.occupancy import OccupancyMap
from ...pose.history import PoseHistory
from ...pose.jumps import JumpSettings
from ...robot import Robot
from .background import BackgroundSegmenter, Bytes, average
from .calibration_file import load_camera
from .columns import Columns, Mask
from .image_faults import check_exposure, check_frame
from .lens import Intrinsics
from .model import Camera
from .prompting import BoxPrompting, FloorPrompting, Network
from .robot_removal import RobotRemoval
from .settings import CameraSettings

_FROZEN = "the image is frozen: it equals the last one; restart the camera"
_BORDER = 24  # pixels segmented beyond the grid, to see an object's outline and its approach
_LENS_TOLERANCE = 0.005  # of the image's width; a pose found with one lens is wrong for another


class Segmenter(Protocol):
    """Tells obstacle from floor."""

    def segment(self, frame: Bytes, hidden: Mask) -> Mask:
        """The pixels of an RGB frame that are not floor. Those in ``hidden`` are not used."""


@dataclass(frozen=True)
class View:
    """One frame's result. The three images have the size at which it was segmented."""

    grid: OccupancyMap
    stamp: float
    frame: Bytes
    mask: Mask
    hidden: Mask

    def overlay(self) -> Bytes:
        """The frame with obstacles tinted red and the robot's silhouette blue."""
        tinted = self.frame.copy()
        for channel, pixels in ((0, self.mask & ~self.hidden), (2, self.hidden)):
            colour = np.zeros_like(tinted)
            colour[..., channel] = 255
            blend = cv2.addWeighted(self.frame, 0.5, colour, 0.5, 0.0)
            cv2.copyTo(blend, pixels.view(np.uint8), tinted)
        return tinted


class CameraPipeline:
    """Checks, segments and projects frames.

    ``camera`` and ``reference`` default to the files that ``settings`` names, and ``network`` to
    the SAM2 model that it names.
    """

    def __init__(
        self,
        robot: Robot,
        settings: CameraSettings | None = None,
        camera: Camera | None = None,
        reference: Bytes | None = None,
        network: Network | None = None,
        jumps: JumpSettings | None = None,
    ) -> None:
        self.settings = settings = CameraSettings.given(settings or CameraSettings())
        self._network = network
        if network is None and settings.segmenter == "sam2":
            from .sam2_network import Sam2Network

            self._network = Sam2Network(settings)
        if camera is None and not settings.calibration_file:
            raise SettingError(
                "calibration_file is not set; make one with poisson-safety calibrate"
            )
        self.camera = camera or load_camera(settings.calibration_file)
        self.poses = PoseHistory(Robot.given(robot), jumps)

        lens = self.camera.intrinsics
        shrink = math.ceil(max(lens.width, lens.height) / settings.segmentation_size)
        self._size = (max(lens.width // shrink, 1), max(lens.height // shrink, 1))
        self._small = self.camera.resized(*self._size)
        height = max(settings.obstacle_height, robot.height)
        self._geometry = settings.geometry
        self._columns = Columns(self._small, self._geometry, height)
        if not self._columns.in_view.any():
            raise SettingError(
                f"the camera sees no part of floor_area {list(settings.floor_area)} up to "
                f"{height:g} m; check floor_area, obstacle_height and the calibration"
            )
        self._removal = RobotRemoval(self._small, self._columns, robot, settings)
        self._last_frame: Bytes | None = None
        self._last_stamp = -math.inf
        self._lens_fault = ""

        self._segmenter: Segmenter | None = None
        if self._network is not None and settings.sam2_prompt == "floor":
            self._segmenter = FloorPrompting(self._network, self._small, settings)
        elif reference is not None:
            self.set_reference(reference)
        elif os.path.lexists(os.path.expanduser(settings.reference_image)):
            try:
                self.set_reference(read_image(settings.reference_image))
            except InputError as error:
                raise FileError(f"{settings.reference_image}: {error}") from None

    @property
    def in_view(self) -> Mask:
        """The cells that can ever be free."""
        return self._columns.in_view

    def warm_up(self) -> None:
        """Compile the kernels and run the network once, so that the first frame is not late."""
        grey = np.full((*self._size[::-1], 3), 128, dtype=np.uint8)
        self._columns.touching(~BackgroundSegmenter(grey).segment(grey))
        if self._network is not None:
            self._network.from_boxes(grey, np.array([(0.0, 0.0, 8.0, 8.0)]))

    def make_reference(self, frames: Sequence[Bytes], stamp: float) -> Bytes:
        """A reference image from frames taken up to ``stamp``. Safe beside :meth:`update`."""
        self._check_uses_reference()
        for frame in frames:
            self._shrunk(frame)
        if self.settings.reject_repeats and len(frames) > 1 and (frames[-1] == frames[-2]).all():
            raise InputError(_FROZEN)
        try:
            place = self.poses.at(stamp)[0][:2]
        except InputError:
            return average(frames)
        if self.settings.geometry.contains(place):
            raise InputError("the robot is inside floor_area; take it out, with every obstacle")
        return average(frames)

    def set_reference(self, image: Bytes) -> None:
        """Use this RGB image as the empty room."""
        self._check_uses_reference()
        region = self._columns.region(_BORDER)
        changes = BackgroundSegmenter(self._shrunk(image), self.settings, region)
        network = self._network
        self._segmenter = BoxPrompting(network, changes, self.settings) if network else changes
        self._removal.reset()

    def set_intrinsics(self, reported: Intrinsics) -> None:
        """Hold the driver's CameraInfo against the calibration. Frames fail while they differ."""
        lens = self.camera.intrinsics
        pixels = np.mgrid[0.1:0.9:5j, 0.1:0.9:5j].reshape(2, -1).T * (lens.width, lens.height)
        apart = np.nanmax(np.abs(reported.to_pixels(lens.to_rays(pixels)) - pixels), initial=0.0)
        self._lens_fault = (
            f"camera_info differs from the calibration by {apart:.0f} pixels; calibrate again "
            "with the driver's lens file"
        ) * bool(apart > _LENS_TOLERANCE * lens.width)

    def add_pose(self, pose: Sequence[float], stamp: float) -> None:
        """Record the robot's (x, y, yaw). Safe while another thread is in :meth:`update`."""
        self.poses.add(pose, stamp)

    def update(self, frame: Bytes, stamp: float) -> View:
        """The map that an RGB frame shows.

        Raises:
            InputError: The frame cannot be trusted, or has no pose. There is then no new map.
        """
        small = self._checked(frame)
        if not math.isfinite(stamp) or self._last_stamp - 1.0 <= stamp < self._last_stamp:
            raise InputError(f"the frame stamped {stamp:.3f} s is out of order")
        if self._segmenter is None:
            raise InputError(
                f"there is no reference image at {self.settings.reference_image!r}; set "
                "reference_image, or clear the floor and call capture_reference"
            )
        if self.settings.remove_robot:
            pose, pose_age = self.poses.at(stamp)
            hidden = self._removal.silhouette(pose, pose_age)
            mask = self._segmenter.segment(small, hidden)
            occupied, unknown = self._removal.update(mask, hidden, pose, stamp)
        else:
            hidden = np.zeros(small.shape[:2], dtype=bool)
            mask = self._segmenter.segment(small, hidden)
            occupied, unknown = self._columns.touching(mask), ~self.in_view
        self._last_stamp = stamp
        geometry = self._geometry
        grid = OccupancyMap(occupied, geometry.resolution, geometry.origin, unknown)
        return View(grid, stamp, small, mask, hidden)

    def _checked(self, frame: Bytes) -> Bytes:
        """The frame at the working size, unless it is of the wrong size or shows a fault."""
        small = self._shrunk(frame)
        if self._lens_fault:
            raise InputError(self._lens_fault)
        last, self._last_frame = self._last_frame, small
        if self.settings.reject_repeats and last is not None and np.array_equal(small, last):
            raise InputError(_FROZEN)
        return small

    def _check_uses_reference(self) -> None:
        if isinstance(self._segmenter, FloorPrompting):
            raise SettingError("sam2_prompt is floor, which uses no reference image")

    def _shrunk(self, frame: Bytes) -> Bytes:
        check_frame(frame)
        self.camera.intrinsics.check_size(frame.shape[1], frame.shape[0])
        small: Bytes = np.asarray(cv2.resize(frame, self._size, interpolation=cv2.INTER_AREA))
        check_exposure(small)
        return small
