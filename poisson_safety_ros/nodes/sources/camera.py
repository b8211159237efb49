"""The camera half of ``perception_node``: topics and a service around the camera pipeline."""

import queue
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from ...errors import InputError, PoissonSafetyError
from ...maps.occupancy import OccupancyMap
from ...messages import images
from ...messages.header import frame_of, stamp_of
from ...perception.camera.background import Bytes, save_reference
from ...perception.camera.model import Camera
from ...perception.camera.pipeline import CameraPipeline
from ...perception.camera.settings import CameraSettings
from ...pose.jumps import JumpSettings
from ...pose.sensor_clock import InputClocks
from ...sim.camera import DEFAULT_FRAME, Renderer
from ..interface.perception_settings import PerceptionSettings
from ..runtime.base import BaseNode
from ..runtime.factory import make, message_class
from ..runtime.health import Health, Level
from ..runtime.newest_worker import NewestWorker

_REFERENCE_FRAMES = 9
_REFERENCE_AGE = 3.0  # s; older frames may still show whoever was clearing the floor


class CameraSource:
    """Segments on a thread of its own, so that slow inference drops frames and blocks nothing."""

    def __init__(
        self, node: BaseNode, clocks: InputClocks, publish: Callable[[OccupancyMap, float], None]
    ) -> None:
        self._clocks, self._now, self._publish = clocks, node.now, publish
        self._settings = settings = node.settings[CameraSettings]
        # No camera's place can be assumed but the simulator's, whose frames name it.
        self._simulated = not settings.calibration_file and settings.segmenter == "background"
        camera = Camera.overhead() if self._simulated else None
        room = Renderer(camera).empty_room() if camera and not settings.reference_image else None
        jumps = node.settings[JumpSettings]
        self._pipeline = CameraPipeline(node.robot, settings, camera, room, jumps=jumps)
        self.poses = self._pipeline.poses

        self._recent: deque[tuple[float, Any, float]] = deque(maxlen=_REFERENCE_FRAMES)
        self._references: queue.SimpleQueue[Bytes] = queue.SimpleQueue()
        self._seconds = 0.0
        self._overlays = node.publisher(images.IMAGE_TYPE, "segmentation")
        compressed = node.settings[PerceptionSettings].compressed_image
        kind = images.COMPRESSED_TYPE if compressed else images.IMAGE_TYPE
        remedy = "set compressed_image to match"
        self.input = node.subscribe(kind, "image", self._on_image, large=True, remedy=remedy)
        node.subscribe(images.CAMERA_INFO_TYPE, "camera_info", self._on_camera_info)
        trigger = message_class("std_srvs/srv/Trigger")
        node.create_service(trigger, "~/capture_reference", self._on_capture)
        self._worker = NewestWorker(self._process)

    def warm_up(self) -> None:
        self._pipeline.warm_up()

    def close(self) -> None:
        self._worker.close()

    def health(self) -> Health:
        values = {
            "segmenter": self._settings.segmenter,
            "update_ms": 1e3 * self._seconds,
            "frames_dropped": self._worker.dropped,
            "share_in_view": float(self._pipeline.in_view.mean()),
        }
        problem = self._worker.problem
        return Health(Level.ERROR if problem else Level.OK, problem or "mapping", values)

    def _on_image(self, message: Any) -> None:
        if self._simulated and frame_of(message) != DEFAULT_FRAME:
            raise InputError("calibration_file is not set; make one with poisson-safety calibrate")
        stamp = self._clocks.sensor(stamp_of(message), self._now())
        self._recent.append((time.monotonic(), message, stamp))
        self._worker.offer((message, stamp))

    def _on_camera_info(self, message: Any) -> None:
        if any(message.k):  # all zero means that the driver has no lens file
            self._pipeline.set_intrinsics(images.read_camera_info(message))

    def _process(self, frame: tuple[Any, float]) -> None:
        message, stamp = frame
        while not self._references.empty():
            self._pipeline.set_reference(self._references.get())
        started = time.monotonic()
        view = self._pipeline.update(images.read_image(message), stamp)
        self._publish(view.grid, view.stamp)
        self._seconds = time.monotonic() - started
        if self._overlays.get_subscription_count():
            overlay = images.write_image(make, view.overlay(), view.stamp, frame_of(message))
            self._overlays.publish(overlay)

    def _on_capture(self, request: Any, response: Any) -> Any:
        try:
            response.message, response.success = self._capture(), True
        except PoissonSafetyError as error:
            response.message, response.success = str(error), False
        return response

    def _capture(self) -> str:
        recent = [image for at, image, _ in self._recent if at > time.monotonic() - _REFERENCE_AGE]
        if len(recent) < 3:
            raise InputError(f"too few frames have just arrived; check {self.input.topic}")
        frames = [images.read_image(message) for message in recent]
        reference = self._pipeline.make_reference(frames, self._recent[-1][2])
        if path := self._settings.reference_image:
            save_reference(path, reference)
        self._references.put(reference)
        kept = f"saved as {path}" if path else "not saved, because reference_image is not set"
        return f"the reference image is the median of {len(frames)} frames, {kept}"
