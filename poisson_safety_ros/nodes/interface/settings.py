"""Settings that several live nodes share. Imports without ROS."""

from dataclasses import dataclass

from ...settings import Settings, setting


@dataclass(frozen=True)
class CommandSettings(Settings):
    """The type of the velocity topics."""

    enable_stamped_cmd_vel: bool = setting(
        False, "Velocity commands are TwistStamped, as in Nav2 from Kilted on, and not Twist."
    )


@dataclass(frozen=True)
class FrameSettings(Settings):
    """The frame of a node that makes its own poses or grids."""

    fixed_frame: str = setting(
        "", "The frame of the floor. If empty, it is the first pose's frame, or map without a pose."
    )


@dataclass(frozen=True)
class GridSourceSettings(Settings):
    """Where ``safety_node`` gets its grid."""

    perceive: bool = setting(
        True, "Make the grid from the sensor. If false, read a map or a costmap on occupancy."
    )
