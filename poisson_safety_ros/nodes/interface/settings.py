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

    fixed_frame: str = setting("map", "The frame of the floor.")
