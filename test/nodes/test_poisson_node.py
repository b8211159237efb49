"""The poisson node as a process of its own, over real DDS."""

import numpy as np
import pytest
from support.graph import Graph, make

from poisson_safety_ros import OccupancyMap, Robot
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.messages.commands import command_type, read_command, write_command
from poisson_safety_ros.messages.fields import FIELD_TYPE, read_field
from poisson_safety_ros.messages.grids import GRID_TYPE, write_grid
from poisson_safety_ros.messages.markers import MARKER_TYPE
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose

pytestmark = pytest.mark.ros


def hall(columns):
    occupied = np.zeros((80, columns), dtype=bool)
    occupied[10:20, 30:36] = True
    return OccupancyMap(occupied, 0.05, (1.0, 0.0, 0.0))


def test_best_effort_grids_become_fields_and_a_bad_one_is_survived(tmp_path):
    def sent():
        message = write_grid(make, grid, 1234.5, "floor")
        message.info.width += spoilt
        return message

    grid, spoilt = hall(100), 1
    with Graph(tmp_path) as graph:
        graph.start("poisson_node", {"robot": "disc"})
        fields = graph.listen(FIELD_TYPE, "safety_field")
        graph.repeat(GRID_TYPE, "occupancy", sent, 0.1, reliable=False)
        graph.wait_for_diagnostic("poisson_node", "101 x 80 cells but holds 8000 values")
        assert not fields
        spoilt = 0
        message = graph.wait_for_message(fields)
        field, expected = read_field(message), Synthesizer(Robot.preset("disc")).update(grid)
        assert (field.stamp, message.header.frame_id) == (1234.5, "floor")
        np.testing.assert_allclose(field.h, expected.h, atol=1e-3 * expected.h.max())
        grid = hall(120)
        graph.wait_for_message(fields, lambda each: each.width == 120)
        for name in ("h", "dh_dt"):
            image = graph.wait_for_message(graph.listen(GRID_TYPE, f"safety_field/{name}"))
            assert len(image.data) == 80 * 120
        assert graph.wait_for_message(graph.listen(MARKER_TYPE, "safety_field/contour")).points


@pytest.mark.slow
def test_a_map_latched_long_ago_drives_a_late_filter_through_a_moving_window(tmp_path):
    values = {"robot": "disc", "static_map": True, "solve_window": 4, "frozen_timeout": 0}
    pose, forward = (5.0, 2.0, 0.0), (0.2, 0.0, 0.0)
    with Graph(tmp_path) as graph:
        latch = graph.publisher(GRID_TYPE, "occupancy", latched=True)
        latch.publish(write_grid(make, hall(600), 5.0, "map"))
        graph.start("poisson_node", values)
        fields = graph.listen(FIELD_TYPE, "safety_field", latched=True)
        graph.wait_for_diagnostic("poisson_node", "needs the robot's pose")
        graph.repeat(
            POSE_TYPES["pose_stamped"], "pose", lambda: write_pose(make, pose, graph.now(), "map")
        )
        assert read_field(graph.wait_for_message(fields)).h.shape == (80, 80)
        graph.start("filter_node", values)
        commands = graph.listen(command_type(False), "cmd_vel")
        graph.repeat(command_type(False), "cmd_vel_nominal", lambda: write_command(make, forward))
        graph.wait_for_message(commands, lambda each: read_command(each) == forward)
        assert len(fields) == 1
        pose = (25.0, 2.0, 0.0)
        assert read_field(graph.wait_for_message(fields)).values(pose[:2]) > 0.0
        graph.wait_for(lambda: any("jumped" in d.status[0].message for d in graph.diagnostics))
        graph.wait_for_message(commands, lambda each: read_command(each) == forward)
