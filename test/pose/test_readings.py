import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.pose.readings import PoseSettings, body_pose

ANGLE, LEAN, METRES = st.floats(-3.0, 3.0), st.floats(-0.4, 0.4), st.floats(-5.0, 5.0)


@given(
    st.tuples(METRES, METRES, METRES),
    st.tuples(ANGLE, LEAN, LEAN),
    st.tuples(LEAN, LEAN, LEAN, ANGLE),
    st.sampled_from("yz"),
)
def test_the_body_is_recovered_from_its_marker(position, angles, offset, up_axis):
    body = Rotation.from_euler("ZYX", angles)
    place, turn = position + body.apply(offset[:3]), body * Rotation.from_euler("z", offset[3])
    if up_axis == "y":
        to_y_up = Rotation.from_euler("x", -math.pi / 2)
        np.testing.assert_allclose(to_y_up.apply((0, 0, 1)), (0, 1, 0), atol=1e-12)
        place, turn = to_y_up.apply(place), to_y_up * turn * to_y_up.inv()
    settings = PoseSettings(up_axis=up_axis, marker_offset=offset)
    reading = body_pose(tuple(place), tuple(turn.as_quat()), 0.0, "map", settings)
    assert reading.pose == pytest.approx((*position[:2], angles[0]), abs=1e-9)
    assert reading.tilt == pytest.approx((angles[2], angles[1]), abs=1e-9)
    assert reading.height == pytest.approx(position[2], abs=1e-9)


def test_a_wrong_up_axis_shows_as_soon_as_the_robot_turns():
    quarter_turn = tuple(Rotation.from_euler("y", math.pi / 2).as_quat())
    with pytest.raises(InputError, match="up_axis is not z"):
        body_pose((0, 0.4, 0), quarter_turn, 0.0, "map", PoseSettings())
