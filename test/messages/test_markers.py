import math

import numpy as np
import pytest

from poisson_safety_ros import Robot
from poisson_safety_ros.control.decision import Decision, Status
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.field.safety_field import SafetyField
from poisson_safety_ros.maps.geometry import GridGeometry
from poisson_safety_ros.messages.markers import write_contour, write_filter_markers, zero_contour

GEOMETRY = GridGeometry((80, 80), 0.05, (1.0, -2.0, 0.4))
CENTRE = GEOMETRY.to_world((40.2, 38.7))
DELETE = 2


def test_the_zero_contour_of_a_cone_is_its_circle():
    h = 1.0 - np.linalg.norm(GEOMETRY.centres() - CENTRE, axis=-1)
    segments = zero_contour(SafetyField(h, GEOMETRY, 0.0))
    np.testing.assert_allclose(np.linalg.norm(segments - CENTRE, axis=-1), 1.0, atol=1e-3)
    length = np.linalg.norm(np.diff(segments, axis=1), axis=-1).sum()
    assert length == pytest.approx(math.tau, rel=1e-3)


def test_a_field_without_a_contour_removes_the_old_one():
    field = SafetyField(-np.ones(GEOMETRY.shape), GEOMETRY, 0.0)
    assert write_contour(make, field, "map").action == DELETE


def test_the_markers_show_the_footprint_both_commands_and_the_status():
    robot, decision = Robot.preset("go2"), Decision((0.1, 0.2, 0.0), Status.FILTERED, h=0.25)
    array = write_filter_markers(make, robot, (1, 2, 0), (0.5, 0.0, 0.0), decision, 1.0, "map")
    markers = {marker.ns: marker for marker in array.markers}
    tips = [(markers[name].points[1].x, markers[name].points[1].y) for name in ("nominal", "safe")]
    assert tips == [(0.5, 0.0), (0.1, 0.2)]
    reach = max(math.hypot(point.x, point.y) for point in markers["footprint"].points)
    assert reach == pytest.approx(robot.reach)
    assert markers["status"].text == "filtered\nh=0.250"


def test_without_a_pose_only_the_status_shows():
    decision = Decision.stop(Status.NO_POSE, "")
    array = write_filter_markers(make, Robot(), None, (0.5, 0.0, 0.0), decision, 1.0, "map")
    assert [marker.ns for marker in array.markers if marker.action != DELETE] == ["status"]
