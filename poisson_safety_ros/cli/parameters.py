"""The nodes' parameters, as --params and --set give them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from ..errors import SettingError
from ..io.parameter_file import read_parameters
from ..nodes.interface.catalogue import EXECUTABLES, parameter_names
from ..nodes.interface.parameters import Parameters
from ..settings import describe_unknown


def node_parameters(file: Path | None, node: str) -> dict[str, Any]:
    """What the file gives a node, read and checked as that node would."""
    given = read_parameters(file, node, parameter_names()) if file else {}
    checked = Parameters(EXECUTABLES[node].settings, given).values
    return {name: checked[name] for name in given if name in checked}


def overrides(assignments: list[str], nodes: Iterable[str]) -> dict[str, list[Any]]:
    """The checked values for each name. Giving a name again adds to its values."""
    declared = {name: one for node in nodes for name, one in EXECUTABLES[node].parameters.items()}
    found: dict[str, list[Any]] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        name = name.removesuffix(":")  # ROS writes name:=value
        if not equals:
            raise SettingError(f"--set {assignment} has no value; write NAME=VALUE")
        if name not in declared:
            raise SettingError(describe_unknown(name, declared))
        values = _lists(name, text) if declared[name].kind is tuple else text.split(",")
        found.setdefault(name, []).extend(map(declared[name].check, values))
    return found


def _lists(name: str, text: str) -> list[Any]:
    try:
        return yaml.safe_load(f"[{text}]" if text.startswith("[") else f"[[{text}]]")
    except yaml.YAMLError:
        raise SettingError(f"{name} is {text!r}, but must be a list such as [0.1, 0.2]") from None
