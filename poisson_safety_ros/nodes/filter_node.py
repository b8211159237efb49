"""``filter_node``: a nominal command in, a safe one out. The logic is the Supervisor's."""

import sys
import time
from typing import Any

from ..control.decision import Decision, Status
from ..control.supervision.supervisor import TIMER_SHARE, Output, Supervisor
from ..errors import SettingError
from ..messages.commands import command_stamp, command_type, read_command, write_command
from ..messages.fields import FIELD_TYPE, read_field
from ..messages.header import frame_of
from ..messages.markers import MARKERS_TYPE, write_filter_markers
from ..robot import STOP, Command
from .interface.loop_settings import FILTER_NODE
from .interface.settings import CommandSettings
from .runtime.base import BaseNode, run
from .runtime.factory import make
from .runtime.health import Health, Level
from .runtime.inputs import describe
from .runtime.pose_input import subscribe_pose

_STATE_PERIOD = 0.1  # s
_LATE_SHOWN = 5.0  # s for which a missed cycle keeps the diagnostic at a warning
_IDLE = (Status.NO_COMMAND, Status.STALE_COMMAND)
_LIVE_MAP = (
    "static_map is set, but fields come as from a sensor; unset it, or the robot drives on when "
    "they end"
)


class FilterNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("filter_node", FILTER_NODE)
        self._supervisor = supervisor = Supervisor(self.settings.values)
        self._output = Output(Decision.stop(Status.NO_FIELD, "starting"), STOP, STOP)
        self._stamped = self.settings[CommandSettings].enable_stamped_cmd_vel
        self._stepped_at = self._late_at = self._reported_at = 0.0
        self._missed = self._stops = 0
        twist = command_type(self._stamped)
        self._commands = self.publisher(twist, "cmd_vel")
        self._state = self.publisher("diagnostic_msgs/msg/DiagnosticStatus", "filter_state")
        self._markers = self.publisher(MARKERS_TYPE, "filter_markers")
        # The executor serves what is ready in this order, so a command meets the newest pose.
        self.subscribe(FIELD_TYPE, "safety_field", self._on_field, large=True)
        subscribe_pose(
            self, lambda reading: supervisor.on_pose(reading, self.now()), supervisor.reject_pose
        )
        remedy = f"set enable_stamped_cmd_vel to {str(not self._stamped).lower()}"
        nominal = self.subscribe(twist, "cmd_vel_nominal", self._on_nominal, remedy=remedy)
        if nominal.topic == self._commands.topic_name:
            raise SettingError(
                f"cmd_vel_nominal and cmd_vel are both {nominal.topic}, so the filter would "
                "command itself; remap one of them"
            )
        self._timer = self.every(TIMER_SHARE * supervisor.filter_settings.period, self._step)
        self.every(_STATE_PERIOD, self._show)

    def warm_up(self) -> None:
        self._supervisor.warm_up()

    def reconfigure(self) -> None:
        self._supervisor.configure(self.settings.values)
        self._timer.timer_period_ns = int(
            TIMER_SHARE * self._supervisor.filter_settings.period * 1e9
        )

    def stop(self) -> None:
        self._publish(STOP, self.now())
        self.flush(self._commands)

    def health(self) -> Health:
        decision = self._output.decision
        status = decision.status
        if status.stopped or status.warns:
            level = Level.WARN if status in _IDLE or status.warns else Level.ERROR
            health = Health(level, f"{status}: {decision.reason}".rstrip(": "), self._values())
        else:
            health = Health(Level.OK, "filtering", self._values())
        if self._supervisor.settings.report_only:
            health = health.adding(Level.WARN, "report_only is set, so commands are not filtered")
        if self._supervisor.filter_settings.static_map and self._supervisor.streamed:
            health = health.adding(Level.WARN, _LIVE_MAP)
        if self._missed and time.monotonic() - self._late_at < _LATE_SHOWN:
            health = health.adding(Level.WARN, "a control cycle was missed; check the load")
        return health

    def _on_field(self, message: Any) -> None:
        try:
            field = read_field(message)
        except Exception as error:
            self._supervisor.reject_field(describe(error))
        else:
            self._supervisor.on_field(field, frame_of(message), self.now())

    def _on_nominal(self, message: Any) -> None:
        try:
            self._supervisor.on_nominal(read_command(message), self.now(), command_stamp(message))
        except Exception as error:
            self._supervisor.reject_nominal(describe(error))
        self._step()
        self._timer.reset()

    def _step(self) -> None:
        now, steady, before = self.now(), time.monotonic(), self._output.decision.status
        try:
            self._output = self._supervisor.step(now, steady)
        except Exception as error:
            self._output = Output(Decision.stop(Status.SOLVER_FAILED, describe(error)), STOP, STOP)
        sending, period = time.monotonic(), self._supervisor.filter_settings.period
        if sending - steady > 2.0 * period:  # the robot has moved on since this was decided
            self._output = self._supervisor.overdue(self._output, now)
        if self._output.command is not None:
            self._publish(self._output.command, now)
        # From before one command to after the next: no gap on the topic can be longer.
        sent = time.monotonic()
        if self._stepped_at and sent - self._stepped_at > 2.0 * period:
            self._missed, self._late_at = self._missed + 1, sent
        self._stepped_at = sending
        status = self._output.decision.status
        if status is not before and status.stopped:  # however briefly, a stop is reported
            self._stops += 1
            if steady - self._reported_at > _STATE_PERIOD:  # a flickering input is only counted
                self._reported_at = steady
                self.report()
                self._publish_state()

    def _publish(self, command: Command, now: float) -> None:
        self._commands.publish(write_command(make, command, now if self._stamped else None))

    def _values(self) -> dict[str, Any]:
        output, decision = self._output, self._output.decision
        axes = ("vx", "vy", "wz")
        return {
            "status": decision.status,
            "reason": decision.reason,
            "h": decision.h,
            "clearance": decision.clearance,
            **{f"nominal_{axis}": v for axis, v in zip(axes, output.nominal, strict=True)},
            **{f"safe_{axis}": v for axis, v in zip(axes, decision.command, strict=True)},
            "stops": self._stops,
            "missed_cycles": self._missed,
        }

    def _publish_state(self) -> None:
        if self._state.get_subscription_count():
            health = self.health()
            state = Health(health.level, str(self._output.decision.status), health.values)
            self._state.publish(state.to_message(self.label))

    def _show(self) -> None:
        self._publish_state()
        if self._markers.get_subscription_count():
            supervisor, output = self._supervisor, self._output
            shown = (supervisor.poses.pose, output.nominal, output.decision)
            frame = supervisor.frame or "map"
            self._markers.publish(write_filter_markers(make, self.robot, *shown, self.now(), frame))


def main() -> int:
    return run(FilterNode)


if __name__ == "__main__":
    sys.exit(main())
