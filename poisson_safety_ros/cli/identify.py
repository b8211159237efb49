"""``poisson-safety identify``: the robot's lag, delay and dead band from a recording."""

import argparse
import contextlib
import math
import sys

from ..errors import FileError, InputError
from ..evaluation.bags.motion import read_motion
from ..evaluation.bags.poses import BagPoses
from ..evaluation.bags.reader import Bag
from ..evaluation.bags.topics import find_commands, listing
from ..evaluation.identification import Fit, identify
from ..io.parameter_file import read_parameters
from ..nodes.interface.catalogue import parameter_names
from ..nodes.interface.parameters import Parameters
from ..pose.readings import PoseSettings
from ..robot import PRESETS, Robot
from .arguments import add_bag_arguments, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_arguments(parser)
    parser.add_argument(
        "--commands", metavar="TOPIC", help="the commands that the robot got (default: cmd_vel)"
    )


def run(arguments: argparse.Namespace) -> int:
    file = arguments.params
    values = read_parameters(file, "filter_node", parameter_names()) if file else {}
    parameters = Parameters((PoseSettings, Robot), values)
    settings = parameters[PoseSettings]
    # A margin covers more than sway, so a recording can only raise it.
    least = parameters[Robot].margin if file else max(each.margin for each in PRESETS.values())
    with Bag(arguments.bag) as bag:
        source = BagPoses(bag, settings, arguments.pose, arguments.body_frame)
        topic = find_commands(bag, arguments.commands, ("cmd_vel",), "--commands")
        if topic is None:
            raise FileError(
                f"{bag.path} has no velocity commands (it has {listing(bag.topics.values())}); "
                "record cmd_vel too"
            )
        print(printable(f"pose: {source.topic.name}\ncommands: {topic.name}"))
        poses, commands = read_motion(bag, source, topic.name)
    for warning in bag.warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)

    turning = None
    with contextlib.suppress(InputError):  # a recording need not have turns
        turning = identify(poses, commands, turning=True)
        print(f"turning: {_describe(turning)}")
    fit = identify(poses, commands)
    print(f"walking: {_describe(fit)}, sway {fit.sway:.3f} m")
    if turning and turning.lag + turning.delay > 1.3 * (fit.lag + fit.delay):
        print("The robot turns later than it walks: for tight places, use the turning figures.")
    if max(fit.gains.values()) > 1.1:
        print("The robot goes faster than it is told to, so the filter will leave it more room.")
    print(
        "\n/**:\n  ros__parameters:\n"
        f"    robot_lag: {fit.lag:.3f}\n"
        f"    robot_delay: {fit.delay:.3f}\n"
        f"    robot_margin: {max(math.ceil(fit.sway * 100) / 100, least):g}"
    )
    bands = fit.deadbands | (turning.deadbands if turning else {})
    if any(bands.values()):
        listed = ", ".join(f"{bands.get(axis, 0.0):.3f}" for axis in ("vx", "vy", "wz"))
        print(f"    robot_deadband_velocity: [{listed}]")
    return 0


def _describe(fit: Fit) -> str:
    gains = ", ".join(f"{gain:.2f} in {axis}" for axis, gain in fit.gains.items())
    return (
        f"lag {fit.lag:.3f} ± {fit.errors[0]:.3f} s, delay {fit.delay:.3f} ± {fit.errors[1]:.3f} s,"
        f" gain {gains}\n  explains {fit.explained:.1%} of the motion over {fit.changes} changes"
    )
