"""Whether some nodes could work with their parameters. The launch files ask this first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..errors import PoissonSafetyError
from ..io.parameter_file import ParameterFile
from ..io.text import PathLike
from ..nodes.interface.kernels import are_compiled
from ..nodes.interface.problems import file_problems, value_problems
from ..perception.onboard import ODOMETRY_FRAME, with_onboard_defaults

NOT_COMPILED = "the kernels are not compiled yet; run poisson-safety compile"


def setup_problems(
    nodes: Sequence[str], path: PathLike | None, arguments: Mapping[str, Any], namespace: str = ""
) -> Iterator[str]:
    """``arguments`` are parameters that override the file's, as a launch file's do."""
    file = None
    try:
        file = ParameterFile(path) if path else None
    except PoissonSafetyError as error:
        yield str(error)
        return  # whatever else seems to be missing may be in that file
    real = "sim_node" not in nodes and not arguments.get("use_sim_time")
    for node in nodes:
        name, given = _full_name(namespace, node), dict(arguments)
        try:
            if file:
                yield from file_problems(file, name)
                named = file.values(name, by_name=True) | file.borrowed(name)
                given = file.values(name) | named | given
                for key in (key for key in named if named[key] != given[key]):
                    yield (
                        f"{key}:={given[key]} would have no effect, because {path} gives {key} to "
                        "a node by its name; move it under /** there"
                    )
        except PoissonSafetyError as error:
            yield str(error)
        yield from value_problems(node, given, real)
    if any(node.endswith("_bridge") for node in nodes) and not are_compiled():
        yield NOT_COMPILED


def expected_frame(
    nodes: Sequence[str], path: PathLike | None, arguments: Mapping[str, Any], namespace: str = ""
) -> str:
    """The frame that the nodes will draw in, as far as that is known before the first pose."""
    values: dict[str, Any] = {}
    for node in reversed(nodes) if path else ():
        file, name = ParameterFile(path or ""), _full_name(namespace, node)
        values |= file.values(name) | file.borrowed(name)
    values = with_onboard_defaults(values | dict(arguments))
    on_board = values.get("source") in ("scan", "points") or values.get("pose_type") == "odometry"
    usual = ODOMETRY_FRAME if on_board and not values.get("static_map") else "map"
    return str(values.get("fixed_frame") or values.get("pose_frame") or usual).lstrip("/")


def _full_name(namespace: str, node: str) -> str:
    return "/" + "/".join(filter(None, (namespace.strip("/"), node)))
