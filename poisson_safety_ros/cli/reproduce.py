"""``poisson-safety reproduce``: the paper's figures, and its claims beside our numbers."""

import argparse
import sys

from ..evaluation.paper import comparison, deadlocks, fields, trials
from ..evaluation.paper.claims import table
from ..io.output import output_folder
from .arguments import add_output_arguments

EXPERIMENTS = {
    "fields": fields.run,
    "comparison": comparison.run,
    "deadlocks": deadlocks.run,
    "trials": trials.run,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_arguments(parser, "out/paper", "the figures and claims.md")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, help="run just these experiments")
    parser.add_argument("--quick", action="store_true", help="fewer starts and rooms")


def run(arguments: argparse.Namespace) -> int:
    """The table alone goes to standard output. A claim that fails is a result, not an error."""
    claims = []
    with output_folder(arguments.out, arguments.overwrite) as folder:
        for name, experiment in EXPERIMENTS.items():
            if name in (arguments.only or EXPERIMENTS):
                print(f"running {name}", file=sys.stderr)
                claims += experiment(folder, arguments.quick)
        (folder / "claims.md").write_text(table(claims), encoding="utf-8")
        written = sorted(path.name for path in folder.iterdir())
    print(table(claims), end="")
    print(f"wrote {', '.join(written)} in {arguments.out}", file=sys.stderr)
    return 0
