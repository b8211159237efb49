"""Cameras and rigs that the perception tests share."""

import copy
import functools
from unittest import mock

import numpy as np
import pytest

from poisson_safety_ros.perception.camera import pipeline
from poisson_safety_ros.perception.camera.lens import Intrinsics
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.perception.camera.pipeline import CameraPipeline
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.camera import Renderer
from poisson_safety_ros.sim.scene import Scene

LENS = Intrinsics(480, 360, (285.0, 286.0), (238.0, 182.0), (-0.15, 0.04, 0.001, -0.002, 0.0))
TILTED = Camera.looking_at(LENS, (1.5, -0.6, 3.4), (1.5, 1.5))

# These take most of a rig's time to build. Columns never change, and a renderer is copied.
_columns, _renderer = functools.cache(pipeline.Columns), functools.cache(Renderer)


def room(*obstacles):
    return Scene((3.0, 3.0), obstacles)


def is_free(grid, x, y):
    column, row = np.round(grid.geometry.to_cells((x, y))).astype(int)
    return not (grid.occupied | grid.unknown)[row, column]


def erased(grid, scene, t=0.0):
    """How many cells are free although something stands in them."""
    truth = scene.occupancy(grid.resolution, t).occupied
    return np.count_nonzero(truth & ~grid.occupied & ~grid.unknown)


class Rig:
    """A renderer and a pipeline on one camera, at 10 frames a second."""

    def __init__(self, robot="go2", camera=TILTED, network=None, detector=None, **settings):
        self.robot, self.time = Robot.preset(robot), 0.0
        self.renderer = copy.deepcopy(_renderer(camera))
        with mock.patch.object(pipeline, "Columns", _columns):
            self.pipeline = CameraPipeline(
                self.robot,
                CameraSettings(**settings),
                camera,
                self.renderer.empty_room(),
                network,
                None,
                detector,
            )

    def see(self, scene, pose=None, reported=None):
        """The next view, with the robot at `pose` although its tracker says `reported`."""
        self.time += 0.1
        if pose is not None:
            self.pipeline.add_pose(reported or pose, self.time)
        frame = self.renderer.render(scene, self.time, self.robot, pose)
        return self.pipeline.update(frame, self.time)


class Boxing:
    """Calls these obstacles people, in the frames of TILTED."""

    def __init__(self, *people):
        corners = [
            TILTED.project([(x, y, z) for x, y in one.outline() for z in (0.0, one.top)])
            for one in people
        ]
        self.found = np.array([(*each.min(axis=0), *each.max(axis=0)) for each in corners])

    def boxes(self, frame):
        return self.found


def save_untrained_checkpoint(folder):
    """The path of a checkpoint in Meta's format that holds the tiny model's initial weights."""
    torch, build = pytest.importorskip("torch"), pytest.importorskip("sam2.build_sam")
    torch.manual_seed(0)
    model = build.build_sam2(CameraSettings.sam2_config, None, device="cpu")
    torch.save({"model": model.state_dict()}, folder / "untrained.pt")
    return str(folder / "untrained.pt")
