"""One self-contained HTML page for a replay. Text from the bag is always escaped."""

import base64
import hashlib
import html
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from .. import plots
from ..metrics import Step
from .highlights import Highlights, MapImage, corners_of
from .verdict import OPEN_LOOP, Run, causes, headline, key_figures, label, number


def render_report(summary: Mapping[str, Any], highlights: Sequence[Highlights]) -> str:
    """The page for the contents of summary.json, with the highlights of each run."""
    runs = summary["runs"]
    worst = min(runs, key=lambda run: ("violation", "inconclusive", "safe").index(run["verdict"]))
    where = f" With {label(worst)}." if len({headline(run) for run in runs}) > 1 else ""
    data = {
        "duration": summary["duration_s"],
        "colours": {"nominal": plots.NOMINAL, "unsafe": plots.UNSAFE, "runs": plots.SERIES},
        "runs": [_run_data(*pair) for pair in zip(runs, highlights, strict=True)],
    }
    script = _asset("report.js")
    return Template(_asset("report.html")).substitute(
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # A script element ends at the first "</script", even inside a JSON string.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        name=html.escape(summary["bag"]["name"]),
        duration=f"{summary['duration_s']:.1f}",
        verdict=worst["verdict"],
        headline=html.escape(headline(worst) + where),
        open_loop=OPEN_LOOP,
        notes=_each("li", [*causes(worst), *summary["notes"]]),
        figures=_comparison(runs) if len(runs) > 1 else _cards(runs[0]),
        # A recorded field does not tell an obstacle from a cell that was not seen.
        obstacle="obstacle" + " or unknown" * summary["topics"]["obstacles"].endswith("(field)"),
        stops=_stops(runs),
        inputs=_inputs(runs[0]),
        setup=_setup(summary),
        version=summary["software_version"],
    )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
    return f"<table><tr>{_each('th', head)}</tr>{body}</table>" if body else "<p>None.</p>"


def _cards(run: Run) -> str:
    cards = (
        f"<div>{_each('span', [what])}{_each('b', [value])}{_each('small', [detail])}</div>"
        for what, value, detail in key_figures(run)
    )
    return f'<div class="cards">{"".join(cards)}</div>'


def _comparison(runs: Sequence[Run]) -> str:
    rows = [
        [across[0][0], *(f"{value} ({detail})" if detail else value for _, value, detail in across)]
        for across in zip(*map(key_figures, runs), strict=False)
    ]
    return _table(["", *map(label, runs)], [["Verdict", *(run["verdict"] for run in runs)], *rows])


def _stops(runs: Sequence[Run]) -> str:
    several = len(runs) > 1
    rows = [
        [label(run)] * several
        + [cause, str(stop["count"]), f"{stop['time_s']:.1f} s", f"{stop['first_at_s']:.1f} s"]
        + [stop["first_reason"]]
        for run in runs
        for cause, stop in sorted(run["stops"].items(), key=lambda item: -item[1]["time_s"])
    ]
    return _table(["Run"] * several + ["Cause", "Times", "In all", "First at", "Reason"], rows)


def _inputs(run: Run) -> str:
    rows = [
        (
            part,
            tally["topic"],
            str(tally["messages"]),
            number(tally["rate_hz"], "{:.1f} Hz"),
            number(tally["longest_gap_s"], "{:.2f} s"),
            _milliseconds(tally["age_s"]),
            f"{tally['rejected']}: {tally['last_rejection']}" if tally["rejected"] else "0",
        )
        for part, tally in run["inputs"].items()
    ]
    return _table(("Input", "Topic", "Messages", "Rate", "Longest gap", "Age", "Rejected"), rows)


def _setup(summary: Mapping[str, Any]) -> str:
    run = summary["runs"][0]
    robot, settings = run["robot"], run["filter"]
    rows = [
        *((part.capitalize(), text) for part, text in summary["topics"].items()),
        (
            "Robot",
            f"{len(robot['discs']) // 2} × disc of radius {robot['radius']:g} m, margin "
            f"{robot['margin']:g} m, up to {robot['max_speed']:g} m/s and "
            f"{robot['max_yaw_rate']:g} rad/s, lag {robot['lag']:g} s, delay {robot['delay']:g} s",
        ),
        ("Filter", f"{settings['mode']}, gamma {settings['gamma']:g} /s"),
        ("Solve time", _milliseconds(run["timing"]["solve_s"])),
    ]
    return _table(("", label(run)), rows)


def _milliseconds(spread: Mapping[str, float] | None) -> str:
    if spread is None:
        return "–"
    return f"{1e3 * spread['mean']:.1f} ms, at most {1e3 * spread['max']:.1f}"


def _run_data(run: Run, highlights: Highlights) -> dict[str, Any]:
    moments, closest = highlights.moments()
    images = {id(moment.image): moment.image for moment in moments if moment.image}
    places = {key: index for index, key in enumerate(images)}
    overview = highlights.overview()
    return {
        "label": label(run),
        "discs": np.reshape(run["robot"]["discs"], (-1, 2)).tolist(),
        "radius": run["robot"]["radius"],
        "overview": _image_data(overview) if overview else None,
        "images": [_image_data(image) for image in images.values()],
        "steps": [_step_data(step) for step in highlights.steps()],
        "closest": closest,
        "moments": [
            _step_data(moment.step)
            | {
                "image": places.get(id(moment.image)),
                "peak": _short(moment.peak),
                "reason": moment.step.decision.reason,
            }
            for moment in moments
        ],
    }


def _image_data(image: MapImage) -> dict[str, Any]:
    geometry = image.geometry
    return {
        "uri": image.uri,
        "origin": geometry.origin,
        "size": [side * geometry.resolution for side in geometry.shape[::-1]],
        "corners": corners_of(geometry).round(3).tolist(),
    }


def _step_data(step: Step) -> dict[str, Any]:
    decision = step.decision
    state = "stopped" if decision.status.stopped else "changed" if step.intervenes else "passed"
    return {
        "t": round(step.time, 3),
        "pose": step.pose and [round(value, 3) for value in step.pose],
        "h": _short(decision.h),
        "clearance": _short(decision.clearance),
        "nominal": [_short(value) for value in step.nominal],
        "safe": [_short(value) for value in decision.command],
        "status": decision.status.value,
        "state": "unsafe" if step.violates else state,
    }


def _short(value: float) -> float | None:
    return float(f"{value:.3g}") if math.isfinite(value) else None
