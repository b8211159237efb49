"""One self-contained HTML page for a replay. Text from the bag is always escaped."""

import base64
import functools
import hashlib
import math
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from .. import plots
from ..metrics import Step
from . import verdict
from .highlights import Highlights, MapImage
from .verdict import Run, label


def render_report(summary: Mapping[str, Any], highlights: Sequence[Highlights]) -> str:
    """The page for the contents of summary.json, with the highlights of each run."""
    runs = summary["runs"]
    worst = min(runs, key=lambda run: ("violation", "inconclusive", "safe").index(run["verdict"]))
    data = {
        "duration": summary["duration_s"],
        "colours": {
            "nominal": plots.NOMINAL,
            "unsafe": plots.UNSAFE,
            "mover": plots.MOVER,
            "runs": plots.SERIES,
        },
        "runs": [_run_data(*pair) for pair in zip(runs, highlights, strict=True)],
    }
    return _template().render(summary, worst=worst, data=data)


@functools.cache
def _template() -> jinja2.Template:
    page, style, script = (
        resources.files(__package__).joinpath(f"report.{kind}").read_text(encoding="utf-8")
        for kind in ("html", "css", "js")
    )
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    for name in ("label", "headline", "causes", "key_figures", "number"):
        environment.filters[name] = getattr(verdict, name)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    fixed = {"style": style, "script": script, "digest": digest, "open_loop": verdict.OPEN_LOOP}
    return environment.from_string(page, fixed)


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
                "movers": [
                    [round(value, 3) for value in (each.x, each.y, each.vx, each.vy, each.radius)]
                    for each in moment.movers
                ],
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
        "corners": plots.corners_of(geometry).round(3).tolist(),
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
