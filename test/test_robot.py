import numpy as np
import pytest

import poisson_safety_ros as ps


@pytest.mark.parametrize(
    ("name", "x", "y"), [("go2", (-0.42, 0.37), 0.26), ("g1", (-0.20, 0.38), 0.22)]
)
def test_a_presets_discs_cover_what_it_sweeps_while_walking(name, x, y):
    robot = ps.Robot.preset(name)
    body = np.stack(np.meshgrid(np.linspace(*x, 400), np.linspace(-y, y, 21)), axis=-1)
    gaps = np.linalg.norm(body[..., None, :] - robot.centres, axis=-1).min(axis=-1)
    assert gaps.max() <= robot.radius


def test_parameters_change_a_preset():
    robot = ps.Robot.from_parameters({"robot": "G1", "robot_lag": "0.5", "gamma": 3})
    assert robot == ps.Robot.preset("g1").replace(lag=0.5)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"robot": "spot"}, "choose from go2, g1"),
        ({"robot_radius": -1}, "robot_radius is -1"),
        ({"robot_discs": []}, "robot_discs has 0 centres"),
    ],
)
def test_bad_parameters_are_named(values, words):
    with pytest.raises(ps.PoissonSafetyError, match=words):
        ps.Robot.from_parameters(values)
