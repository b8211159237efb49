"""``poisson-safety compile``: compiles the kernels once, so that no robot waits for that."""

import argparse

from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from ..nodes.compilation import PARTS, compile_kernels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it after each installation or update, as the user who runs the nodes."


def run(arguments: argparse.Namespace) -> int:
    columns = (SpinnerColumn(), *Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(*columns) as progress:
        task = progress.add_task("Compiling", total=len(PARTS))
        for name in compile_kernels():
            progress.console.print(f"Compiled {name}.", highlight=False)
            progress.advance(task)
    return 0
