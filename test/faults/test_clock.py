"""Time that runs backwards, and time that passes inside a step."""

import os
import sys
import time

import pytest
from support.fault_rig import CHARGE, PLACE, SHARED, WALL_AHEAD, GridRig, Judge, clear_of, grid_of
from support.graph import Graph, make

from poisson_safety_ros.messages.commands import read_command
from poisson_safety_ros.messages.header import stamp_of, write_header
from poisson_safety_ros.robot import STOP

pytestmark = [pytest.mark.ros, pytest.mark.slow]

CLOCK = "rosgraph_msgs/msg/Clock"


def test_a_looped_bag_of_y_up_poses_leaves_nothing_of_its_last_round(tmp_path):
    def now():
        return time.monotonic() + offset

    def y_up(message):
        position = message.pose.position
        position.y, position.z = 0.0, -PLACE[1]

    def second_round():
        return [read_command(each) for each in rig.commands[seen:] if stamp_of(each) < 1e5]

    offset = 1e6 - time.monotonic()
    with Graph(tmp_path) as graph:
        for name in ("poisson_node", "filter_node"):
            graph.start(name, SHARED | {"use_sim_time": True, "up_axis": "y"})
        graph.now = now
        graph.repeat(
            CLOCK, "/clock", lambda: make(CLOCK, clock=write_header(make, now(), "").stamp)
        )
        rig = GridRig(graph)
        rig.spoil, rig.nominal = {"pose": y_up}, CHARGE
        rig.wait_until_driving()
        seen, offset, rig.grid = len(rig.commands), 10.0 - time.monotonic(), grid_of(WALL_AHEAD)
        graph.wait_for(lambda: sum(map(any, second_round())) > 10, "the robot to drive again")
    assert all(map(clear_of(WALL_AHEAD), second_round()))


def test_a_command_that_took_too_long_to_decide_is_not_sent(tmp_path):
    with Graph(tmp_path, PYTHONPATH=os.pathsep.join(sys.path)) as graph:
        commands = Judge(graph).commands
        graph.start("support.slow_filter", SHARED)
        graph.wait_for_diagnostic("filter_node", "the filter was stalled")
        graph.wait_for(lambda: len(commands) >= 3, "commands")
    assert set(map(read_command, commands)) == {STOP}
