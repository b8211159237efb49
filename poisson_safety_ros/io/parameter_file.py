"""ROS 2 parameter files, read without ROS, so that replay takes the live nodes' own file.

Only the sections that reach our nodes are judged, since a file may also configure other packages.
"""

import difflib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from ..errors import FileError, SettingError
from ..settings import describe_unknown
from .text import PathLike
from .yaml_file import compose_yaml, plain_data

STAGE_NODES = ("perception_node", "poisson_node", "filter_node")
"""Those whose work ``safety_node`` does. It reads their sections, and they read its section."""

NODES = (*STAGE_NODES, "safety_node", "nominal_node", "sim_node", "go2_bridge", "g1_bridge")

_KEY = "ros__parameters"
_MAX_DEPTH = 16
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}
_OCTAL = re.compile(r"[-+]?0[0-9]+")
_ITEM = r"[-+]?[0-9]+(,[0-9]+)?"
_DECIMAL_COMMAS = re.compile(rf"(?=.*\d,\d)\[\s*{_ITEM}(\s*[,;]\s+{_ITEM})+\s*\]", re.DOTALL)
_STEMS = {node: node for node in NODES} | {node.removesuffix("_node"): node for node in NODES}
_STEMS |= {"poisson_safety_ros": "/**", "bridge": "go2_bridge"}
# Nav2 and common drivers have parameters of these names too.
_COMMON = re.compile(
    "enable_stamped_cmd_vel|stop_pub_timeout|robot|robot_radius|resolution|inf_is_free|source|mode"
    "|period|method|backend|tolerance|seed|goal|alpha|beta|lidar|cameras|network_interface"
    "|(fixed|body|pose)_frame|(calibration|map)_file|(camera|pose)_rate|(sensor|watchdog)_timeout"
)


@dataclass(frozen=True)
class Section:
    """One ``ros__parameters`` block. ``pattern`` is the parts of the name that leads to it."""

    pattern: tuple[str, ...]
    line: int
    entries: tuple[tuple[str, yaml.Node], ...]

    @property
    def name(self) -> str:
        return "/" + "/".join(self.pattern)

    @property
    def node(self) -> str:
        """The node that it names, or nothing if it is for every node of a namespace."""
        return "".join(part for part in self.pattern[-1:] if part not in _WILDCARDS)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.entries]

    def reaches(self, node: str) -> bool:
        """Whether ROS gives it to the node of this full name."""
        parts = (_WILDCARDS.get(part, "/" + re.escape(part)) for part in self.pattern)
        return bool(re.fullmatch("".join(parts), node))


def is_ros_parameter(name: str) -> bool:
    """Whether ROS itself gives every node a parameter of this name."""
    own = ("use_sim_time", "start_type_description_service")
    return name in own or name.startswith("qos_overrides")


def read_parameters(
    path: PathLike, node: str, known: Collection[str] | None = None
) -> dict[str, Any]:
    """The parameters that a file gives to ``node``. As in ROS, a later section wins.

    ``node`` is a full name such as ``/go2/filter_node``, or a bare one, which stands for that node
    in any one namespace. With ``known``, any other name is refused, and so is a section that holds
    those names for a node that we do not have.
    """
    file = ParameterFile(path)
    full_name = node if node.startswith("/") else file.find_namespace(node)
    for problem in file.ambiguities(full_name):
        raise FileError(problem)
    found = file.values(full_name) | file.borrowed(full_name)
    if known is not None:
        problems = [f"{path}: {describe_unknown(n, known)}" for n in found if n not in known]
        if problems := problems + list(file.misnamed(known)):
            raise SettingError("; ".join(problems))
    return found


