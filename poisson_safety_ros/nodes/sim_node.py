"""``sim_node``: a lagging robot under a camera, on a map, or in a room with its own lidar."""

import sys
from typing import Any

import numpy as np

from ..maps.map_server import load_map
from ..messages.commands import command_type, read_command
from ..messages.grids import GRID_TYPE, write_grid
from ..messages.images import write_camera_info, write_image
from ..messages.onboard import CLOUD_TYPE, ODOMETRY_TYPE, write_cloud, write_odometry
from ..messages.poses import POSE_TYPES, write_pose
from ..perception.camera.model import Camera
from ..robot import STOP
from ..sim.arena import ARENA
from ..sim.camera import Renderer, frame_id
from ..sim.plant import Plant
from ..sim.room import BUSY_ROOM
from ..sim.scene import MapScene, World
from ..sim.telemetry import Telemetry
from .interface.loop_settings import SIM_NODE, SimSettings
from .interface.settings import CommandSettings
from .runtime.base import BaseNode
from .runtime.factory import make
from .runtime.health import Health, Level
from .runtime.process import run

_HOLD = 1.0  # s for which a silent command stays in force, as on a Go2
_LONGEST_STEP = 5.0  # s; a clock that leaps further is a new clock


class SimNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("sim_node", SIM_NODE)
        settings = self.settings[SimSettings]
        self._frame = self.fixed_frame
        self._plant = Plant(settings.start_pose, self.robot.lag, self.robot.delay)
        self._random = np.random.default_rng(settings.seed)
        self._time = self._born = self.now()
        self._expiry: float | None = None
        self._world: World = ARENA
        self._telemetry: Telemetry | None = None
        onboard = settings.simulated_lidar != "none" and not settings.map_file
        self._poses = self.publisher(
            ODOMETRY_TYPE if onboard else POSE_TYPES["pose_stamped"], "pose"
        )
        self._truth = self.publisher(POSE_TYPES["pose_stamped"], "true_pose")
        if settings.map_file:
            grid = load_map(settings.map_file)
            self._world = MapScene(grid)
            message = write_grid(make, grid, self.now(), self._frame)
            self.publisher(GRID_TYPE, "occupancy", latched=True).publish(message)
        elif onboard:
            self._world = BUSY_ROOM
            self._telemetry = Telemetry(
                settings.simulated_lidar, BUSY_ROOM, self.now, settings.seed
            )
            self._clouds = self.publisher(CLOUD_TYPE, "points")
        else:
            self._renderer = Renderer(Camera.overhead(ARENA.size), settings.seed)
            self._images = self.publisher("sensor_msgs/msg/Image", "image")
            self._lenses = self.publisher("sensor_msgs/msg/CameraInfo", "camera_info")
            self.every(1.0 / settings.camera_rate, self._photograph)
        twist = command_type(self.settings[CommandSettings].enable_stamped_cmd_vel)
        self.subscribe(twist, "cmd_vel", self._drive, remedy="set enable_stamped_cmd_vel to match")
        self.every(1.0 / settings.pose_rate, self._track)

    def health(self) -> Health:
        clearance = self._world.clearance(self.robot, self._plant.pose, self._scene_time())
        if clearance < 0.0:
            return Health(Level.ERROR, "the robot touches an obstacle", {"clearance": clearance})
        return Health(Level.OK, "simulating", {"clearance": clearance})

    def _scene_time(self) -> float:
        return max(self._time - (self.settings[SimSettings].scene_start or self._born), 0.0)

    def _advance(self) -> None:
        now = self.now()
        if 0.0 < now - self._time < _LONGEST_STEP:
            self._plant.advance(now - self._time)
        self._time = now
        if self._expiry is not None and self._plant.time > self._expiry:
            self._plant.send(STOP)
            self._expiry = None

    def _drive(self, message: Any) -> None:
        self._advance()
        command = STOP
        try:
            command = read_command(message)
        finally:
            self._plant.send(command)
            self._expiry = self._plant.time + _HOLD

    def _track(self) -> None:
        self._advance()
        noise = self.settings[SimSettings].pose_noise
        if self._telemetry:
            self._sweep(self._telemetry, noise)
        else:
            seen = self._random.normal(self._plant.pose, noise).tolist()
            self._poses.publish(write_pose(make, seen, self._time, self._frame))
        if self._truth.get_subscription_count():
            self._truth.publish(write_pose(make, self._plant.pose, self._time, self._frame))

    def _sweep(self, telemetry: Telemetry, noise: float) -> None:
        plant = self._plant
        seen = telemetry.measure(plant.time, self._scene_time(), plant.pose, plant.velocity, noise)
        odometry = write_odometry(make, seen.position, seen.orientation, seen.velocity, seen.stamp)
        self._poses.publish(odometry)
        if seen.cloud is not None:
            frame = telemetry.lidar.frame
            self._clouds.publish(write_cloud(make, seen.cloud, seen.cloud_stamp, frame))

    def _photograph(self) -> None:
        self._track()  # so that the frame has a pose of its own time
        camera = self._renderer.camera
        image = self._renderer.render(ARENA, self._scene_time(), self.robot, self._plant.pose)
        stamp, frame = self._time, frame_id(camera)
        self._lenses.publish(write_camera_info(make, camera.intrinsics, stamp, frame))
        self._images.publish(write_image(make, image, stamp, frame))


def main() -> int:
    return run(SimNode)


if __name__ == "__main__":
    sys.exit(main())
