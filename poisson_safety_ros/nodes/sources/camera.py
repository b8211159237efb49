"""The cameras of ``perception_node``: topics and a service around their pipelines."""

import queue
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from ...errors import InputError, PoissonSafetyError
from ...messages import images
from ...messages.header import frame_of, stamp_of
from ...perception.camera.model import Camera
from ...perception.camera.pipeline import CameraPipeline, View
from ...perception.camera.reference import LEARNT_FRAMES, Reference, save_reference
from ...perception.camera.settings import CameraSettings
from ...perception.joining.cameras import camera_pipelines
from ...perception.joining.settings import JoinSettings, beside, camera_name
from ...pose.jumps import JumpSettings
from ...pose.sensor_clock import ClockSettings, InputClocks
from ...sim.camera import DEFAULT_FRAME, Renderer
from ..interface.perception_settings import PerceptionSettings
from ..runtime.base import BaseNode
from ..runtime.factory import make, message_class
from ..runtime.health import Health, Level
from ..runtime.newest_worker import NewestWorker

_REFERENCE_AGE = 3.0  # s; older frames may still show whoever was clearing the floor

OnView = Callable[["CameraSource", View], None]


def camera_sources(node: BaseNode, on_view: OnView) -> list["CameraSource"]:
    """One for each camera, with the service that captures all their references."""
    settings, join = node.settings[CameraSettings], node.settings[JoinSettings]
    jumps = node.settings[JumpSettings]
    # No camera's place can be assumed but the simulator's, whose frames name it.
    if not (settings.calibration_file or join.cameras) and settings.segmenter == "background":
        camera = Camera.overhead()
        room = None if settings.reference_image else Renderer(camera).empty_room()
        pipelines = {"image": CameraPipeline(node.robot, settings, camera, room, jumps=jumps)}
    else:
        pipelines = camera_pipelines(node.robot, join, settings, jumps)
    several = len(pipelines) > 1
    sources = [CameraSource(node, *each, on_view, several) for each in pipelines.items()]
    trigger = message_class("std_srvs/srv/Trigger")
    node.create_service(trigger, "~/capture_reference", partial(_on_capture, sources))
    return sources


class CameraSource:
    """Segments on a thread of its own, so that slow inference drops frames and blocks nothing."""

    def __init__(
        self, node: BaseNode, topic: str, pipeline: CameraPipeline, on_view: OnView, several: bool
    ) -> None:
        self.pipeline, self.poses = pipeline, pipeline.poses
        self.clocks = InputClocks(node.settings[ClockSettings].sensor_clock)
        self._now, self._on_view = node.now, on_view
        self._recent: deque[tuple[float, Any, float]] = deque(maxlen=LEARNT_FRAMES)
        self._references: queue.SimpleQueue[Reference] = queue.SimpleQueue()
        self._seconds = 0.0
        self._worker = NewestWorker(self._process)
        overlays = f"{camera_name(topic)}/" * several + "segmentation"
        self._overlays = node.publisher(images.IMAGE_TYPE, overlays)
        compressed = node.settings[PerceptionSettings].compressed_image
        compressed |= topic.endswith("/compressed")
        kind = images.COMPRESSED_TYPE if compressed else images.IMAGE_TYPE
        remedy = "set compressed_image to match"
        self.input = node.subscribe(kind, topic, self._on_image, large=True, remedy=remedy)
        node.subscribe(images.CAMERA_INFO_TYPE, beside(topic, "camera_info"), self._on_camera_info)

    def warm_up(self) -> None:
        self.pipeline.warm_up()

    def close(self) -> None:
        self._worker.close()

    def health(self) -> Health:
        values = {
            "segmenter": self.pipeline.settings.segmenter,
            "update_ms": 1e3 * self._seconds,
            "frames_dropped": self._worker.dropped,
            "share_in_view": float(self.pipeline.in_view.mean()),
        }
        problem = self._worker.problem
        return Health(Level.ERROR if problem else Level.OK, problem or "mapping", values)

    def learn_reference(self) -> tuple[Reference, int]:
        """The empty room, and from how many of the last seconds' frames it was learnt."""
        since = time.monotonic() - _REFERENCE_AGE
        recent = [(message, stamp) for at, message, stamp in self._recent.copy() if at > since]
        if len(recent) < 3:
            raise InputError(f"too few frames have just arrived; check {self.input.topic}")
        frames = [images.read_image(message) for message, _ in recent]
        return self.pipeline.learn_reference(frames, recent[-1][1]), len(frames)

    def use_reference(self, reference: Reference) -> str:
        """Take it from the next frame on, and say where it was saved."""
        if path := self.pipeline.settings.reference_image:
            save_reference(path, reference)
        self._references.put(reference)
        return f"saved as {path}" if path else "not saved, because reference_image is not set"

    def _on_image(self, message: Any) -> None:
        if not self.pipeline.settings.calibration_file and frame_of(message) != DEFAULT_FRAME:
            raise InputError("calibration_file is not set; make one with poisson-safety calibrate")
        stamp, now = self.clocks.sensor(stamp_of(message), self._now()), time.monotonic()
        if not self._recent or now - self._recent[-1][0] > 0.8 * _REFERENCE_AGE / LEARNT_FRAMES:
            self._recent.append((now, message, stamp))
        self._worker.offer((message, stamp))

    def _on_camera_info(self, message: Any) -> None:
        if any(message.k):  # all zero means that the driver has no lens file
            self.pipeline.set_intrinsics(images.read_camera_info(message))

    def _process(self, frame: tuple[Any, float]) -> None:
        message, stamp = frame
        while not self._references.empty():
            self.pipeline.set_reference(self._references.get())
        started = time.monotonic()
        view = self.pipeline.update(images.read_image(message), stamp)
        self._on_view(self, view)
        self._seconds = time.monotonic() - started
        if self._overlays.get_subscription_count():
            overlay = images.write_image(make, view.overlay(), view.stamp, frame_of(message))
            self._overlays.publish(overlay)


def _on_capture(sources: list[CameraSource], request: Any, response: Any) -> Any:
    """No camera's reference is replaced unless all of them have a new one."""
    learnt, outcomes = [], []
    try:
        for source in sources:
            learnt.append(source.learn_reference())
        for source, (reference, count) in zip(sources, learnt, strict=True):
            kept = source.use_reference(reference)
            outcomes.append(f"the reference image is learnt from {count} frames, {kept}")
        response.success = True
    except PoissonSafetyError as error:
        outcomes.append(f"{source.input.topic}: " * (len(sources) > 1) + str(error))
    response.message = "; ".join(outcomes)
    return response
