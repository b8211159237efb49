"""From a fixed camera's frame to an occupancy map. The node and replay both drive this."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import FileError, InputError, SettingError
from ...maps.occupancy import OccupancyMap
from ...pose.history import PoseHistory
from ...pose.jumps import JumpSettings
from ...robot import Robot
from .background import BackgroundSegmenter
from .calibration_file import load_camera
from .columns import Bytes, Columns, Mask
from .frames import check_exposure, check_frame, shrunk, working_size
from .lasting import Lasting
from .lens import Intrinsics
from .model import Camera
from .people import Detector, people_in
from .prompting import FloorPrompting, Network, floor_pixels, sky
from .reference import Reference, load_reference
from .robot_removal import RobotRemoval
from .segmenting import Segmenter, comparing, load_networks, tinted
from .settings import CameraSettings
from .sight import Sight, with_berth

_FROZEN = "the image is frozen: it equals the last one; restart the camera"
_BORDER = 24  # pixels segmented beyond the grid, to see an object's outline and its approach
_LENS_TOLERANCE = 0.005  # of the image's width; a pose found with one lens is wrong for another


@dataclass(frozen=True)
class View:
    """One frame's result. The images have the size at which it was segmented.

    Attributes:
        mask: The pixels that the segmenter takes for obstacles.
        hidden: The robot's silhouette.
        people: The detector's boxes, if there is one.
        marked: The cells whose column shows something. It is unknown until that has lasted.
    """

    grid: OccupancyMap
    stamp: float
    frame: Bytes
    mask: Mask
    hidden: Mask
    people: Mask | None = None
    marked: Mask | None = None

    def overlay(self) -> Bytes:
        """The frame with obstacles tinted red, people's boxes yellow and the robot blue."""
        return tinted(self.frame, self.mask, self.hidden, self.people)


