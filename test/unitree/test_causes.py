import pytest

from poisson_safety_ros.unitree.causes import SYMPTOMS, explain
from poisson_safety_ros.unitree.gate import State


@pytest.mark.parametrize(
    ("status", "state", "mode", "named", "ruled_out"),
    [
        ("not_following", State.DISARMED, 802, "not armed", "FSM"),
        ("not_following", State.IDLE, None, "bridge_topic", "deadband"),
        ("not_following", State.DRIVING, 802, "FSM 802", "deadband"),
        ("not_following", State.DRIVING, 501, "robot_deadband_velocity", "put it"),
        ("not_following", State.DRIVING, None, "walking mode", "FSM"),
        ("deviating", State.DRIVING, 501, "heading", "FSM"),
        ("deviating", State.LIMITED, None, "limits", "heading"),
    ],
)
def test_the_cause_follows_from_what_the_bridge_knows(status, state, mode, named, ruled_out):
    words = explain(status, state, mode)
    assert words.startswith(SYMPTOMS[status])
    assert named in words
    assert ruled_out not in words
