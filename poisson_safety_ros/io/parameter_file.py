"""ROS 2 parameter files, read without ROS, so that replay takes the live nodes' own file."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import FileError, SettingError
from ..settings import describe_unknown
from .text import read_text
from .yaml_file import read_yaml

_KEY = "ros__parameters"
_MAX_DEPTH = 16
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}
_OCTAL = re.compile(r"[-+]?0[0-9]+")
_ITEM = r"[-+]?[0-9]+(,[0-9]+)?"
_DECIMAL_COMMAS = re.compile(rf"(?=.*\d,\d)\[\s*{_ITEM}(\s*[,;]\s+{_ITEM})+\s*\]", re.DOTALL)


def is_ros_parameter(name: str) -> bool:
    """Whether ROS itself gives every node a parameter of this name."""
    own = ("use_sim_time", "start_type_description_service")
    return name in own or name.startswith("qos_overrides")


def read_parameters(
    path: str | Path, node: str, known: Collection[str] | None = None
) -> dict[str, Any]:
    """The parameters that a file gives to ``node``. As in ROS, a later section wins.

    ``node`` is a full name such as ``/go2/filter_node``, or a bare one, which stands for that node
    in any one namespace. A name in the result that is not among ``known`` is refused.
    """
    sections = list(_sections(path, read_yaml(path), ()))
    if not sections:
        raise FileError(f"{path} holds no parameters; put them under /**: and then {_KEY}:")
    full_name = node if node.startswith("/") else _find_namespace(path, node, sections)
    found: dict[str, Any] = {}
    for pattern, values in sections:
        if re.fullmatch("".join(_WILDCARDS.get(p, "/" + re.escape(p)) for p in pattern), full_name):
            found.update(values)
    found = {name: value for name, value in found.items() if not is_ros_parameter(name)}
    for name in found:
        if known is not None and name not in known:
            raise SettingError(f"{path}: {describe_unknown(name, known)}")
    refuse_ambiguous(path, found)
    return found


def refuse_ambiguous(path: str | Path, names: Collection[str]) -> None:
    """Refuse what ROS would read without complaint, though perhaps not as it was meant.

    Only ``names`` are looked at, since the file may also configure other packages' nodes.
    """
    text = read_text(path)
    try:
        waiting, visited = [yaml.compose(text, yaml.SafeLoader)], set()
    except (yaml.YAMLError, RecursionError):
        return  # ROS's parser, or read_yaml, has the last word on syntax
    while waiting:
        if not isinstance(section := waiting.pop(), yaml.MappingNode) or section in visited:
            continue
        visited.add(section)
        given = set()
        for key, value in section.value:
            waiting.append(value)
            if not (isinstance(key, yaml.ScalarNode) and key.value in names):
                continue
            written = text[value.start_mark.index : value.end_mark.index]
            if problem := "is given twice; keep one" if key.value in given else _ambiguity(written):
                raise FileError(f"{path}, line {key.start_mark.line + 1}: {key.value} {problem}")
            given.add(key.value)


def _ambiguity(written: str) -> str:
    if _OCTAL.fullmatch(written):
        return f"is {written}, which ROS reads as octal; drop the leading zero, or quote it"
    if _DECIMAL_COMMAS.fullmatch(written):
        shown = " ".join(written.split())
        return f"is {shown}, where a comma may be decimal; write every number with a decimal point"
    return ""


_Section = tuple[tuple[str, ...], dict[str, Any]]


def _sections(path: str | Path, tree: Any, above: tuple[str, ...]) -> Iterator[_Section]:
    """Each ``ros__parameters`` block, with the parts of the node name that leads to it."""
    if tree is None:
        return
    if not isinstance(tree, Mapping) or len(above) > _MAX_DEPTH:
        where = "/".join(above) or "the top level"
        raise FileError(f"{path}: {where} is not under a node's {_KEY} (with two underscores)")
    for key, branch in tree.items():
        if key != _KEY:
            parts = tuple(part for part in str(key).split("/") if part) or ("",)
            yield from _sections(path, branch, above + parts)
        elif above and isinstance(branch or {}, Mapping):
            yield tuple(filter(None, above)), {str(k): v for k, v in (branch or {}).items()}
        else:
            raise FileError(f"{path}: {_KEY} must stand under a node's name and hold name: value")


def _find_namespace(path: str | Path, node: str, sections: list[_Section]) -> str:
    spaces = {
        "/" + "/".join(("any" if part == "*" else part) for part in pattern if part != "**")
        for pattern, _ in sections
        if pattern[-1:] == (node,) and "**" not in pattern
    }
    if len(spaces) > 1:
        raise FileError(f"{path} configures {', '.join(sorted(spaces))}; keep only one of them")
    return spaces.pop() if spaces else f"/{node}"
