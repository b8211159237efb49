"""Ends a launch that cannot work before it starts a node, with one message that lists why.

pipeline.xml includes this. It runs on the Python of ``ros2 launch``, which may lack our libraries,
so it leaves the parameters to ``poisson-safety check``. It sets the variable ``shown_frame``.
"""

import difflib
import os
import re
import subprocess
import sys
from pathlib import Path

from launch.actions import OpaqueFunction, RegisterEventHandler, SetLaunchConfiguration
from launch.event_handlers import OnProcessExit
from launch_ros.substitutions import ExecutableInPackage

from launch import LaunchDescription

PACKAGE = "poisson_safety_ros"
REFUSED = 2  # a node's exit status for a set-up that cannot work


def generate_launch_description():
    return LaunchDescription(
        [
            OpaqueFunction(function=check),
            RegisterEventHandler(OnProcessExit(on_exit=end_if_refused)),
        ]
    )


def check(context):
    variables = context.launch_configurations
    words = [ExecutableInPackage("poisson-safety", PACKAGE).perform(context), "check", "--launch"]
    words += [f"--node={node}" for node in started_nodes(variables)]
    words += [f"--params={variables['params_file']}"]
    words += [f"--namespace={variables.get('ros_namespace', '')}"]
    given = (each for each in variables.get("global_params", ()) if isinstance(each, tuple))
    words += [f"{name}:={value}" for name, value in given]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    problems = [f"- {problem}" for problem in argument_problems(context.argv, variables)]
    if done.returncode:
        problems.append((done.stdout + done.stderr).strip())
    if problems:
        raise RuntimeError("\n".join(["nothing was started, because:", *problems]))
    return [SetLaunchConfiguration("shown_frame", done.stdout.strip())]


def started_nodes(variables):
    def holds(name):
        return variables[name].lower() in ("true", "1")

    nodes = ["safety_node"] * holds("single_process")
    if holds("on_workstation"):
        nodes += ["perception_node"] * (holds("separate") and holds("perceive"))
        nodes += ["poisson_node"] * holds("separate") + ["nominal_node"] * holds("nominal")
    if holds("on_robot"):
        nodes += ["filter_node"] * holds("separate") + variables.get("driven_node", "").split()
    return nodes


def argument_problems(arguments, variables):
    if variables["separate"] == "False" and variables["half"] != "both":
        yield "single_process runs everything on one computer; leave out half"
    files = list(Path(__file__).parent.glob("*.xml"))
    ours = any(word == PACKAGE or Path(word).parent == files[0].parent for word in sys.argv)
    if not ours:  # another launch file includes this one, and has arguments of its own
        return
    known = {name for file in files for name in re.findall(r'<arg name="(\w+)"', file.read_text())}
    for name in (word.partition(":=")[0] for word in arguments):
        if name not in known:
            (near,) = difflib.get_close_matches(name, known, n=1, cutoff=0.0)
            yield (
                f"there is no launch argument {name!r}; the nearest is {near}, and any other "
                "parameter goes in params_file"
            )


def end_if_refused(event, context):
    """After a crash the others run on: the filter stops the robot, and the doctor can look."""
    if event.returncode == REFUSED and f"{os.sep}{PACKAGE}{os.sep}" in event.cmd[0]:
        raise RuntimeError(f"{event.process_name} refused its set-up; its message is above")
