"""Every executable's settings, topics and services. Imports without ROS."""

from dataclasses import dataclass

from ...robot import Robot
from ...settings import Declaration, Settings
from ...unitree.settings import BridgeSettings
from .loop_settings import FILTER_NODE, NOMINAL_NODE, POISSON_NODE, SIM_NODE
from .parameters import declarations
from .perception_settings import PERCEPTION_NODE
from .settings import CommandSettings, GridSourceSettings


@dataclass(frozen=True)
class Endpoint:
    """A topic or a service: its relative name, its type by default, and what it carries."""

    name: str
    type: str
    meaning: str


@dataclass(frozen=True)
class Executable:
    """One node. Besides these topics, each publishes ``/diagnostics``."""

    summary: str
    settings: tuple[type[Settings], ...]
    subscribes: tuple[Endpoint, ...]
    publishes: tuple[Endpoint, ...] = ()
    services: tuple[Endpoint, ...] = ()
    preset: str = "go2"

    @property
    def parameters(self) -> dict[str, Declaration]:
        return declarations(self.settings, self.preset)


_GRID, _CLOUD = "nav_msgs/msg/OccupancyGrid", "sensor_msgs/msg/PointCloud2"
_IMAGE, _LENS = "sensor_msgs/msg/Image", "sensor_msgs/msg/CameraInfo"
_POSE, _TWIST = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/Twist"
_ODOMETRY, _TRIGGER = "nav_msgs/msg/Odometry", "std_srvs/srv/Trigger"
_STATUS = "diagnostic_msgs/msg/DiagnosticStatus"

_ANY_POSE = Endpoint("pose", _POSE, "The robot's pose, of any type that `pose_type` lists.")
_NOMINAL = Endpoint("cmd_vel_nominal", _TWIST, "The wanted command, in the body frame.")
_SAFE = Endpoint("cmd_vel", _TWIST, "The safe command, in the body frame.")
_FIELD = Endpoint("safety_field", _CLOUD, "h and ∂h/∂t, with the sensor's stamp. Latched.")


def _bridge(model: str) -> Executable:
    return Executable(
        f"Sends commands to a Unitree {model.capitalize()}.",
        (BridgeSettings, CommandSettings, Robot),
        subscribes=(
            _SAFE,
            Endpoint("filter_state", _STATUS, "To say why the robot does not follow its commands."),
        ),
        publishes=(
            Endpoint("points", _CLOUD, "With `relay_sensors`, the built-in lidar's clouds."),
            Endpoint("pose", _ODOMETRY, "With `relay_sensors`, the robot's odometry."),
        ),
        services=(
            Endpoint("~/arm", _TRIGGER, "Let commands through."),
            Endpoint("~/disarm", _TRIGGER, "Stop, and ignore commands."),
            Endpoint("~/emergency_stop", _TRIGGER, "Stop, and refuse to arm until released."),
            Endpoint("~/release", _TRIGGER, "End the emergency stop."),
        ),
        preset=model,
    )


EXECUTABLES: dict[str, Executable] = {
    "perception_node": Executable(
        "Turns camera frames, scans or point clouds into an occupancy grid.",
        PERCEPTION_NODE,
        subscribes=(
            Endpoint("image", _IMAGE, "Frames, for `source: camera`."),
            Endpoint("camera_info", _LENS, "The camera's lens."),
            Endpoint("scan", "sensor_msgs/msg/LaserScan", "Scans, for `source: scan`."),
            Endpoint("points", _CLOUD, "Clouds, for `source: points` or `onboard`."),
            _ANY_POSE,
        ),
        publishes=(
            Endpoint("occupancy", _GRID, "The floor, with the sensor's stamp."),
            Endpoint(
                "segmentation",
                _IMAGE,
                "The frame with its obstacles marked; `NAME/segmentation` for several `cameras`.",
            ),
        ),
        services=(Endpoint("~/capture_reference", _TRIGGER, "Photograph the empty room."),),
    ),
    "poisson_node": Executable(
        "Solves Poisson's equation for the safety function of the newest grid.",
        POISSON_NODE,
        subscribes=(
            Endpoint("occupancy", _GRID, "Any grid or costmap, latched or not."),
            Endpoint("pose", _POSE, "The robot's pose. Read only with `solve_window`."),
        ),
        publishes=(
            _FIELD,
            Endpoint("safety_field/h", _GRID, "h as an image: 1 at its peak, 98 at 0, 100 below."),
            Endpoint("safety_field/dh_dt", _GRID, "∂h/∂t as an image: 50 at rest, 98 falling."),
            Endpoint("safety_field/contour", "visualization_msgs/msg/Marker", "The level h = 0."),
            Endpoint(
                "safety_field/movers",
                "visualization_msgs/msg/Marker",
                "Each moving thing as a circle, with a line to where it will be in a second.",
            ),
        ),
    ),
    "filter_node": Executable(
        "Answers each nominal command with the nearest safe one, or with zero and a reason.",
        FILTER_NODE,
        subscribes=(_FIELD, _ANY_POSE, _NOMINAL),
        publishes=(
            _SAFE,
            Endpoint(
                "filter_state",
                _STATUS,
                "The status as `message`; its reason, h, the clearance and both commands as "
                "`values`. At 10 Hz, and at each stop.",
            ),
            Endpoint(
                "filter_markers",
                "visualization_msgs/msg/MarkerArray",
                "The footprint, nominal and safe arrows, and the status.",
            ),
        ),
    ),
    "nominal_node": Executable(
        "Makes a nominal command that leads to a goal or follows a sinusoid.",
        NOMINAL_NODE,
        subscribes=(
            Endpoint("goal_pose", _POSE, "A new goal, as rviz's tool sends it. Its yaw is unused."),
            _ANY_POSE,
            _FIELD,
        ),
        publishes=(_NOMINAL, Endpoint("nominal_path", "nav_msgs/msg/Path", "The planned route.")),
    ),
    "sim_node": Executable(
        "Simulates a lagging robot under a camera, on a map, or in a room with its own lidar.",
        SIM_NODE,
        subscribes=(_SAFE,),
        publishes=(
            Endpoint("image", _IMAGE, "Rendered frames."),
            Endpoint("camera_info", _LENS, "The camera's lens."),
            Endpoint("occupancy", _GRID, "With `map_file`, that map in place of frames. Latched."),
            Endpoint("points", _CLOUD, "With `simulated_lidar`, its clouds in place of frames."),
            Endpoint("pose", _POSE, "The pose, with noise. An Odometry with `simulated_lidar`."),
            Endpoint("true_pose", _POSE, "The pose, without."),
        ),
    ),
    "go2_bridge": _bridge("go2"),
    "g1_bridge": _bridge("g1"),
}

SAFETY_NODE = tuple(
    dict.fromkeys((GridSourceSettings, *PERCEPTION_NODE, *POISSON_NODE, *FILTER_NODE))
)
_STAGES = [EXECUTABLES[name] for name in ("perception_node", "poisson_node", "filter_node")]
EXECUTABLES["safety_node"] = Executable(
    "Does the work of the first three nodes in one process. It publishes the grid and the field "
    "only while they have a subscriber.",
    SAFETY_NODE,
    subscribes=(
        *_STAGES[0].subscribes,
        Endpoint("occupancy", _GRID, "A map or a costmap, if `perceive` is false."),
        _NOMINAL,
    ),
    publishes=tuple(topic for stage in _STAGES for topic in stage.publishes),
    services=_STAGES[0].services,
)


def parameter_names() -> set[str]:
    """The name of every parameter of any executable."""
    return {name for executable in EXECUTABLES.values() for name in executable.parameters}
