"""One demo from start to finish: drive, judge, draw and replay."""

import itertools
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from ..errors import FileError
from ..evaluation.replay.run import replay
from . import figures
from .drive import drive
from .plan import Plan
from .trace import Trace


def run_demo(plan: Plan, out: Path) -> bool:
    """Write the results under ``out``. True if the robot arrived and touched nothing."""
    folder = _fresh_folder(out.expanduser())
    console = Console(markup=False, highlight=False, soft_wrap=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, TextColumn("{task.fields[note]}"), console=console) as progress:
        recording = drive(plan, folder, progress)
        trace = Trace.of(plan, recording)
        summary = trace.summary()
        (folder / "summary.txt").write_text(summary + "\n", encoding="utf-8")
        task = progress.add_task("Drawing", total=1.0, note="")
        figures.plot(trace, folder / "run.png")
        figures.animate(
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
    return trace.succeeded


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
