"""What every node shares: parameters, diagnostics, inputs and timers.

A node subclasses :class:`BaseNode`, wires itself in ``__init__``, and either lists its ``stages``
or overrides ``warm_up``, ``reconfigure``, ``health`` and ``stop``. Its ``main`` is
``return run(TheNode)``.
"""

import contextlib
import itertools
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

from rcl_interfaces.msg import SetParametersResult
from rclpy.duration import Duration
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from ...errors import PoissonSafetyError, SettingError
from ...io.parameter_file import ParameterFile
from ...messages.header import write_header
from ...robot import Robot
from ...settings import Settings
from ..interface.parameters import Parameters
from ..interface.problems import file_doubts, file_problems, refuse, value_problems
from .descriptors import descriptor, ros_value
from .factory import make, message_class
from .health import Health, Level, describe
from .inputs import Input, newest_only
from .loop import Loop, Timer

_WATCH_PERIOD = 0.25  # s between looks at the publishers and at the node's health
_HEARTBEAT = 1.0  # s between diagnostics that say nothing new
_FLUSH_NS = 200_000_000


class Stage(Protocol):
    """A part of a node's work. Each method is as the node's own."""

    def warm_up(self) -> None: ...
    def reconfigure(self) -> None: ...
    def health(self) -> Health: ...
    def stop(self) -> None: ...