class CameraPipeline:
    """Checks, segments and projects frames.

    ``camera`` and ``reference`` default to the files that ``settings`` names, and ``network`` and
    ``detector`` to the models that it names. Several cameras can share those two.
    """

    def __init__(
        self,
        robot: Robot,
        settings: CameraSettings | None = None,
        camera: Camera | None = None,
        reference: Reference | Bytes | None = None,
        network: Network | None = None,
        jumps: JumpSettings | None = None,
        detector: Detector | None = None,
    ) -> None:
        self.settings = settings = CameraSettings.given(settings or CameraSettings())
        if camera is None and not settings.calibration_file:
            raise SettingError(
                "calibration_file is not set; make one with poisson-safety calibrate"
            )
        self.camera = camera or load_camera(settings.calibration_file)
        self.poses = PoseHistory(Robot.given(robot), jumps)

        lens = self.camera.intrinsics
        self._size = working_size(lens.width, lens.height, settings.segmentation_size)
        small = self.camera.resized(*self._size)
        self._height = max(settings.obstacle_height, robot.height)
        self._berth = robot.radius + settings.person_berth
        self._geometry = settings.geometry
        self._columns = Columns(small, self._geometry, self._height)
        if not self._columns.in_view.any():
            raise SettingError(
                f"the camera sees no part of floor_area {list(settings.floor_area)} up to "
                f"{self._height:g} m; check floor_area, obstacle_height and the calibration"
            )
        self._removal = RobotRemoval(small, self._columns, robot, settings)
        self._lasting = Lasting(self._geometry.resolution)
        self._last_frame: Bytes | None = None
        self._last_stamp = -math.inf
        self._lens_fault = ""

        prompted = network is not None or settings.segmenter == "sam2"
        on_floor = prompted and settings.sam2_prompt == "floor"
        spots = floor_pixels(small, settings) if on_floor else None  # checked before any download
        self.network, self.detector = load_networks(settings, network, detector)
        self._segmenter: Segmenter | None = None
        if self.network is not None and spots is not None:
            self._segmenter = FloorPrompting(self.network, spots, settings, sky(small))
        elif reference is not None:
            self.set_reference(reference)
        elif os.path.lexists(os.path.expanduser(settings.reference_image)):
            try:
                self.set_reference(load_reference(settings.reference_image))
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
        if self.network is not None:
            self.network.from_boxes(grey, np.array([(0.0, 0.0, 8.0, 8.0)]))
        if self.detector is not None:
            self.detector.boxes(grey)

    def learn_reference(self, frames: Sequence[Bytes], stamp: float) -> Reference:
        """The empty room, from frames taken up to ``stamp``. Safe beside :meth:`update`."""
        self._check_uses_reference()
        if not len(frames):
            raise InputError("a reference needs at least one frame")
        for frame in frames:
            self._shrunk(frame)
        if self.settings.reject_repeats and len(frames) > 1 and (frames[-1] == frames[-2]).all():
            raise InputError(_FROZEN)
        try:
            inside = bool(self._geometry.contains(self.poses.at(stamp)[0][:2]))
        except InputError:
            inside = False
        if inside:
            raise InputError("the robot is inside floor_area; take it out, with every obstacle")
        return Reference.learn(frames, self._size)

    def make_reference(self, frames: Sequence[Bytes], stamp: float) -> Bytes:
        """The image alone of :meth:`learn_reference`."""
        return self.learn_reference(frames, stamp).image

    def set_reference(self, image: Reference | Bytes) -> None:
        """Use this, or this RGB image, as the empty room."""
        self._check_uses_reference()
        room = image if isinstance(image, Reference) else Reference(image)
        self._shrunk(room.image)
        region = self._columns.region(_BORDER)
        self._segmenter = comparing(room.shrunk(self._size), self.settings, self.network, region)
        self._removal.reset()
        self._lasting = Lasting(self._geometry.resolution)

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
        mask, hidden, marked, unknown = self._segmented(small, stamp)
        boxes = None if self.detector is None else people_in(small, self.detector, hidden)
        people, geometry = self._people(boxes, hidden), self._geometry
        occupied = self._lasting.update(marked, stamp) | people
        self._last_stamp = stamp
        grid = OccupancyMap(occupied, geometry.resolution, geometry.origin, marked | unknown)
        grid = with_berth(grid, people, self._berth)
        return View(grid, stamp, small, mask, hidden, boxes, marked | people)

    def sight(self, view: View) -> Sight:
        """What joining one of this camera's views with other sensors needs."""
        assert view.marked is not None
        free = ~(view.grid.occupied | view.grid.unknown)
        clear = free & ~self._columns.touching(view.hidden)
        cells = view.grid.occupied, view.marked, free, clear, self._people(view.people, view.hidden)
        return Sight(view.stamp, *cells, self.camera.position, self._height)

    def _people(self, boxes: Mask | None, hidden: Mask) -> Mask:
        if boxes is None:
            return np.zeros(self._geometry.shape, dtype=bool)
        return self._columns.touching(boxes & ~hidden)

    def _segmented(self, small: Bytes, stamp: float) -> tuple[Mask, Mask, Mask, Mask]:
        """The obstacles' and the robot's pixels, and the marked and the unknown cells."""
        if self._segmenter is None:
            raise InputError(
                f"there is no reference image at {self.settings.reference_image!r}; set "
                "reference_image, or clear the floor and call capture_reference"
            )
        if not self.settings.remove_robot:
            hidden = np.zeros(small.shape[:2], dtype=bool)
            mask = self._segmenter.segment(small, hidden)
            return mask, hidden, self._columns.touching(mask), ~self.in_view
        pose, pose_age = self.poses.at(stamp)
        hidden = self._removal.silhouette(pose, pose_age)
        mask = self._segmenter.segment(small, hidden)
        return mask, hidden, *self._removal.update(mask, hidden, pose, stamp)

    def _checked(self, frame: Bytes) -> Bytes:
        """The frame at the working size, unless it is of the wrong size or shows a fault."""
        small = self._shrunk(frame)
        if self._lens_fault:
            raise InputError(self._lens_fault)
        last, self._last_frame = self._last_frame, small
        suspect = self.settings.reject_repeats and last is not None and (small[0] == last[0]).all()
        if suspect and (small == last).all():
            raise InputError(_FROZEN)
        return small

    def _check_uses_reference(self) -> None:
        if isinstance(self._segmenter, FloorPrompting):
            raise SettingError("sam2_prompt is floor, which uses no reference image")

    def _shrunk(self, frame: Bytes) -> Bytes:
        check_frame(frame)
        self.camera.intrinsics.check_size(frame.shape[1], frame.shape[0])
        small = shrunk(frame, self._size)
        check_exposure(small)
        return small
