"""The ``poisson-safety`` command: picks a subcommand and turns errors into one line."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..errors import PoissonSafetyError

# Each is a module of this package with add_arguments(parser) and run(arguments) -> exit status.
# Only the chosen one is imported.
COMMANDS = {
    "demo": "run the filter in closed loop on a simulated robot",
    "solve": "compute the safety function of a map_server map",
    "replay": "evaluate a rosbag offline and write a report",
    "identify": "fit the robot's lag and delay to a rosbag",
    "calibrate": "find a fixed camera's pose in the motion-capture frame",
    "compile": "compile the kernels, once after each installation",
    "check": "list all that a parameter file lacks, without starting a node",
    "segment": "try a fixed camera's segmenter on an image, a folder or a video",
    "doctor": "check the installation and a running graph",
    "reproduce": "regenerate the paper's figures and experiments",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="poisson-safety", description="Safety filters from Poisson's equation.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = importlib.import_module(f"{__package__}.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    try:
        return int(arguments.run(arguments))
    except (PoissonSafetyError, OSError) as error:
        print(f"poisson-safety: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