class ParameterFile:
    """A file's sections. Its methods take a node's full name."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._text, root = compose_yaml(path)
        self.sections = list(self._sections(root, (), 1))
        if not self.sections:
            raise FileError(f"{path} holds no parameters; put them under /**: and then {_KEY}:")

    def values(self, node: str, by_name: bool = False) -> dict[str, Any]:
        """What ROS gives the node, less its own parameters. ``by_name`` leaves out wildcards."""
        return {
            name: plain_data(self.path, value)
            for section in self.sections
            if section.reaches(node) and (section.node or not by_name)
            for name, value in section.entries
            if not is_ros_parameter(name)
        }

    def borrowed(self, node: str) -> dict[str, Any]:
        """What the file gives by name to those whose place the node takes, and not to the node."""
        own = self.values(node, by_name=True)
        found: dict[str, Any] = {}
        for other in _counterparts(node):
            for name, value in self.values(other, by_name=True).items():
                if name not in own and found.setdefault(name, value) != value:
                    raise FileError(
                        f"{self.path} gives {name} as both {found[name]} and {value} to the nodes "
                        "that safety_node joins; give it once, under /**"
                    )
        return found

    def ambiguities(self, node: str) -> Iterator[str]:
        """What ROS would read without complaint, though perhaps not as it was meant."""
        first: dict[tuple[str, ...], Section] = {}
        for section in self.sections:
            if not any(map(section.reaches, (node, *_counterparts(node)))):
                continue
            if (earlier := first.setdefault(section.pattern, section)) is not section:
                both = ", ".join(name for name in section.names if name in earlier.names)
                yield (
                    f"{self.path}, line {section.line}: {section.name} is given twice, here and "
                    f"on line {earlier.line}{f', and so is {both}' * bool(both)}; merge the two"
                )
            for index, (name, value) in enumerate(section.entries):
                written = self._text[value.start_mark.index : value.end_mark.index]
                twice = name in section.names[:index]
                if problem := "is given twice; keep one" if twice else _ambiguity(written):
                    yield f"{self.path}, line {value.start_mark.line + 1}: {name} {problem}"

    def misnamed(self, known: Collection[str]) -> Iterator[str]:
        """The sections that were meant for one of our nodes, but name none."""
        for section in self.sections:
            if not section.node or section.node in NODES:
                continue
            near = difflib.get_close_matches(section.node.lower(), _STEMS, n=1, cutoff=0.7)
            if held := holds_ours(section, known, bool(near)):
                near = near or difflib.get_close_matches(section.node.lower(), _STEMS, 1, 0.0)
                yield (
                    f"{self.path}, line {section.line}: the section {section.node} holds "
                    f"{', '.join(held)}, but no node has that name; did you mean "
                    f"{_STEMS[near[0]]}? /** reaches every node"
                )

    def find_namespace(self, node: str) -> str:
        """The full name of the one node that the file configures under this bare name."""
        names = {name.lstrip("/") for name in (f"/{node}", *_counterparts(f"/{node}"))}
        spaces = {
            "".join("/any" if part == "*" else f"/{part}" for part in section.pattern[:-1])
            for section in self.sections
            if section.node in names and "**" not in section.pattern
        } or {
            "/" + "/".join(section.pattern[:-1])
            for section in self.sections
            if not any(other.reaches(f"/{node}") for other in self.sections)
            and not section.node
            and not _WILDCARDS.keys() & section.pattern[:-1]
        }
        if len(spaces) > 1:
            listed = ", ".join(f"{space}/{node}" for space in sorted(spaces))
            raise FileError(f"{self.path} configures {listed}; keep only one of them")
        return f"{''.join(spaces)}/{node}"

    def _sections(self, tree: Any, above: tuple[str, ...], line: int) -> Iterator[Section]:
        if _is_empty(tree):
            return
        if not isinstance(tree, yaml.MappingNode) or len(above) > _MAX_DEPTH:
            where = "/".join(above) or "the top level"
            raise FileError(
                f"{self.path}: {where} is not under a node's {_KEY} (with two underscores)"
            )
        for key, branch in tree.value:
            if key.value != _KEY:
                parts = tuple(part for part in str(key.value).split("/") if part) or ("",)
                yield from self._sections(branch, above + parts, key.start_mark.line + 1)
            elif above and (isinstance(branch, yaml.MappingNode) or _is_empty(branch)):
                yield Section(tuple(filter(None, above)), line, tuple(_entries(branch)))
            else:
                raise FileError(
                    f"{self.path}: {_KEY} must stand under a node's name and hold name: value"
                )


def holds_ours(section: Section, known: Collection[str], named_alike: bool = False) -> list[str]:
    """Our parameters in a section, if it is ours by two of three signs.

    The signs are a name like one of our nodes', a parameter that only we have, and a majority of
    ours. Any one alone is found in other packages' sections.
    """
    names = [name for name in section.names if not is_ros_parameter(name)]
    held = [name for name in names if name in known]
    if named_alike:
        held = [name for name in names if difflib.get_close_matches(name, known, 1, 0.85)]
    only_ours = any(not _COMMON.fullmatch(name) for name in held)
    return held if named_alike + only_ours + (2 * len(held) > len(names)) >= 2 else []


def _counterparts(node: str) -> list[str]:
    space, _, name = node.rpartition("/")
    others = STAGE_NODES if name == "safety_node" else ("safety_node",) * (name in STAGE_NODES)
    return [f"{space}/{other}" for other in others]


def _is_empty(tree: Any) -> bool:
    return tree is None or tree.tag.endswith(":null")


def _entries(block: Any, prefix: str = "") -> Iterator[tuple[str, yaml.Node]]:
    """As in ROS, nested names are joined by dots."""
    for key, value in block.value if isinstance(block, yaml.MappingNode) else ():
        if isinstance(value, yaml.MappingNode) and prefix.count(".") < _MAX_DEPTH:
            yield from _entries(value, f"{prefix}{key.value}.")
        else:
            yield f"{prefix}{key.value}", value


def _ambiguity(written: str) -> str:
    if _OCTAL.fullmatch(written):
        return f"is {written}, which ROS reads as octal; drop the leading zero, or quote it"
    if _DECIMAL_COMMAS.fullmatch(written):
        shown = " ".join(written.split())
        return f"is {shown}, where a comma may be decimal; write every number with a decimal point"
    return ""
