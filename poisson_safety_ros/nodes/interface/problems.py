"""All that is wrong with a node's parameters, found at once and before it runs. No ROS."""

import importlib.util
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...errors import PoissonSafetyError, SettingError
from ...io.parameter_file import NODES, ParameterFile, holds_ours, is_ros_parameter
from ...perception.camera.settings import CameraSettings
from ...perception.joining.settings import JoinSettings
from ...settings import describe_unknown
from ...unitree.clients import INSTALL_HINT, check_interface
from .catalogue import EXECUTABLES, parameter_names
from .parameters import Parameters, checked_values

_IMPLYING = ("source", "robot", "static_map")  # these also bear on nodes that do not declare them


def refuse(problems: Iterable[str]) -> None:
    """Raise one error for all of them, if there are any."""
    unique = list(dict.fromkeys(problems))
    if len(unique) > 1:
        numbered = (f"({number}) {each}." for number, each in enumerate(unique, start=1))
        raise SettingError(f"{len(unique)} things to fix: {' '.join(numbered)}")
    for only in unique:
        raise SettingError(only)


def file_problems(file: ParameterFile, node: str) -> Iterator[str]:
    """What the file says for the node of this full name that would not take effect."""
    yield from file.ambiguities(node)
    space, _, name = node.rpartition("/")
    known = parameter_names()
    if name in NODES:  # whoever renames nodes may have any section
        yield from file.misnamed(known)
    for section in file.sections:
        where = f"{file.path}, line {section.line}"
        if section.node in NODES and section.reaches(node):
            read = {*EXECUTABLES[section.node].parameters, *_IMPLYING}
            for key in (key for key in section.names if key in known and key not in read):
                readers = [other for other, each in EXECUTABLES.items() if key in each.parameters]
                yield f"{where}: {name} does not read {key}; put it under /** or {readers[0]}"
    for where, section_space in _in_other_namespaces(file, node):
        if not (space and section_space):
            yield where


def file_doubts(file: ParameterFile, node: str) -> list[str]:
    """Sections for another namespace, which may be another robot's or a slip."""
    return [where for where, _ in _in_other_namespaces(file, node)]


def _in_other_namespaces(file: ParameterFile, node: str) -> Iterator[tuple[str, bool]]:
    name, known = node.rpartition("/")[2], parameter_names()
    named = [each for each in file.sections if each.node == name]
    spaced = [
        each
        for each in file.sections
        if not each.node and each.pattern != ("**",) and holds_ours(each, known)
    ]
    for sections, remedy in ((named, f"/**/{name}"), (spaced, "/**")):
        if not any(each.reaches(node) for each in sections):
            for each in sections:
                where = f"{file.path}, line {each.line}: the section {each.name}"
                yield f"{where} does not reach {node}; name it {remedy}", len(each.pattern) > 1


def value_problems(executable: str, given: Mapping[str, Any], real: bool = False) -> Iterator[str]:
    """Unknown names, invalid values, and what is missing. ``real`` rules out the simulator."""
    known, described = parameter_names(), EXECUTABLES[executable]
    for name in given:
        if name not in known and not is_ros_parameter(name):
            yield describe_unknown(name, known)
    _, values, refused = checked_values(described.settings, given, described.preset)
    yield from refused.values()
    try:
        Parameters(described.settings, values, described.preset)
    except PoissonSafetyError as error:
        yield str(error)
        return
    if "network_interface" in values:
        yield from _bridge_needs(values, real)
    if "source" in values and values.get("perceive", True) and "source" not in refused:
        yield from _perception_needs(values, real)
    if values.get("map_file"):
        yield from _missing_file("map_file", values["map_file"])


def _bridge_needs(values: Mapping[str, Any], real: bool) -> Iterator[str]:
    try:
        check_interface(values["network_interface"])
    except PoissonSafetyError as error:
        yield str(error)
    if real and not importlib.util.find_spec("unitree_sdk2py"):
        yield f"Unitree's SDK is not installed; {INSTALL_HINT}"


def _perception_needs(values: Mapping[str, Any], real: bool) -> Iterator[str]:
    join = JoinSettings.pick(values)
    yield from _missing_file("joined_map", join.joined_map)
    if values["source"] != "camera" and not join.topics:
        return
    try:
        for _, camera in join.each_camera(CameraSettings.pick(values)):
            yield from _camera_needs(camera, real)
    except PoissonSafetyError as error:
        yield str(error)


def _camera_needs(camera: CameraSettings, real: bool) -> Iterator[str]:
    sam2 = camera.segmenter == "sam2"
    if not camera.calibration_file and (real or sam2):
        yield (
            "calibration_file is not set; make one with poisson-safety calibrate, or launch with "
            "source:=onboard to use the robot's own lidar in place of a camera"
        )
    yield from _missing_file("calibration_file", camera.calibration_file)
    if camera.person_detector:
        yield from _missing_packages("person_detector is set", "torch", "transformers", "timm")
    if not sam2:
        return
    for problem in _missing_file("sam2_checkpoint", camera.sam2_checkpoint):
        from ...perception.camera.sam2_models import download_command  # slow to import

        yield f"{problem}, or get it with: {download_command(camera.sam2_config)}"
    if camera.sam2_prompt == "floor" and len(camera.floor_points) < 6:
        yield "floor_points must name three or more clear spots for SAM2, as x, y, x, y, ..."
    runner = "sam2" if camera.sam2_checkpoint else "transformers"
    yield from _missing_packages("segmenter is sam2", "torch", "torchvision", runner)


def _missing_file(name: str, path: str) -> Iterator[str]:
    if path and not os.path.isfile(os.path.expanduser(path)):
        yield f"{name} {path} does not exist; check the path"


def _missing_packages(why: str, *modules: str) -> Iterator[str]:
    if missing := [module for module in modules if not importlib.util.find_spec(module)]:
        yield f"{why}, which needs {' and '.join(missing)}; install as docs/perception.md describes"
