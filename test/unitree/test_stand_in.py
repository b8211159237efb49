import io
import json

import pytest

from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.unitree import stand_in


@pytest.mark.parametrize(
    ("api", "fields", "distance"),
    [
        (stand_in.GO2_MOVE, {"x": 0.5, "y": 0.0, "z": 0.0}, 0.5),
        (stand_in.G1_SET_VELOCITY, {"velocity": [0.5, 0.0, 0.0], "duration": 0.2}, 0.1),
        (1001, {}, 0.0),
    ],
)
def test_a_request_is_logged_and_held_for_its_time(monkeypatch, api, fields, distance):
    clock = iter([0.0, 1.0, 10.0])
    monkeypatch.setattr(stand_in, "time", type("Clock", (), {"monotonic": clock.__next__}))
    log = io.StringIO()
    robot = stand_in.StandIn(Plant((0.0, 0.0, 0.0)), log)
    assert robot.handle(api, json.dumps(fields)) == (0, "")
    robot.tick(log_pose=True)
    request, state = map(json.loads, log.getvalue().splitlines())
    assert request["api"] == api
    assert state["pose"] == pytest.approx([distance, 0.0, 0.0])
    assert state["velocity"] == [0.0, 0.0, 0.0]
