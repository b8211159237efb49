"""The settings of the filter, poisson, nominal and sim nodes. Imports without ROS."""

from dataclasses import dataclass

from ...control.supervision.settings import SUPERVISOR_SETTINGS
from ...errors import SettingError
from ...field.settings import PipelineSettings, SynthesisSettings
from ...perception.lidars import LIDARS
from ...pose.monitor import PoseCheckSettings
from ...pose.readings import PoseSettings
from ...robot import Robot
from ...settings import Settings, setting
from ...sim.arena import START
from .settings import CommandSettings, FrameSettings


@dataclass(frozen=True)
class NominalSettings(Settings):
    """Where ``nominal_node`` wants to go."""

    nominal_mode: str = setting(
        "navigate",
        "navigate plans a route, over unseen floor if need be. goal drives straight at the goal "
        "and sinusoid swings about it, both blind to obstacles, as in the paper.",
        choices=("navigate", "goal", "sinusoid"),
    )
    goal: tuple[float, ...] = setting(
        (),
        "x, y of the goal, until goal_pose gives another. Without one, the sinusoid swings about "
        "the first pose.",
        unit="m",
        group=2,
        live=True,
    )
    nominal_rate: float = setting(
        30.0, "How often the nominal command is published.", unit="Hz", low=2.0, high=1000.0
    )
    sinusoid_amplitude: tuple[float, ...] = setting(
        (1.0, 0.0), "The sinusoid's reach along x and y.", unit="m", length=2, live=True
    )
    sinusoid_period: float = setting(12.0, "The sinusoid's period.", unit="s", low=0.1, live=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.goal) > 2:
            raise SettingError(f"goal is {self.goal}, but must be x, y")


@dataclass(frozen=True)
class SimSettings(Settings):
    """What ``sim_node`` simulates."""

    map_file: str = setting(
        "", "A map_server map to publish on occupancy, in place of the arena and its camera."
    )
    simulated_lidar: str = setting(
        "none",
        "Walk in a room and publish this lidar and odometry, on a wrong clock, in place of the "
        "arena, its camera and motion capture.",
        choices=("none", *LIDARS),
    )
    start_pose: tuple[float, ...] = setting(
        START, "Where the robot starts: x, y, yaw.", unit="m, rad", length=3
    )
    camera_rate: float = setting(15.0, "The camera's frame rate.", unit="Hz", low=1.0, high=120.0)
    pose_rate: float = setting(50.0, "The rate of the pose.", unit="Hz", low=1.0, high=1000.0)
    pose_noise: float = setting(
        0.001, "Standard deviation of the pose's noise.", unit="m, rad", low=0.0, live=True
    )
    scene_start: float = setting(
        0.0,
        "The ROS time at which obstacles begin to move; 0 for the node's start.",
        unit="s",
        low=0.0,
        live=True,
    )
    seed: int = setting(0, "Seeds the noise of the sensor and the pose.", low=0)


FILTER_NODE = (*SUPERVISOR_SETTINGS, CommandSettings)
POISSON_NODE = (Robot, SynthesisSettings, PipelineSettings, PoseSettings)
NOMINAL_NODE = (NominalSettings, CommandSettings, PoseSettings, PoseCheckSettings, Robot)
SIM_NODE = (SimSettings, FrameSettings, CommandSettings, Robot)
