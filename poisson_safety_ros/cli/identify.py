"""``poisson-safety identify``: the robot's lag and delay from a recording."""

import argparse
import contextlib
import math
import sys

import numpy as np

from ..errors import FileError, InputError
from ..evaluation.bags.poses import BagPoses
from ..evaluation.bags.reader import Bag
from ..evaluation.bags.topics import find_commands, listing
from ..evaluation.identification import Fit, Floats, identify
from ..io.parameter_file import read_parameters
from ..messages.commands import read_command
from ..nodes.interface.catalogue import parameter_names
from ..nodes.interface.parameters import Parameters
from ..pose.readings import PoseSettings
from ..robot import PRESETS, Robot
from .bag_arguments import add_bag_arguments, printable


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
        poses, commands = _read(bag, source, topic.name)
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
        print("The robot goes faster than it is told to, which the filter does not allow for.")
    print(
        "\n/**:\n  ros__parameters:\n"
        f"    robot_lag: {fit.lag:.3f}\n"
        f"    robot_delay: {fit.delay:.3f}\n"
        f"    robot_margin: {max(math.ceil(fit.sway * 100) / 100, least):g}"
    )
    return 0


def _read(bag: Bag, source: BagPoses, topic: str) -> tuple[Floats, Floats]:
    """Poses at their stamps and commands at their arrival; on two clocks, both at their arrival."""
    poses, commands = [], []
    if two_clocks := bool(source.clock_offset()):
        bag.warnings.append(
            "the pose is stamped by another clock than the recorder's, so its arrival times are "
            "used, and the delay includes its latency"
        )
    source.rewind()
    faults: dict[str, InputError] = {}
    for record in bag.records({topic, *source.topics()}):
        try:
            if record.topic == topic:
                commands.append((record.time, *read_command(record.decode())))
            elif reading := source.read(record):
                time = record.time if two_clocks or not reading.stamp else reading.stamp
                poses.append((time, *reading.pose))
        except InputError as error:  # an untracked body leaves a gap, which the fit skips
            faults[record.topic] = error
    for name, rows in ((source.topic.name, poses), (topic, commands)):
        if len(rows) < 2 and name in faults:
            raise InputError(f"{name} is of no use: {faults[name]}")
    return np.array(poses), np.array(commands)


def _describe(fit: Fit) -> str:
    gains = ", ".join(f"{gain:.2f} in {axis}" for axis, gain in fit.gains.items())
    return (
        f"lag {fit.lag:.3f} ± {fit.errors[0]:.3f} s, delay {fit.delay:.3f} ± {fit.errors[1]:.3f} s,"
        f" gain {gains}\n  explains {fit.explained:.1%} of the motion over {fit.changes} changes"
    )
