"""The per-step table and the bag that a replay writes as it goes."""

import csv
import math
from typing import TextIO

from ...field.safety_field import SafetyField
from ...maps.occupancy import OccupancyMap
from ...messages.commands import write_command
from ...messages.fields import write_field, write_h_image, write_rate_image
from ...messages.grids import write_grid
from ...messages.markers import write_filter_markers
from ...messages.poses import write_pose
from ...robot import Robot
from ..bags.writer import BagWriter, make
from ..metrics import Step

_AXES = ("vx", "vy", "wz")
_COLUMNS = (
    *("time", "stamp", "x", "y", "yaw", "h", "clearance"),
    *(f"{whose}_{axis}" for whose in ("nominal", "safe", "recorded") for axis in _AXES),
    *("status", "reason"),
)
_MISSING = (math.nan,) * 3
_IMAGE_PERIOD = 0.19  # s; just under two periods of a 10 Hz sensor
_MARKER_PERIOD = 0.39  # s
_SURFACE_PERIOD = 0.95  # s; the cloud is 16 times the size of an image


class StepTable:
    """A CSV row for each step. A value that is not known is left empty."""

    def __init__(self, stream: TextIO) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._writer.writerow(_COLUMNS)

    def add(self, step: Step) -> None:
        decision = step.decision
        numbers = [step.time, step.now, *(step.pose or _MISSING), decision.h, decision.clearance]
        numbers += [*step.nominal, *decision.command, *(step.recorded or _MISSING)]
        cells = [f"{number:.6f}" if math.isfinite(number) else "" for number in numbers]
        self._writer.writerow([*cells, decision.status.value, _as_text(decision.reason)])


def _as_text(text: str) -> str:
    """One line that a spreadsheet will not take for a formula."""
    line = " ".join(text.split())
    return "'" + line if line.startswith(("=", "+", "-", "@")) else line


class OutputBag:
    """The filter's topics, under ``/replay`` so that playing them cannot drive a robot."""

    def __init__(self, writer: BagWriter, robot: Robot) -> None:
        self._writer, self._robot = writer, robot
        self._due: dict[str, float] = {}
        self._shown: dict[str, object] = {}

    def add(
        self, step: Step, field: SafetyField | None, grid: OccupancyMap | None, frame: str
    ) -> None:
        now = max(step.now, 0.0)
        messages = {
            "cmd_vel_nominal": write_command(make, step.nominal),
            "cmd_vel": write_command(make, step.decision.command),
        }
        if self._is_due("state", step, step.time, _IMAGE_PERIOD):
            messages["filter_state"] = _state(step)
            if step.pose:
                messages["pose"] = write_pose(make, step.pose, now, frame)
        if self._is_due("markers", step, step.time, _MARKER_PERIOD):
            shown = (step.pose, step.nominal, step.decision)
            messages["filter_markers"] = write_filter_markers(make, self._robot, *shown, now, frame)
        if grid and self._is_due("grid", grid, step.time, _IMAGE_PERIOD):
            messages["occupancy"] = write_grid(make, grid, now, frame)
        if field and self._is_due("images", field, step.time, _IMAGE_PERIOD):
            messages["safety_field/h"] = write_h_image(make, field, frame)
            messages["safety_field/dh_dt"] = write_rate_image(make, field, frame)
        if field and self._is_due("surface", field, step.time, _SURFACE_PERIOD):
            surface = SafetyField(field.h, field.geometry, field.stamp, field.dh_dt)
            messages["safety_field"] = write_field(make, surface, frame)
        for topic, message in messages.items():
            latched = topic.startswith(("occupancy", "safety_field"))
            self._writer.write(f"/replay/{topic}", message, now, latched)

    def _is_due(self, name: str, value: object, time: float, period: float) -> bool:
        if time < self._due.get(name, 0.0) or value is self._shown.get(name):
            return False
        self._due[name], self._shown[name] = time + period, value
        return True


def _state(step: Step) -> object:
    decision = step.decision
    values = {"reason": decision.reason, "h": decision.h, "clearance": decision.clearance}
    return make(
        "diagnostic_msgs/msg/DiagnosticStatus",
        level=2 if decision.status.stopped else int(step.violates),
        name="replay",
        message=decision.status.value,
        values=[
            make("diagnostic_msgs/msg/KeyValue", key=key, value=str(value))
            for key, value in values.items()
        ],
    )
