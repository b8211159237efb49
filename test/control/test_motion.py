import copy
import math

import pytest

import poisson_safety_ros as ps
from poisson_safety_ros.control.motion import CONFIGURED, PROMPT, SLOW, MotionPredictor
from poisson_safety_ros.control.records import Model, record
from poisson_safety_ros.sim.plant import Plant

ROBOT = ps.Robot(lag=0.4, delay=0.1)
MODEL = record(Model(0.3, 0.04, 0.0, 0.4, 0.1, 0.1, 1.0, 0.3, 0.0, 0.0, 0.0))


@pytest.mark.parametrize("period", [0.001, 0.02, 0.1])
@pytest.mark.parametrize(("row", "lag", "delay"), [(CONFIGURED, 0.4, 0.1), (SLOW, 0.6, 0.15)])
def test_each_prediction_is_where_its_plant_is_after_the_delay(period, row, lag, delay):
    plant, predictor = Plant((1.0, 2.0, 3.0), lag, delay), MotionPredictor(ROBOT, 0.5)
    for step in range(round(1.9 / period) + 1):
        now = step * period
        predictor.predict(MODEL, plant.pose, now, now, None, 0.15)
        future = copy.deepcopy(plant) if step == round(1.9 / period) else None
        command = (0.8 * math.sin(3 * now), 0.3, 0.5)
        predictor.record(command, now)
        plant.send(command)
        plant.advance(period)
    future.advance(delay)
    x, y, _, vx, vy, *_ = predictor.ahead[row]
    assert (x, y) == pytest.approx(future.pose[:2], abs=2e-3)
    assert math.hypot(vx, vy) == pytest.approx(math.hypot(*future.velocity[:2]), abs=0.01)
    assert predictor.ahead[PROMPT]["travel"] == 0.0


def test_poses_reveal_motion_that_nobody_commanded():
    predictor = MotionPredictor(ROBOT.replace(delay=0.0), 0.5)
    for step in range(50):
        predictor.predict(MODEL, (0.0, 0.01 * step, math.pi / 2), step / 50, step / 50, None, 0.05)
    assert predictor.ahead[CONFIGURED].tolist()[3:6] == pytest.approx((0.5, 0.0, 0.0), abs=0.08)


def test_a_leap_of_the_pose_is_no_velocity():
    predictor = MotionPredictor(ROBOT, 0.5)
    predictor.predict(MODEL, (0.0, 0.0, 0.0), 0.0, 0.0, None, 0.15)
    predictor.predict(MODEL, (2.0, 0.0, 0.0), 0.02, 0.02, None, 0.15)
    assert set(predictor.ahead.tolist()) == {(2.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)}
