"""``poisson-safety demo``: the live nodes in closed loop with a simulated robot."""

import argparse
import importlib.util
import itertools
import math
import signal
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from ..errors import FileError, SettingError, UnavailableError
from ..robot import PRESETS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    point: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("X", "Y")}
    parser.add_argument("--robot", default="go2", type=str.lower, choices=tuple(PRESETS))
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/demo"),
        metavar="DIR",
        help="where the results go; DIR-2, DIR-3, ... if it is taken (default: out/demo)",
    )
    parser.add_argument(
        "--map", type=Path, metavar="MAP.yaml", help="drive through a map_server map"
    )
    parser.add_argument("--start", help="where the robot starts on the map, in metres", **point)
    parser.add_argument("--goal", help="where it is to go", **point)
    parser.add_argument(
        "--duration", type=float, metavar="SECONDS", help="end the drive after this long"
    )


def run(arguments: argparse.Namespace) -> int:
    """Exit status 1 means that the robot touched something or did not arrive."""
    from ..demo import pictures as demo_pictures
    from ..demo import plan as demo_plan
    from ..demo import trace as demo_trace
    from ..evaluation.replay.run import replay

    given = [part is not None for part in (arguments.map, arguments.start, arguments.goal)]
    if any(given) and not all(given):
        raise SettingError("--map, --start and --goal go together; give all three or none")
    if arguments.duration is not None and not 1.0 <= arguments.duration < math.inf:
        raise SettingError(f"--duration is {arguments.duration:g}, but must be at least 1 s")
    if importlib.util.find_spec("rclpy") is None:
        raise UnavailableError(
            'the demo needs ROS 2; source it, or run pip install ".[ros-wheels]" in the checkout'
        )
    from ..demo.drive import drive

    if arguments.map is None:
        plan = demo_plan.in_arena(arguments.robot, arguments.duration)
    else:
        route = (arguments.map, arguments.start, arguments.goal)
        plan = demo_plan.on_map(arguments.robot, *route, arguments.duration)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = _fresh_folder(arguments.out.expanduser())
    console = Console(markup=False, highlight=False, soft_wrap=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, TextColumn("{task.fields[note]}"), console=console) as progress:
        recording = drive(plan, folder, progress)
        trace = demo_trace.Trace.of(plan, recording)
        summary = trace.summary()
        (folder / "summary.txt").write_text(summary + "\n", encoding="utf-8")
        task = progress.add_task("Drawing", total=1.0, note="")
        demo_pictures.plot(trace, folder / "run.png")
        demo_pictures.animate(
            trace, folder / "demo.gif", lambda done: progress.update(task, completed=done)
        )
        task = progress.add_task("Replaying the bag", total=1.0, note="")
        replay(
            folder / "bag",
            folder / "replay",
            plan.filter_parameters,
            on_progress=lambda done: progress.update(task, completed=done),
        )
        progress.update(task, completed=1.0)
    console.print(f"\n{summary}\n")
    for what, name in (
        ("Animation", "demo.gif"),
        ("Plot", "run.png"),
        ("Recording", "bag"),
        ("Replay report", "replay/report.html"),
    ):
        console.print(f"{what:<15}{folder / name}")
    return 0 if trace.succeeded else 1


def _fresh_folder(wanted: Path) -> Path:
    """``wanted`` if it is new or empty, and otherwise the first free ``wanted-N``."""
    if wanted.is_dir() and not any(wanted.iterdir()):
        return wanted
    if wanted.name in ("", ".."):
        wanted = wanted / "demo"
    for number in itertools.count(1):
        folder = wanted.with_name(f"{wanted.name}-{number}") if number > 1 else wanted
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            if not (folder.exists() or folder.is_symlink()):
                folder.mkdir()
                break
        except OSError as error:
            raise FileError(
                f"cannot write {folder}: {error.strerror}; choose another --out"
            ) from None
    return folder
