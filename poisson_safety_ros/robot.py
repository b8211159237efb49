"""What the filter knows about a robot: its footprint, its limits and how late it responds."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .errors import SettingError
from .settings import Settings, setting

Command = tuple[float, float, float]
"""(vx, vy, wz) in the body frame: m/s, m/s, rad/s."""

Pose = tuple[float, float, float]
"""(x, y, yaw) in the field's frame: m, m, rad."""

STOP: Command = (0.0, 0.0, 0.0)

PARAMETER_PREFIX = "robot_"


@dataclass(frozen=True)
class Robot(Settings):
    """A footprint of equal discs whose velocity follows the command after a delay and a lag."""

    radius: float = setting(0.3, "Radius of each footprint disc.", unit="m", above=0.0, high=10.0)
    max_speed: float = setting(
        0.8, "Speed limit along each body axis.", unit="m/s", above=0.0, high=20.0
    )
    lag: float = setting(
        0.0, "Time constant with which velocity follows the command.", unit="s", low=0.0, high=5.0
    )
    delay: float = setting(
        0.0, "Dead time before a command takes effect.", unit="s", low=0.0, high=2.0
    )
    max_yaw_rate: float = setting(1.0, "Yaw rate limit.", unit="rad/s", low=0.0, high=20.0)
    discs: tuple[float, ...] = setting(
        (0.0, 0.0), "Disc centres in the body frame: x, y, x, y, ...", unit="m", group=2
    )
    margin: float = setting(
        0.04,
        "Clearance kept beyond the discs, for sway and tracking error.",
        unit="m",
        low=0.0,
        high=2.0,
    )
    height: float = setting(
        0.4, "Standing height, to remove the robot from sensor data.", unit="m", above=0.0, high=5.0
    )
    max_velocity: tuple[float, ...] = setting(
        (20.0, 20.0, 20.0),
        "Further limits on vx, vy and wz, as in Nav2's velocity smoother. Zero is allowed.",
        unit="m/s, rad/s",
        low=0.0,
        length=3,
    )
    min_velocity: tuple[float, ...] = setting(
        (-20.0, -20.0, -20.0),
        "The same for negative commands: backwards, to the right and clockwise.",
        unit="m/s, rad/s",
        high=0.0,
        length=3,
    )
    deadband_velocity: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "The robot ignores a vx, vy or wz that is smaller than this.",
        unit="m/s, rad/s",
        low=0.0,
        high=5.0,
        length=3,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= len(self.centres) <= 16:
            raise SettingError(f"discs has {len(self.centres)} centres, but must have 1 to 16")
        bands = zip(("vx", "vy", "wz"), self.deadband_velocity, *self.limits, strict=True)
        for axis, band, low, high in bands:
            if band > max(-low, high) > 0.0:
                raise SettingError(
                    f"deadband_velocity is {band:g} in {axis}, above that axis's limit of "
                    f"{max(-low, high):g}, so the robot could never move along it"
                )

    @functools.cached_property
    def limits(self) -> tuple[Command, Command]:
        """The lowest and the highest (vx, vy, wz) that may be sent."""
        most = (self.max_speed, self.max_speed, self.max_yaw_rate)
        back, right, clockwise = (max(-a, b) for a, b in zip(most, self.min_velocity, strict=True))
        ahead, left, anticlockwise = map(min, most, self.max_velocity)
        return (back, right, clockwise), (ahead, left, anticlockwise)

    def limited(self, command: Command) -> Command:
        """``command`` with each axis clipped to its limits."""
        (vx, vy, wz), (low, high) = command, self.limits
        if low[0] <= vx <= high[0] and low[1] <= vy <= high[1] and low[2] <= wz <= high[2]:
            return command
        vx, vy, wz = map(min, map(max, command, low), high)
        return vx, vy, wz

    @property
    def centres(self) -> tuple[tuple[float, float], ...]:
        """The disc centres as (x, y) pairs in the body frame."""
        return tuple(zip(self.discs[::2], self.discs[1::2], strict=True))

    @property
    def reach(self) -> float:
        """Radius of the circle about the body origin that holds the whole footprint, in metres."""
        return self.radius + max(math.hypot(x, y) for x, y in self.centres)

    @classmethod
    def preset(cls, name: str) -> "Robot":
        """One of :data:`PRESETS`."""
        try:
            return PRESETS[str(name).strip().lower()]
        except KeyError:
            choices = ", ".join(PRESETS)
            raise SettingError(f"there is no robot {name!r}; choose from {choices}") from None

    @classmethod
    def from_parameters(cls, values: Mapping[str, Any]) -> "Robot":
        """The preset named by ``robot``, changed by ``robot_radius``, ``robot_lag`` and so on."""
        names = {name: PARAMETER_PREFIX + name for name in cls.declarations()}
        changes = {name: values[key] for name, key in names.items() if key in values}
        try:
            return cls.preset(values.get("robot", "go2")).replace(**changes)
        except SettingError as error:
            named = str(error).split()[0] in changes
            raise SettingError(PARAMETER_PREFIX * named + str(error)) from None


# The discs cover the rectangle that each robot sweeps while walking:
# x -0.42 to 0.37, y ±0.26 for the Go2, and x -0.20 to 0.38, y ±0.22 for the G1.
PRESETS: Mapping[str, Robot] = {
    "go2": Robot(
        radius=0.28,
        max_speed=0.8,
        lag=0.17,
        delay=0.12,
        discs=(-0.322, 0.0, -0.124, 0.0, 0.074, 0.0, 0.272, 0.0),
        margin=0.04,
        height=0.40,
    ),
    "g1": Robot(
        radius=0.245,
        max_speed=0.6,
        lag=0.37,
        delay=0.1,
        discs=(-0.103, 0.0, 0.09, 0.0, 0.283, 0.0),
        margin=0.06,
        height=1.32,
    ),
    "disc": Robot(),
}
