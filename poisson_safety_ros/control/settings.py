"""How the safety filter behaves."""

from dataclasses import dataclass

from ..pose.clocks import clock_tolerance_setting
from ..settings import Settings, setting


@dataclass(frozen=True)
class FilterSettings(Settings):
    gamma: float = setting(
        1.0,
        "How fast h may decay. Higher brakes later. Above 0.5 / period it has no more effect.",
        unit="1/s",
        above=0.0,
        live=True,
    )
    mode: str = setting(
        "predictive",
        "predictive allows for lag, delay and the field's age. paper is the plain filter, for "
        "comparison; it is not safe on a robot that lags.",
        choices=("predictive", "paper"),
        live=True,
    )
    period: float = setting(
        0.1, "Longest time for which the robot holds one command.", unit="s", low=0.005, high=1.0
    )
    field_timeout: float = setting(
        0.5, "Stop when the field's sensor data is older.", unit="s", above=0.0, live=True
    )
    static_map: bool = setting(False, "The map never changes, so its age does not matter.")
    clock_tolerance: float = clock_tolerance_setting()
    lag_tolerance: float = setting(
        0.5,
        "Share by which the true lag and delay may exceed the robot's configured ones.",
        low=0.0,
        high=3.0,
        live=True,
    )
    velocity_smoothing: float = setting(
        0.15,
        "Time constant with which poses correct the velocity estimate. Raise it for noisy poses.",
        unit="s",
        low=0.01,
        high=5.0,
        live=True,
    )
    recovery_speed: float = setting(
        0.3,
        "Fastest that the filter backs a commanded robot out of the margin; 0 leaves it to you.",
        unit="m/s",
        low=0.0,
        high=5.0,
        live=True,
    )
    sidestep: bool = setting(
        True,
        "Step out of the way of whatever moves, instead of only waiting and backing away.",
        live=True,
    )
    stuck_time: float = setting(
        2.0,
        "Report being stuck after being held in place this long.",
        unit="s",
        above=0.0,
        live=True,
    )
    qp_solver: str = setting(
        "daqp", "cvxpy is the slower reference.", choices=("daqp", "cvxpy"), live=True
    )
