"""A run's figures in words, for the terminal and the report alike."""

import json
from collections.abc import Mapping
from typing import Any

from ..metrics import TOLERANCE

OPEN_LOOP = (
    "Replay is open loop: the recorded robot did not follow these commands. h and the clearance "
    "describe the recorded path, and the safe command is what the filter would have sent at each "
    "point of it."
)

Run = Mapping[str, Any]


def label(run: Run) -> str:
    """The values that set this run apart, as they would be given to ``--set``."""
    return " ".join(
        f"{name}={value if isinstance(value, str) else json.dumps(value)}"
        for name, value in run["overrides"].items()
    )


def headline(run: Run) -> str:
    """The verdict, as one sentence."""
    if run["verdict"] == "violation":
        times = "once" if run["violations"] == 1 else f"{run['violations']} times"
        return f"The robot was outside the safe set {times}, for {run['violation_time_s']:.1f} s."
    if run["verdict"] == "safe":
        whole = run["judged_share"] >= 0.95
        return "The robot stayed in the safe set" + (
            "." if whole else f", in the {run['judged_share']:.0%} of the bag that could be judged."
        )
    return f"No verdict: only {run['judged_share']:.0%} of the bag could be judged."


def causes(run: Run) -> list[str]:
    """Why a run has no verdict: its longest stop, and any input that was mostly unusable."""
    if run["verdict"] != "inconclusive":
        return []
    stops = sorted(run["stops"].values(), key=lambda stop: -stop["time_s"])
    return [f"Mostly stopped: {stop['first_reason']}." for stop in stops[:1]] + [
        f"{tally['topic']} was of no use: {tally['last_rejection']}."
        for tally in run["inputs"].values()
        if 2 * tally["rejected"] > tally["messages"]
    ]


def key_figures(run: Run) -> list[tuple[str, str, str]]:
    """(what, value, detail) of the figures that matter most."""
    changes = run["interventions"]
    size = changes["linear_m_s"]
    stopped = sum(stop["time_s"] for stop in run["stops"].values())
    longest = max(run["stops"], key=lambda cause: run["stops"][cause]["time_s"], default="")
    figures = [
        (
            "Least clearance",
            number(run["least_clearance_m"], "{:.2f} m"),
            number(run["least_clearance_at_s"], "at {:.1f} s", ""),
        ),
        (
            "Least h",
            number(run["least_h"], "{:.3g}"),
            number(run["least_h_at_s"], "at {:.1f} s", ""),
        ),
        (
            "Time with h < 0",
            f"{run['violation_time_s']:.1f} s",
            f"{run['judged_share']:.0%} of the bag judged",
        ),
        (
            "Filter intervenes",
            number(changes["share"], "{:.0%}"),
            f"by {size['mean']:.2f} m/s, at most {size['max']:.2f}" if size else "",
        ),
        ("Stopped by an input", f"{stopped:.1f} s", f"mostly {longest}" if longest else ""),
    ]
    if run["against_recorded"]:
        share = run["against_recorded"]["matching_share"]
        figures.append(("Same as recorded", f"{share:.0%}", f"within {TOLERANCE:g} m/s and rad/s"))
    return figures


def number(value: float | None, form: str, missing: str = "–") -> str:
    """A figure that may not be known."""
    return missing if value is None else form.format(value)
