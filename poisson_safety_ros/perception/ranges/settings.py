"""The settings of the range mapper."""

from dataclasses import dataclass

from ...errors import SettingError
from ...settings import Settings, setting
from ..lidars import LIDARS

# Each side of a gap loses up to a cell. A scan is dense enough for small cells; a cloud is not.
_SCAN_CELL, _CLOUD_CELL, _LEAST_CELL = 0.025, 0.05, 0.005  # m
_WIDEST_SCAN = 8.0  # m; a larger window of small cells would take too long to solve


@dataclass(frozen=True)
class RangeSettings(Settings):
    """How returns become cells."""

    resolution: float = setting(
        0.0,
        f"Side of a grid cell. 0 gives {_SCAN_CELL} for a level scan in a range_window of up to "
        f"{_WIDEST_SCAN:g} m, and otherwise {_CLOUD_CELL}.",
        unit="m",
        low=0.0,
        high=1.0,
    )
    range_window: float = setting(
        6.0,
        "Side of the square grid that follows the robot. Among people, set 9.",
        unit="m",
        low=1.0,
        high=200.0,
    )
    sensor_mount: tuple[float, ...] = setting(
        (0.0,) * 6,
        "The range sensor in the body frame, where TF does not give it: x, y, z, roll, pitch, yaw.",
        unit="m, rad",
        length=6,
    )
    body_height: float = setting(
        0.0, "Height of the body frame above the floor.", unit="m", low=0.0, high=5.0
    )
    floor_tolerance: float = setting(
        0.08, "Points up to this height are floor, not obstacle.", unit="m", low=0.0, high=1.0
    )
    headroom: float = setting(
        0.15, "Points further than this above the robot are ignored.", unit="m", low=0.0, high=5.0
    )
    max_drop: float = setting(
        0.2, "Points further than this below the floor mark a hole.", unit="m", above=0.0
    )
    clearing_height: float = setting(
        0.25, "A cloud's ray frees a cell only if it passes below this.", unit="m", above=0.0
    )
    max_ray_gap: float = setting(
        0.1,
        "Space between rays is free where they are no further apart than this.",
        unit="m",
        above=0.0,
        high=1.0,
    )
    inf_is_free: bool = setting(True, "A beam with no echo (+inf) shows free space.")
    self_margin: float = setting(
        0.0,
        "Points within the footprint grown by this are the robot itself. May be negative.",
        unit="m",
        low=-10.0,
        high=1.0,
    )
    blind_radius: float = setting(
        1.0,
        "Unseen floor this near the starting point is taken to be clear.",
        unit="m",
        low=0.0,
        high=10.0,
    )
    obstacle_depth: float = setting(
        0.6, "Free floor this far behind a return becomes unknown.", unit="m", low=0.0, high=100.0
    )
    obstacle_memory: float = setting(
        1.0, "The longest that an obstacle is kept while rays pass through it.", unit="s", low=0.0
    )
    free_memory: float = setting(
        20.0,
        "Free floor beyond blind_radius becomes unknown after this long out of sight.",
        unit="s",
        low=0.0,
    )
    lidar: str = setting(
        "none",
        "A known lidar, which gives sensor_mount, body_height and self_mask where they are unset.",
        choices=("none", *LIDARS),
    )
    self_mask: tuple[float, ...] = setting(
        (),
        "Boxes in the body frame whose points are the robot itself: x, y, z of the lower corner, "
        "then of the upper one.",
        unit="m",
        group=6,
    )
    zero_is_no_echo: bool = setting(
        False, "The scanner writes 0 for a beam with no echo, as a Neato or a TurtleBot3 does."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0.0 < self.resolution < _LEAST_CELL:
            raise SettingError(
                f"resolution is {self.resolution:g}, but must be 0 or at least {_LEAST_CELL} m"
            )
        for start in range(0, len(self.self_mask), 6):
            box = self.self_mask[start : start + 6]
            if any(low >= high for low, high in zip(box[:3], box[3:], strict=True)):
                raise SettingError(
                    f"self_mask has the empty box {box}; give x, y, z of its lower corner, then "
                    "of its upper one"
                )

    def cell(self, level: bool = False) -> float:
        """The side of a cell in metres, for a ``level`` scan or for a cloud."""
        fine = level and self.range_window <= _WIDEST_SCAN
        return self.resolution or (_SCAN_CELL if fine else _CLOUD_CELL)

    def with_lidar(self) -> "RangeSettings":
        """These settings, completed by those of ``lidar``."""
        if self.lidar not in LIDARS:
            return self
        known = LIDARS[self.lidar]
        return self.replace(
            sensor_mount=self.sensor_mount if any(self.sensor_mount) else known.sensor_mount,
            body_height=self.body_height or known.body_height,
            self_mask=self.self_mask or known.self_mask,
        )
