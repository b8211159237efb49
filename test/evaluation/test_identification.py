import math

import numpy as np
import pytest
from support import bags

from poisson_safety_ros.cli.main import main
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.evaluation.identification import identify
from poisson_safety_ros.io.parameter_file import read_parameters
from poisson_safety_ros.messages.commands import write_command
from poisson_safety_ros.messages.poses import write_pose
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.plant import Plant

STEPS = np.random.default_rng(0).uniform(-0.6, 0.6, (99, 3))


def stepping(t):
    return STEPS[int(t / 1.3)]


def drive(lag, delay, gain=1.0, command=stepping, duration=60.0, noise=0.002, sway=0.0):
    """Poses and commands at 50 Hz. The body sways sideways at 2.3 Hz."""
    random, plant, poses, commands = (
        np.random.default_rng(1),
        Plant((0, 0, 0), lag, delay, gain),
        [],
        [],
    )
    for t in np.arange(0.0, duration, 0.02):
        yaw, side = plant.pose[2], sway * math.sin(math.tau * 2.3 * t)
        seen = np.add(plant.pose, (-side * math.sin(yaw), side * math.cos(yaw), 0.0))
        poses.append((bags.EPOCH + t, *(seen + random.normal(0.0, noise, 3))))
        commands.append((bags.EPOCH + t, *command(t)))
        plant.send(command(t))
        plant.advance(0.02)
    return np.array(poses), np.array(commands)


@pytest.mark.parametrize(
    ("lag", "delay", "gain"),
    [(0.0, 0.0, 1.0), (0.12, 0.14, 1.0), (0.37, 0.05, 0.75), (0.8, 0.3, 1.1)],
)
@pytest.mark.parametrize("turning", [False, True])
def test_a_known_plant_is_recovered(lag, delay, gain, turning):
    fit = identify(*drive(lag, delay, gain), turning)
    assert (fit.lag, fit.delay) == pytest.approx((lag, delay), abs=0.01)
    assert list(fit.gains.values()) == pytest.approx([gain] * (2 - turning), abs=0.01)
    assert fit.explained > 0.99 and fit.sway < 0.015


def test_sway_becomes_margin_and_does_not_bias_the_fit():
    fit = identify(*drive(0.17, 0.12, sway=0.04))
    assert (fit.lag, fit.delay) == pytest.approx((0.17, 0.12), abs=0.02)
    assert 0.075 < fit.sway < 0.1  # from one side to the other


def test_slow_noisy_poses_stay_within_the_stated_error():
    poses, commands = drive(0.3, 0.1, noise=0.015)
    fit = identify(poses[::10], commands)
    assert abs(fit.lag + fit.delay - 0.4) < 3.0 * fit.errors[2] < 0.05


def test_lost_poses_jumps_and_silent_commands_are_left_out():
    poses, commands = drive(0.25, 0.08)
    poses[500:600, 1:] = np.nan
    poses[1500:, 1] += 3.0
    fit = identify(poses, np.delete(commands, slice(2000, 2300), axis=0))
    assert (fit.lag, fit.delay) == pytest.approx((0.25, 0.08), abs=0.02)


def test_an_axis_that_was_never_commanded_gets_no_gain():
    fit = identify(*drive(0.2, 0.1, command=lambda t: stepping(t) * (1, 0, 1)))
    assert list(fit.gains) == ["vx"] and fit.lag == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    "command",
    [
        lambda t: (0.0, 0.0, 0.0),
        lambda t: (0.5, 0.0, 0.3),
        lambda t: (0.5 * (t > 30), 0.0, 0.0),
        lambda t: (0.3 * math.sin(0.3 * t), 0.0, 0.0),
    ],
    ids=["standing", "steady", "one step", "slow"],
)
def test_too_little_excitation_is_refused(command):
    with pytest.raises(InputError, match="starts, stops and reversals"):
        identify(*drive(0.2, 0.1, command=command))


@pytest.mark.parametrize("gain", [0.0, -1.0])
def test_a_robot_that_did_not_follow_the_commands_is_refused(gain):
    with pytest.raises(InputError, match="does not follow"):
        identify(*drive(0.2, 0.1, gain))


def test_the_command_prints_a_parameter_file(tmp_path, capsys):
    messages = []
    for (time, *pose), (_, *command) in zip(*drive(0.3, 0.1, duration=20.0), strict=True):
        messages.append(("/cmd_vel", write_command(make, command), time))
        messages.append(("/cmd_vel_nominal", write_command(make, (0.8, 0, 0)), time))
        messages.append(("/pose", write_pose(make, pose, time, "map"), time + 0.015))
    assert main(["identify", str(bags.record(tmp_path / "bag", messages))]) == 0
    (tmp_path / "robot.yaml").write_text(capsys.readouterr().out.partition("\n\n")[2])
    robot = Robot.from_parameters(read_parameters(tmp_path / "robot.yaml", "filter_node"))
    assert (robot.lag, robot.delay) == pytest.approx((0.3, 0.1), abs=0.011)
    assert robot.margin == Robot.preset("g1").margin  # it hardly sways, and may be any robot
    (tmp_path / "lab.yaml").write_text("/**: {ros__parameters: {robot_margin: 0.125}}")
    assert main(["identify", str(tmp_path / "bag"), "--params", str(tmp_path / "lab.yaml")]) == 0
    assert "robot_margin: 0.125" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("topics", "parameters", "cause"),
    [
        ({}, "up_axsi: y", "did you mean up_axis"),
        ({"pose": lambda t: write_pose(make, (math.nan, 0, 0), t, "map")}, "", "body tracked"),
        ({"cmd_vel": lambda t: write_command(make, (math.nan, 0, 0))}, "", "not finite"),
    ],
)
def test_the_command_names_the_real_cause(tmp_path, capsys, topics, parameters, cause):
    bag = bags.record(tmp_path / "bag", bags.walk(0.5, occupancy=None, **topics))
    (file := tmp_path / "lab.yaml").write_text(f"/**: {{ros__parameters: {{{parameters}}}}}")
    assert main(["identify", str(bag), "--params", str(file)]) == 2
    assert cause in capsys.readouterr().err


def test_a_neato_bag_at_one_constant_speed_is_refused(shared_data, capsys):
    assert main(["identify", str(shared_data / "bags" / "neato_obstacle_avoider")]) == 2
    assert "starts, stops and reversals" in capsys.readouterr().err


@pytest.mark.parametrize("band", [0.0, 0.15, 0.35])
def test_a_dead_band_is_fitted_and_does_not_bias_the_rest(band):
    poses, _ = drive(0.2, 0.1, command=lambda t: stepping(t) * (np.abs(stepping(t)) >= band))
    _, commands = drive(0.2, 0.1)
    fit = identify(poses, commands)
    assert fit.deadbands == pytest.approx({"vx": band, "vy": band}, abs=0.03)
    assert (fit.lag, fit.delay, *fit.gains.values()) == pytest.approx((0.2, 0.1, 1, 1), abs=0.03)
