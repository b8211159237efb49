"""A bridge as a real process, with Unitree's own clients, against the stand-in."""

import time
from pathlib import Path

import pytest

from poisson_safety_ros.messages.commands import command_type, write_command

from .graph import make

WALK = (0.3, -0.1, 0.2)


class Rig:
    """A bridge, a robot, and a publisher that repeats `command` unless that is None."""

    def __init__(self, graph, robot):
        self.graph, self.robot = graph, robot
        self.name = f"{robot.model}_bridge"
        self.command = None
        self.age = 0.0

    def start(self, *robot_options, **parameters):
        stamped = parameters.get("enable_stamped_cmd_vel", False)

        def build():
            stamp = self.graph.now() - self.age if stamped else None
            return self.command and write_command(make, self.command, stamp)

        self.robot.start(*robot_options)
        self.bridge = self.graph.start(self.name, self.robot.parameters | parameters)
        self.graph.repeat(command_type(stamped), "cmd_vel", build)

    def start_walking(self, *robot_options, **parameters):
        self.start(*robot_options, start_armed=True, **parameters)
        self.walk()

    def walk(self, command=WALK):
        """Publish a command until the robot has heard it, lately."""
        self.command, began = command, time.monotonic()

        def heard():
            last = self.robot.requests(max(began, time.monotonic() - 0.1))[-1:]
            return last and last[0]["command"] == pytest.approx(command)

        self.graph.wait_for(heard, f"the robot to hear {command}")

    def wait_for_stop(self, since):
        self.graph.wait_for(lambda: self.robot.told_to_stop(since), "a stop")

    def assert_stays_still(self):
        began = time.monotonic()
        self.graph.spin(0.5)
        assert not self.robot.moves(began)

    def says(self, text):
        return self.graph.wait_for_diagnostic(self.name, text)

    def call(self, service):
        return self.graph.call("std_srvs/srv/Trigger", f"{self.name}/{service}")

    def sdk_processes(self):
        """The one in charge and the spare, once both are connected."""
        children = Path(f"/proc/{self.bridge.pid}/task/{self.bridge.pid}/children")
        self.graph.wait_for(lambda: len(children.read_text().split()) == 2, "the spare")
        return [int(pid) for pid in children.read_text().split()]
