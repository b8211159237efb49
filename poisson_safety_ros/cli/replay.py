"""``poisson-safety replay``: what the filter would have done with a bag."""

import argparse
import sys
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from ..evaluation.replay.plan import NODES, Plan, Request
from ..evaluation.replay.run import replay
from ..evaluation.report.verdict import OPEN_LOOP, causes, headline, key_figures, label
from ..robot import PRESETS
from .arguments import add_bag_arguments, add_output_arguments, printable
from .parameters import node_parameters, overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_arguments(parser)
    parser.add_argument(
        "--robot", type=str.lower, choices=tuple(PRESETS), help="default: that of --params, or go2"
    )
    add_output_arguments(parser, "out/replay", "the report, the table and the bag")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a parameter; gamma=0.5,1,2 compares several values",
    )
    obstacles = parser.add_mutually_exclusive_group()
    obstacles.add_argument(
        "--obstacles", metavar="TOPIC", help="a scan, cloud, image, grid or safety field"
    )
    obstacles.add_argument("--map", type=Path, metavar="FILE", help="a map_server map instead")
    parser.add_argument("--nominal", metavar="TOPIC", help="the commands to filter")
    parser.add_argument(
        "--fail-on-violation",
        action="store_true",
        help="exit with status 1 if h < 0, or if too little of the bag could be judged",
    )


def run(arguments: argparse.Namespace) -> int:
    request = Request(
        parameters={node: node_parameters(arguments.params, node) for node in NODES},
        overrides=overrides(arguments.set, NODES),
        obstacles=arguments.obstacles,
        map_file=arguments.map,
        pose=arguments.pose,
        body_frame=arguments.body_frame,
        nominal=arguments.nominal,
    )
    console = Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    task = progress.add_task("replaying", total=1.0)

    def announce(plan: Plan) -> None:
        for part, text in plan.description.items():
            print(printable(f"{part}: {text}"), flush=True)
        progress.start()

    try:
        summary = replay(
            arguments.bag,
            arguments.out,
            {"robot": arguments.robot} if arguments.robot else {},
            arguments.overwrite,
            request=request,
            on_plan=announce,
            on_progress=lambda share: progress.update(task, completed=share),
        )
    finally:
        if progress.live.is_started:
            progress.stop()

    for note in summary["notes"]:
        print(printable(f"note: {note}"), file=sys.stderr)
    for one in summary["runs"]:
        lines = ["", f"{label(one)}: {headline(one)}".removeprefix(": "), *causes(one)]
        lines += [
            f"  {what:<26}{value:<11}{more}".rstrip() for what, value, more in key_figures(one)
        ]
        print(printable("\n".join(lines)))
    print(f"\n{OPEN_LOOP}\nreport: {arguments.out / 'report.html'}")
    failed = any(one["verdict"] != "safe" for one in summary["runs"])
    return int(failed and arguments.fail_on_violation)
