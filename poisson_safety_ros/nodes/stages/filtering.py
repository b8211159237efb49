"""A nominal command in, a safe one out. The logic is the Supervisor's."""

import itertools
import time
from collections import deque
from typing import Any

from ...control.decision import Decision, Status
from ...control.supervision.supervisor import TIMER_SHARE, Output, Supervisor
from ...errors import SettingError
from ...field.safety_field import SafetyField
from ...messages.commands import command_stamp, command_type, read_command, write_command
from ...messages.fields import read_field
from ...messages.header import frame_of
from ...messages.markers import MARKERS_TYPE, write_filter_markers
from ...pose.readings import PoseReading
from ...robot import STOP, Command
from ..interface.settings import CommandSettings
from ..runtime.base import BaseNode
from ..runtime.factory import make
from ..runtime.health import Health, Level, describe

_STATE_PERIOD = 0.1  # s
_LATE_SHOWN = 5.0  # s for which a missed cycle keeps the diagnostic at a warning
_RHYTHM = 4  # fields in a row that show their source's rate
_IDLE = (Status.NO_COMMAND, Status.STALE_COMMAND)
_LIVE_MAP = (
    "static_map is set, but fields come as from a sensor; unset it, or the robot drives on when "
    "they end"
)


class Filtering:
    """Runs on the node's own thread, and waits for nothing."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._fields: deque[tuple[SafetyField, str]] = deque(maxlen=1)
        self._arrivals: deque[float] = deque(maxlen=_RHYTHM)
        self._supervisor = supervisor = Supervisor(node.settings.values)
        self._output = Output(Decision.stop(Status.NO_FIELD, "starting"), STOP, STOP)
        self._stamped = node.settings[CommandSettings].enable_stamped_cmd_vel
        self._stepped_at = self._late_at = self._reported_at = 0.0
        self._missed = self._stops = 0
        self._commands = node.publisher(command_type(self._stamped), "cmd_vel")
        self._state = node.publisher("diagnostic_msgs/msg/DiagnosticStatus", "filter_state")
        self._markers = node.publisher(MARKERS_TYPE, "filter_markers")
        self._timer = node.every(TIMER_SHARE * supervisor.filter_settings.period, self._step)
        node.every(_STATE_PERIOD, self._show)

    def subscribe(self) -> None:
        """Call this after subscribing to the pose, so that a command meets the newest one."""
        twist = command_type(self._stamped)
        remedy = f"set enable_stamped_cmd_vel to {str(not self._stamped).lower()}"
        nominal = self._node.subscribe(twist, "cmd_vel_nominal", self._on_nominal, remedy=remedy)
        if nominal.topic == self._commands.topic_name:
            raise SettingError(
                f"cmd_vel_nominal and cmd_vel are both {nominal.topic}, so the filter would "
                "command itself; remap one of them"
            )

    def warm_up(self) -> None:
        self._supervisor.warm_up()

    def reconfigure(self) -> None:
        self._supervisor.configure(self._node.settings.values)
        self._timer.period = TIMER_SHARE * self._supervisor.filter_settings.period

    def stop(self) -> None:
        self._publish(STOP, self._node.now())
        self._node.flush(self._commands)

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
        if slow := self._slow_fields():
            health = health.adding(Level.WARN, slow)
        if self._missed and time.monotonic() - self._late_at < _LATE_SHOWN:
            health = health.adding(Level.WARN, "a control cycle was missed; check the load")
        return health

    def _slow_fields(self) -> str:
        """A source that is slower than the timeout stops the robot briefly, again and again."""
        settings, times = self._supervisor.filter_settings, tuple(self._arrivals)
        gap = min((b - a for a, b in itertools.pairwise(times)), default=0.0)
        if settings.static_map or len(times) < _RHYTHM or gap <= settings.field_timeout:
            return ""
        return (
            f"a field comes only every {gap:.2f} s, but field_timeout is "
            f"{settings.field_timeout:g} s; publish the grid more often (for a costmap, raise "
            "update_frequency and publish_frequency), or raise field_timeout"
        )

    def on_pose(self, reading: PoseReading) -> None:
        self._supervisor.on_pose(reading, self._node.now())

    def reject_pose(self, reason: str) -> None:
        self._supervisor.reject_pose(reason)

    def offer_field(self, field: SafetyField, frame: str) -> None:
        """Leave a field for the next step. Any thread may call this."""
        self._arrivals.append(self._node.now())
        self._fields.append((field, frame))

    def on_field(self, message: Any) -> None:
        self._arrivals.append(self._node.now())
        try:
            field = read_field(message)
        except Exception as error:
            self._supervisor.reject_field(describe(error))
        else:
            self._supervisor.on_field(field, frame_of(message), self._node.now())

    def _on_nominal(self, message: Any) -> None:
        try:
            self._supervisor.on_nominal(
                read_command(message), self._node.now(), command_stamp(message)
            )
        except Exception as error:
            self._supervisor.reject_nominal(describe(error))
        self._step()
        self._timer.reset()

    def _step(self) -> None:
        now, steady, before = self._node.now(), time.monotonic(), self._output.decision.status
        try:
            if self._fields:
                self._supervisor.on_field(*self._fields.pop(), now)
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
                self._node.report()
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
            self._state.publish(state.to_message(self._node.label))

    def _show(self) -> None:
        self._publish_state()
        if self._markers.get_subscription_count():
            supervisor, output = self._supervisor, self._output
            shown = (supervisor.poses.pose, output.nominal, output.decision)
            frame = supervisor.frame or "map"
            self._markers.publish(
                write_filter_markers(make, self._node.robot, *shown, self._node.now(), frame)
            )
