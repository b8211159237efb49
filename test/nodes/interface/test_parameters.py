import pytest

from poisson_safety_ros import Robot
from poisson_safety_ros.errors import SettingError
from poisson_safety_ros.nodes.interface.loop_settings import NominalSettings
from poisson_safety_ros.nodes.interface.parameters import Parameters
from poisson_safety_ros.pose.readings import PoseSettings


def test_robot_parameters_default_to_the_preset():
    parameters = Parameters([Robot], {"robot": "G1", "robot_lag": 1})
    assert parameters[Robot] == Robot.preset("g1").replace(lag=1.0)
    assert parameters.values["robot_height"] == Robot.preset("g1").height


def test_a_node_may_have_another_default_preset():
    assert Parameters([Robot], {}, preset="g1").changed({})[Robot] == Robot.preset("g1")


def test_the_guesses_of_the_ros_yaml_parser_are_undone():
    given = {"up_axis": True, "rigid_body": 7, "goal": None}
    parameters = Parameters([PoseSettings, NominalSettings], given)
    assert parameters[PoseSettings] == PoseSettings(up_axis="y", rigid_body="7")
    assert parameters[NominalSettings].goal == ()


@pytest.mark.parametrize("given", [{"robot": "spot"}, {"robot_radius": 0}, {"goal": [1, 2, 3, 4]}])
def test_a_bad_value_is_refused_by_its_parameter_name(given):
    with pytest.raises(SettingError, match=f"^{next(iter(given))} is"):
        Parameters([Robot, NominalSettings], given)
