import math

import numpy as np
import pytest

from poisson_safety_ros.control.decision import Decision, Status
from poisson_safety_ros.evaluation.metrics import Histogram, Metrics, Step
from poisson_safety_ros.robot import STOP


@pytest.mark.parametrize("shift", [0.0, -3.0])
def test_a_spread_agrees_with_numpy(shift):
    values, spread = np.random.default_rng(0).lognormal(size=5000) + shift, Histogram()
    for value in values:
        spread.add(value)
    expected = (values.mean(), *np.percentile(values, (50, 95, 100)))
    assert tuple(spread.summary().values()) == pytest.approx(expected, rel=0.01)


def test_each_step_counts_until_the_next():
    metrics, ahead = Metrics(), (1.0, 0.0, 0.0)
    for time, decision in (
        (0.0, Decision.stop(Status.NO_POSE, "none yet")),
        (1.0, Decision(ahead, Status.PASS, 0.5, 0.6)),
        (5.0, Decision((0.8, 0.0, 0.0), Status.LIMITED, 0.4, 0.5)),
        (6.0, Decision((0.4, 0.8, 0.0), Status.FILTERED, 0.1, 0.2)),
        (8.0, Decision(STOP, Status.RECOVERING, -0.1, 0.02)),
        (9.0, Decision(STOP, Status.OFF_MAP, math.nan)),
        (10.0, Decision(ahead, Status.PASS, 0.3, 0.4)),
    ):
        metrics.add(Step(time, time, None, ahead, decision))
    figures = metrics.summary()
    assert (figures["violations"], figures["violation_time_s"]) == (1, 2.0)
    assert (figures["least_h"], figures["least_clearance_at_s"]) == (-0.1, 8.0)
    assert figures["judged_share"] == 0.9
    assert figures["interventions"]["share"] == 3 / 8
    assert figures["interventions"]["linear_m_s"]["mean"] == pytest.approx(1.0)
    assert {cause: stop["time_s"] for cause, stop in figures["stops"].items()} == {
        "no_pose": 1.0,
        "off_map": 1.0,
    }
