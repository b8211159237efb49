"""``poisson-safety check``: lists all that a set-up lacks, without starting a node."""

import argparse
from pathlib import Path
from typing import Any

import yaml

from ..doctor.setup_checks import expected_frame, setup_problems
from ..errors import SettingError
from ..io.parameter_file import NODES, STAGE_NODES
from ..nodes.runtime.run_records import RunRecord


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "assignments", nargs="*", metavar="NAME:=VALUE", help="a parameter that overrides the file"
    )
    parser.add_argument("--params", type=Path, metavar="FILE", help="the nodes' parameter file")
    parser.add_argument("--namespace", default="", help="the nodes' namespace")
    parser.add_argument(
        "--node",
        action="append",
        choices=NODES,
        help="a node to check for; give it once for each (default: perception, solver and filter)",
    )
    parser.add_argument(
        "--launch", action="store_true", help="print only the fixed frame, and tell the doctor"
    )


def run(arguments: argparse.Namespace) -> int:
    given = dict(map(_assignment, arguments.assignments))
    setup = (arguments.node or STAGE_NODES, arguments.params, given, arguments.namespace)
    problems = list(dict.fromkeys(setup_problems(*setup)))
    if arguments.launch:
        record = RunRecord(f"/{arguments.namespace.strip('/')}/launch".replace("//", "/"))
        record.note(". ".join(problems))
        record.close(failed=bool(problems))
    if problems:
        print(*(f"- {problem}" for problem in problems), sep="\n")
        return 2
    print(expected_frame(*setup) if arguments.launch else "Nothing is missing.")
    return 0


def _assignment(word: str) -> tuple[str, Any]:
    name, equals, text = word.partition("=")
    try:
        if equals:
            return name.removesuffix(":"), yaml.safe_load(text) if text else ""
    except yaml.YAMLError:
        pass
    raise SettingError(f"{word} is not NAME:=VALUE, with a value as in a parameter file")
