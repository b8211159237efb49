import copy
import math

import pytest

import poisson_safety_ros as ps
from poisson_safety_ros.control.motion import MotionPredictor
from poisson_safety_ros.sim.plant import Plant

ROBOT = ps.Robot(lag=0.4, delay=0.1)


@pytest.mark.parametrize("period", [0.001, 0.02, 0.1])
def test_the_prediction_is_where_the_plant_is_after_the_delay(period):
    plant, predictor = Plant((1.0, 2.0, 3.0), 0.4, 0.1), MotionPredictor(ROBOT)
    for step in range(round(2.0 / period)):
        now = step * period
        predictor.predict(plant.pose, now, now, None, 0.15)
        future = copy.deepcopy(plant) if step == round(1.9 / period) else None
        if future:
            future.advance(0.1)
            assert predictor.ahead[:2] == pytest.approx(future.pose[:2], abs=2e-3)
            assert math.hypot(*predictor.ahead[3:5]) == pytest.approx(
                math.hypot(*future.velocity[:2]), abs=0.01
            )
        command = (0.8 * math.sin(3 * now), 0.3, 0.5)
        predictor.record(command, now)
        plant.send(command)
        plant.advance(period)


def test_poses_reveal_motion_that_nobody_commanded():
    predictor = MotionPredictor(ROBOT.replace(delay=0.0))
    for step in range(50):
        predictor.predict((0.0, 0.01 * step, math.pi / 2), step / 50, step / 50, None, 0.05)
    assert predictor.ahead[3:] == pytest.approx((0.5, 0.0, 0.0), abs=0.08)


def test_a_leap_of_the_pose_is_no_velocity():
    predictor = MotionPredictor(ROBOT)
    predictor.predict((0.0, 0.0, 0.0), 0.0, 0.0, None, 0.15)
    predictor.predict((2.0, 0.0, 0.0), 0.02, 0.02, None, 0.15)
    assert predictor.ahead.tolist() == [2.0, 0.0, 0.0, 0.0, 0.0, 0.0]
