"""The settings of the supervisor."""

from dataclasses import dataclass

from ...pose.monitor import PoseCheckSettings
from ...pose.readings import PoseSettings
from ...robot import Robot
from ...settings import Settings, setting
from ..settings import FilterSettings


@dataclass(frozen=True)
class SupervisorSettings(Settings):
    """When the filter publishes, and what."""

    nominal_timeout: float = setting(
        0.5,
        "Stop when the nominal command is older than this.",
        unit="s",
        above=0.0,
        high=10.0,
        live=True,
    )
    clock_timeout: float = setting(
        0.25,
        "Stop when the clock stands still for this much real time.",
        unit="s",
        above=0.0,
        high=60.0,
        live=True,
    )
    stop_pub_timeout: float = setting(
        2.0,
        "Fall silent after publishing zeros for this long, so that a mux can take over.",
        unit="s",
        low=0.1,
        live=True,
    )
    report_only: bool = setting(
        False,
        "Publish the nominal command unfiltered, and only report what the filter would do.",
        live=True,
    )


SUPERVISOR_SETTINGS = (Robot, FilterSettings, PoseSettings, PoseCheckSettings, SupervisorSettings)
