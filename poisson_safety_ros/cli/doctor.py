"""``poisson-safety doctor``: checks the installation and a running graph. Exits 1 on a failure."""

import argparse

from ..doctor.run import parameters_for_graph, run_checks
from ..errors import SettingError

_PARTS = ("installation", "graph")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=_PARTS, help="check one of the two")
    parser.add_argument(
        "--parameters", action="store_true", help="only print a parameter file for the topics found"
    )
    parser.add_argument("--namespace", default="", help="check only the nodes of one robot")
    parser.add_argument(
        "--duration", type=float, default=3.0, help="seconds to listen to the topics (default: 3)"
    )


def run(arguments: argparse.Namespace) -> int:
    if not 1.0 <= arguments.duration <= 600.0:
        raise SettingError(f"--duration is {arguments.duration:g}, but must be 1 to 600 seconds")
    if arguments.parameters:
        print(parameters_for_graph(arguments.namespace))
        return 0
    return int(run_checks(arguments.only, arguments.namespace, arguments.duration) > 0)