class BaseNode(Node):
    """A node whose parameters are those of the Settings classes ``classes``.

    ``preset`` is the default of the ``robot`` parameter.

    Attributes:
        settings: ``settings[cls]`` is the current instance of each class. ``Robot`` may be one.
        label: The node's name with its namespace.
        changes: During ``reconfigure``, the parameters that were just set, changed or not.
        on_error: Is told each new diagnostic of level ERROR, and an empty one when that ends.
        pose_frame: The first pose's frame, if it stands in for ``fixed_frame``.
        large_inputs_apart: Whether each ``large`` input's callback runs on a thread of its own.
    """

    large_inputs_apart = False

    def __init__(self, name: str, classes: Iterable[type[Settings]], preset: str = "go2") -> None:
        try:
            super().__init__(name)
        except ParameterException as error:  # one of ROS's own, such as use_sim_time: 1
            raise SettingError(f"{error.args[0]}; write true or false, without quotes") from None
        # rclpy has no public view of the overrides that were given but never declared.
        given = {key: parameter.value for key, parameter in self._parameter_overrides.items()}
        self.label = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"
        files = [ParameterFile(path) for path in parameter_files()]
        for file in files:
            given |= file.borrowed(self.label)
        in_files = (problem for file in files for problem in file_problems(file, self.label))
        refuse([*in_files, *value_problems(name, given)])
        self.settings = Parameters(classes, given, preset)
        for key, declared in self.settings.declared.items():
            value = ros_value(self.settings.values[key])
            self.declare_parameter(key, value, descriptor(declared), ignore_override=True)
        self.add_on_set_parameters_callback(self._on_parameters)
        self._doubts = [doubt for file in files for doubt in file_doubts(file, self.label)]
        self.changes: Mapping[str, Any] = {}
        self.on_error: Callable[[str], None] = lambda _: None
        self.pose_frame = ""
        self.stages: list[Stage] = []
        self._due: list[Timer] = []
        self._inputs: list[Input] = []
        self._failures: dict[Callable[[], None], str] = {}
        self._reported, self._reported_at = ("", Level.OK), 0.0
        self._diagnostics = self.create_publisher(
            message_class("diagnostic_msgs/msg/DiagnosticArray"), "/diagnostics", 10
        )
        self.every(_WATCH_PERIOD, self._watch)

    @property
    def robot(self) -> Robot:
        return self.settings[Robot]

    @property
    def fixed_frame(self) -> str:
        """The frame of the node's own grids: as given, or else that of the first pose."""
        return str(self.settings.values["fixed_frame"].lstrip("/") or self.pose_frame or "map")

    def warm_up(self) -> None:
        """Compile and load whatever would delay the first message. Runs before ``ready``."""
        for stage in self.stages:
            stage.warm_up()
            with contextlib.suppress(PoissonSafetyError):  # it comes again, as a diagnostic
                self._follow_publishers()  # a new subscription is then matched meanwhile

    def reconfigure(self) -> None:
        """Apply ``settings`` after a live change. A PoissonSafetyError refuses the change."""
        for stage in self.stages:
            stage.reconfigure()

    def health(self) -> Health:
        """The node's own state. Unusable messages and wrong types are added to it."""
        return self.stages[0].health() if self.stages else Health(Level.OK, "running")

    def stop(self) -> None:
        """The last act before shutdown, while publishing still works."""
        for stage in self.stages:
            stage.stop()

    def now(self) -> float:
        """ROS time in seconds, which is simulated under ``use_sim_time``."""
        if not self.get_parameter("use_sim_time").value:
            return time.time()  # the same clock, at a tenth of the cost
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def publisher(self, type_name: str, topic: str, latched: bool = False) -> Any:
        """A reliable publisher, which every subscriber matches, that queues nothing."""
        return self.create_publisher(message_class(type_name), topic, newest_only(True, latched))

    def flush(self, publisher: Any) -> None:
        """Wait briefly until the last message has reached its reliable subscribers."""
        publisher.wait_for_all_acked(Duration(nanoseconds=_FLUSH_NS))

    def subscribe(
        self,
        type_name: str | Sequence[str],
        topic: str,
        callback: Callable[[Any], None],
        large: bool = False,
        remedy: str = "",
        raw: bool = False,
    ) -> Input:
        """Call ``callback`` with the newest message. What it raises becomes a diagnostic.

        ``large`` is for images, clouds and grids, latched or not. ``remedy`` says what to do about
        a publisher of another type. Callbacks that are ready together run in the order of
        these calls. A ``raw`` callback gets the message's bytes.
        """
        types = [type_name] if isinstance(type_name, str) else type_name
        apart = large and self.large_inputs_apart
        self._inputs.append(Input(self, types, topic, callback, large, remedy, apart, raw))
        return self._inputs[-1]

    def every(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer on real time, so it runs while a simulated clock is paused. It never raises."""

        def guarded() -> None:
            try:
                callback()
            except Exception as error:
                self._failures[callback] = describe(error)
            else:
                self._failures.pop(callback, None)

        self._due.append(Timer(period, guarded))
        return self._due[-1]

    def spin(self, ended: Callable[[], object]) -> None:
        """Serve messages, requests and timers until ``ended()``."""
        loop = Loop(self)
        self._due[0].due = 0.0  # the publishers were discovered during the warm-up
        while not ended():
            loop.turn(self._inputs, self._due)

    def end(self) -> None:
        """Stop, and leave the graph."""
        self.stop()
        for each in self._inputs:
            each.close()
        self.destroy_node()

    def report(self) -> None:
        """Publish the node's health if it is news or a heartbeat is due, and log what is news."""
        try:
            health = self.health()
        except Exception as error:
            health = Health(Level.ERROR, describe(error))
        problems = [text for each in self._inputs for text in (each.mismatch, each.problem)]
        for problem in (*problems, *self._failures.values()):
            if problem and problem.split(": ", 1)[-1] not in health.message:
                health = health.adding(Level.ERROR, problem)
        for problem in self._doubts:
            health = health.adding(Level.WARN, problem)
        summary = (re.sub(r"[-+]?[\d.]+", "#", health.message), health.level)
        if summary == self._reported and time.monotonic() - self._reported_at < _HEARTBEAT:
            return
        header = write_header(make, self.now(), "")
        statuses = [health.to_message(self.label)]
        self._diagnostics.publish(
            make("diagnostic_msgs/msg/DiagnosticArray", header=header, status=statuses)
        )
        if summary != self._reported and health.level != Level.OK:
            self.get_logger().warning(health.message)
        elif health.level < self._reported[1]:
            self.get_logger().info(health.message)
        if summary != self._reported and Level.ERROR in (health.level, self._reported[1]):
            self.on_error(health.message * (health.level is Level.ERROR))
        self._reported, self._reported_at = summary, time.monotonic()

    def _watch(self) -> None:
        try:
            self._follow_publishers()
        finally:
            self.report()

    def _follow_publishers(self) -> None:
        for each in self._inputs:
            each.follow_publishers()

    def _on_parameters(self, parameters: Sequence[Any]) -> Any:
        before = self.settings
        changes = {each.name: each.value for each in parameters if each.name in before.declared}
        try:
            if None in changes.values():
                raise SettingError("a setting cannot be deleted; give it a value")
            if changes:
                self.settings, self.changes = before.changed(changes), changes
                self.reconfigure()
        except PoissonSafetyError as error:
            self.settings, self.changes = before, {}
            self.reconfigure()
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def parameter_files() -> list[str]:
    """Those on the command line that can be read a second time, which a pipe cannot."""
    pairs = itertools.pairwise(sys.argv)
    return [path for flag, path in pairs if flag == "--params-file" and os.path.isfile(path)]
