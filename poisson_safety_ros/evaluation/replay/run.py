"""Replays a bag through the filter, and writes what it would have done."""

import dataclasses
import itertools
import json
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import FileError, SettingError
from ...field.safety_field import SafetyField
from ...io.output import output_folder
from ...io.text import read_text
from ...maps.occupancy import OccupancyMap
from ...perception.onboard import with_onboard_defaults
from ..bags.reader import Bag
from ..bags.writer import BagWriter
from ..metrics import Metrics, Step
from ..report.highlights import Highlights
from ..report.page import render_report
from .outputs import OutputBag, StepTable
from .plan import NODES, Plan, Request, make_plan
from .playback import Playback

SUMMARY_VERSION = 1
MAX_RUNS = 6

_OUTPUT_BAG = "filtered"
_RUN_FILE = re.compile(rf"steps(_\d+)?\.csv|{_OUTPUT_BAG}(_\d+)?")
_BATCH_STEPS, _BATCH_CELLS = 32, 500_000  # the most that waits to be written

_State = tuple[Step, SafetyField | None, OccupancyMap | None, str]  # the last is the frame


def replay(
    bag: Path | str,
    out: Path | str,
    values: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    *,
    request: Request | None = None,
    on_plan: Callable[[Plan], None] = lambda plan: None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """Write summary.json, report.html, steps.csv and the bag ``filtered`` into ``out``.

    Args:
        bag: A bag's folder, or one of its files.
        out: The folder for the results. Nothing appears there unless the replay finishes.
        values: Parameters for every node, over those of ``request.parameters``.
        overwrite: Replace earlier results.
        request: Topics, a map, parameters by node, and values to compare.
        on_plan: Called once the topics have been chosen.
        on_progress: Called with the share of the work that is done.

    Returns:
        The contents of summary.json.
    """
    request = request or Request()
    variants = _variants(request.overrides)

    def by_node(*changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        merged = {name: value for part in (values or {}, *changes) for name, value in part.items()}
        given = {node: {**request.parameters.get(node, {}), **merged} for node in NODES}
        source = {name: value for name, value in given[NODES[0]].items() if name == "source"}
        return {node: with_onboard_defaults({**source, **given[node]}) for node in NODES}

    with Bag(bag) as source:
        _check_apart(source.path, Path(out))
        plan = make_plan(source, request, by_node(variants[0]))
        on_plan(plan)
        playbacks = [Playback(source, plan, by_node(plan.implied, one)) for one in variants]
        duration = source.end - source.start
        with output_folder(out, overwrite, _earlier_files(Path(out))) as folder:
            runs, highlights = [], [Highlights(duration) for _ in variants]
            for index, (variant, playback) in enumerate(zip(variants, playbacks, strict=True)):

                def report_progress(elapsed: float, done: int = index) -> None:
                    on_progress((done + elapsed / max(duration, 1e-9)) / len(variants))

                suffix = f"_{index + 1}" * (len(variants) > 1)
                figures = _run(playback, plan, folder, suffix, highlights[index], report_progress)
                runs.append({"overrides": variant, **figures})
            notes = [*source.warnings, *plan.notes, *playbacks[0].notes]
            summary = {
                "format_version": SUMMARY_VERSION,
                "software_version": __version__,
                "bag": {"name": source.path.resolve().name, "start": source.start},
                "duration_s": duration,
                "topics": dict(plan.description),
                "notes": notes,
                "runs": runs,
            }
            text = json.dumps(summary, indent=2, allow_nan=False)
            (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
            page = render_report(summary, highlights)
            (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
    return json.loads(text)


def _run(
    playback: Playback,
    plan: Plan,
    folder: Path,
    suffix: str,
    highlights: Highlights,
    on_progress: Callable[[float], None],
) -> dict[str, Any]:
    supervisor, metrics, started = playback.supervisor, Metrics(), time.perf_counter()
    files = {"steps": f"steps{suffix}.csv", "bag": _OUTPUT_BAG + suffix}
    with (
        (folder / files["steps"]).open("w", encoding="utf-8", errors="replace", newline="") as rows,
        BagWriter(folder / files["bag"]) as writer,
    ):
        table, outputs = StepTable(rows), OutputBag(writer, supervisor.robot)
        for batch in _batches(playback, plan):
            for step, _, _, _ in batch:
                metrics.add(step)
                table.add(step)
            for step, field, grid, frame in batch:
                outputs.add(step, field, grid, frame)
            for step, field, grid, _ in batch:
                highlights.add(step, field, grid)
                on_progress(step.time)
    return {
        **metrics.summary(),
        "inputs": {part: tally.summary() for part, tally in playback.inputs.items()},
        "robot": dataclasses.asdict(supervisor.robot),
        "filter": dataclasses.asdict(supervisor.filter_settings),
        "files": files,
        "timing": {
            "solve_s": playback.solve_times.summary(),
            "replay_s": time.perf_counter() - started,
        },
    }


def _batches(playback: Playback, plan: Plan) -> Iterator[list[_State]]:
    """A few steps at a time: writing in runs is faster, as each solve empties the CPU's caches."""
    batch: list[_State] = []
    cells = 0
    for step in playback.steps():
        field, grid = playback.supervisor.field, playback.grid
        batch.append((step, field, grid, playback.supervisor.frame or plan.poses.frame))
        cells += max(field.h.size if field else 0, grid.occupied.size if grid else 0)
        if cells >= _BATCH_CELLS or len(batch) >= _BATCH_STEPS:
            yield batch
            batch, cells = [], 0
    yield batch


def _variants(overrides: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of the values to compare."""
    count = math.prod(len(choices) for choices in overrides.values())
    if not 1 <= count <= MAX_RUNS:
        raise SettingError(f"the values to compare make {count} runs; give 1 to {MAX_RUNS}")
    combinations = itertools.product(*overrides.values())
    return [dict(zip(overrides, chosen, strict=True)) for chosen in combinations]


def _earlier_files(out: Path) -> list[str]:
    """The tables and bags that an earlier summary in ``out`` lists."""
    try:
        runs = json.loads(read_text(out.expanduser() / "summary.json"))["runs"]
        return [name for run in runs for name in run["files"].values() if _RUN_FILE.fullmatch(name)]
    except (FileError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return []


def _check_apart(bag: Path, out: Path) -> None:
    """The results must neither land in the bag nor replace it."""
    bag, out = bag.resolve(), out.expanduser().resolve()
    home = bag if bag.is_dir() or bag.name != "metadata.yaml" else bag.parent
    replaced = out in bag.parents and bag.relative_to(out).parts[0].startswith(_OUTPUT_BAG)
    if out.is_relative_to(home) or replaced:
        raise FileError(f"writing to {out} would change the bag itself; choose another --out")
