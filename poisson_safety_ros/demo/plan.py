"""What a demo runs: its world, its nodes and their parameters, and its goals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, SettingError
from ..maps.map_server import load_map
from ..perception.lidars import BUILT_IN
from ..robot import Robot
from ..sim import arena, room
from ..sim.scene import MapScene, World

ARRIVED = 0.15  # m from a goal


@dataclass(frozen=True)
class Plan:
    """``goals`` are (seconds from the start, x, y). ``duration`` is the longest drive.

    ``lidar`` names the robot's own, if that is how it sees the world.
    """

    title: str
    world: World
    robot: Robot
    goals: tuple[tuple[float, float, float], ...]
    duration: float
    nodes: Mapping[str, Mapping[str, Any]]
    lidar: str = ""

    @property
    def filter_parameters(self) -> dict[str, Any]:
        return dict(self.nodes["filter_node"])

    @property
    def on_map(self) -> bool:
        return isinstance(self.world, MapScene)

    @property
    def ends_on_arrival(self) -> bool:
        return self.on_map or bool(self.lidar)


def in_arena(preset: str, duration: float | None) -> Plan:
    """The paper's experiment: a camera above, and a nominal command blind to the obstacles."""
    shared = {"robot": preset}
    nodes: dict[str, dict[str, Any]] = {
        "sim_node": {**shared, "camera_rate": 10.0},
        "perception_node": {**shared, "start_clearance": arena.START_CLEARANCE},
        "poisson_node": shared,
        "filter_node": shared,
        "nominal_node": {**shared, "nominal_mode": "goal"},
    }
    title = f"{preset} in the 3 x 3 m arena"
    robot = Robot.preset(preset)
    return Plan(title, arena.ARENA, robot, arena.GOALS, duration or arena.DURATION, nodes)


def in_room(preset: str, duration: float | None) -> Plan:
    """A stock robot on its own lidar and odometry, set up as ``source:=onboard`` does."""
    if preset not in BUILT_IN:
        raise SettingError(f"the {preset} has no lidar; choose --robot from {', '.join(BUILT_IN)}")
    shared = {"robot": preset, "source": "onboard"}
    nodes: dict[str, dict[str, Any]] = {
        "sim_node": {**shared, "start_pose": room.START},
        **dict.fromkeys(("perception_node", "poisson_node", "filter_node", "nominal_node"), shared),
    }
    title, robot = f"{preset} with its own lidar", Robot.preset(preset)
    duration = duration or room.DURATION
    return Plan(title, room.BUSY_ROOM, robot, room.GOALS, duration, nodes, BUILT_IN[preset])


def on_map(
    preset: str, path: Path, start: Sequence[float], goal: Sequence[float], duration: float | None
) -> Plan:
    """A static map, with the navigator as the nominal controller."""
    world, robot = MapScene(load_map(path)), Robot.preset(preset)
    for flag, point in (("--start", start), ("--goal", goal)):
        place = f"{flag} {point[0]:g} {point[1]:g}"
        if not (np.isfinite(point).all() and world.grid.geometry.contains(point)):
            raise InputError(f"{place} is off the map; poisson-safety solve draws it with axes")
        if world.clearance(robot, (*point, _roomiest_heading(world, robot, point))) <= 0.0:
            raise InputError(f"the {preset} does not fit at {place}; choose a more open place")
    shared = {"robot": preset, "static_map": True}
    pose = (*start, _roomiest_heading(world, robot, start))
    nodes: dict[str, dict[str, Any]] = {
        "sim_node": {"robot": preset, "map_file": str(path.resolve()), "start_pose": pose},
        "poisson_node": shared,
        "filter_node": shared,
        "nominal_node": {"robot": preset, "nominal_mode": "navigate"},
    }
    patience = 60.0 + 8.0 * math.dist(start, goal) / robot.max_speed
    goals = ((0.0, goal[0], goal[1]),)
    return Plan(f"{preset} on {path.name}", world, robot, goals, duration or patience, nodes)


def _roomiest_heading(world: World, robot: Robot, point: Sequence[float]) -> float:
    headings = np.linspace(-math.pi, math.pi, 24, endpoint=False).tolist()
    return float(max(headings, key=lambda yaw: world.clearance(robot, (*point, yaw))))
