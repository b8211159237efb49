"""A pipeline for each camera that the settings name."""

import numpy as np

from ...errors import SettingError
from ...pose.jumps import JumpSettings
from ...robot import Robot
from ..camera.calibration_file import load_camera
from ..camera.pipeline import CameraPipeline
from ..camera.settings import CameraSettings
from .settings import JoinSettings


def camera_pipelines(
    robot: Robot, join: JoinSettings, shared: CameraSettings, jumps: JumpSettings | None = None
) -> dict[str, CameraPipeline]:
    """By image topic. They share one copy of each network."""
    cameras = join.each_camera(shared)
    pipelines: dict[str, CameraPipeline] = {}
    network = detector = None
    for topic, settings in cameras:
        several = len(cameras) > 1
        try:
            settings = _with_points_in_view(settings) if several else settings
            pipeline = CameraPipeline(robot, settings, None, None, network, jumps, detector)
        except SettingError as error:
            raise SettingError(f"{topic}: " * several + str(error)) from None
        pipelines[topic], network, detector = pipeline, pipeline.network, pipeline.detector
    return pipelines


def _with_points_in_view(settings: CameraSettings) -> CameraSettings:
    if not (settings.floor_points and settings.calibration_file):
        return settings
    points = np.reshape(settings.floor_points, (-1, 2))
    seen = load_camera(settings.calibration_file).sees(np.pad(points, ((0, 0), (0, 1))))
    return settings.replace(floor_points=points[seen])
