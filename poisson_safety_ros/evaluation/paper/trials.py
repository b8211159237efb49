"""The paper's three hardware trials in simulation, with its plain filter beside ours.

The plant follows each command with the preset's lag and delay. Maps arrive at 10 Hz, as in the
paper. The room is larger than its 3 m, since our footprints cover all that the legs sweep.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...control.filter import SafetyFilter
from ...control.navigation.nominal import Sinusoid, go_to
from ...field.synthesizer import Synthesizer
from ...robot import Robot
from ...sim.loop import Nominal, Run, simulate
from ...sim.plant import Plant
from ...sim.scene import Obstacle, Scene
from .. import plots
from .claims import Claim

ROOM = (5.0, 4.0)
RESOLUTION = 0.04  # m
MODES = {"paper": "the paper's filter", "predictive": "our filter"}
GO2, G1 = Robot.preset("go2"), Robot.preset("g1")


@dataclass(frozen=True)
class Trial:
    title: str
    robot: Robot
    scene: Scene
    starts: Sequence[tuple[float, float, float]]
    nominal: Nominal
    duration: float
    goal: tuple[float, float] | None = None

    def perform(self, mode: str, lagging: bool = True) -> list[Run]:
        return [
            simulate(
                self.scene,
                self.robot,
                start,
                self.nominal,
                self.duration,
                goal=self.goal,
                safety=SafetyFilter(self.robot, mode=mode),
                plant=None if lagging else Plant(start),
                resolution=RESOLUTION,
            )
            for start in self.starts
        ]


_GOAL, _SPOT = (4.1, 2.0), (2.5, 2.0)
_WAVE = Sinusoid(_SPOT, amplitude=(1.3, 0.0), period=14.0)

STATIC = Trial(
    "Go2 from three starts",
    GO2,
    Scene(
        ROOM,
        [
            Obstacle.disc((2.0, 2.75), 0.25),
            Obstacle.box((2.0, 1.0), (0.4, 0.4), yaw=0.8),
            Obstacle.disc((3.1, 1.75), 0.15),
        ],
    ),
    [(0.8, 3.1, 0.0), (0.8, 1.9, 0.0), (0.8, 1.0, 0.0)],
    lambda _, pose, time: go_to(GO2, pose, _GOAL),
    duration=25.0,
    goal=_GOAL,
)
MOVING = Trial(
    "Go2 on a sinusoid among moving obstacles",
    GO2,
    Scene(
        ROOM,
        [
            Obstacle.disc((3.5, 3.0), 0.28, swing=(0.0, -0.75), period=11.0),
            Obstacle.box((1.5, 1.0), (0.45, 0.35), swing=(0.0, 0.75), period=9.0),
        ],
    ),
    [(*_SPOT, 0.0)],
    lambda _, pose, time: _WAVE.command(GO2, pose, time),
    duration=28.0,
)
HUMANOID = Trial(
    "G1 holding a spot as an obstacle approaches",
    G1,
    Scene(ROOM, [Obstacle.disc((4.6, 2.15), 0.25, velocity=(-0.4, 0.0))]),
    [(*_SPOT, 0.0)],
    lambda _, pose, time: go_to(G1, pose, _SPOT),
    duration=11.0,
)


def run(folder: Path, quick: bool = False) -> list[Claim]:
    """Write go2_static.png, go2_moving.png and g1_moving.png. They are short, even in full."""
    trials = {"go2_static": STATIC, "go2_moving": MOVING, "g1_moving": HUMANOID}
    results = []
    for name, trial in trials.items():
        results.append({mode: trial.perform(mode) for mode in MODES})
        _draw(folder / f"{name}.png", trial, results[-1])
    static, moving, humanoid = results

    arrived = all(run.arrived for run in static["paper"])
    return [
        Claim(
            "The Go2 reaches its goal from three starts, with h > 0",
            _summary(STATIC, static),
            arrived and _least(static["paper"], "h") > 0.0,
        ),
        Claim(
            "The Go2 tracks a sinusoid among moving obstacles, with h > 0",
            _summary(MOVING, moving),
            _least(moving["paper"], "h") > 0.0,
        ),
        Claim(
            "The G1 avoids an approaching obstacle, though its lag takes h briefly below 0",
            _summary(HUMANOID, humanoid),
            _least(humanoid["paper"], "h") < 0.0 < _least(humanoid["paper"], "clearance"),
        ),
    ]


def _least(runs: list[Run], what: str) -> float:
    return min(float(np.nanmin(getattr(run, what))) for run in runs)


def _summary(trial: Trial, results: dict[str, list[Run]]) -> str:
    parts = []
    for mode, runs in results.items():
        arrived = (
            f"{sum(run.arrived for run in runs)} of {len(runs)} arrive, " if trial.goal else ""
        )
        parts.append(
            f"{MODES[mode].capitalize()}: {arrived}least h {_least(runs, 'h'):.3f}, least "
            f"clearance {1e3 * _least(runs, 'clearance'):.0f} mm"
        )
    if _least(results["paper"], "h") < 0.0:  # tell whether the lag is to blame
        ideal = _least(trial.perform("paper", lagging=False), "h")
        parts[0] += f" (least h {ideal:.3f} on a plant with no lag or delay)"
    return ". ".join(parts).replace("-", "−")


def _draw(path: Path, trial: Trial, results: dict[str, list[Run]]) -> None:
    figure = plots.new_figure(16.0, 7.6)
    axes = figure.subplots(len(results), 4, width_ratios=(1.5, 1, 1, 1), sharey="col", sharex="col")
    for (plan, commands, heights, clearances), (mode, runs) in zip(
        axes, results.items(), strict=True
    ):
        _draw_plan(plan, trial, runs)
        plan.set_title(MODES[mode])
        for run, colour in zip(runs, plots.SERIES, strict=False):
            heights.plot(run.times, run.h, color=colour)
            clearances.plot(run.times, run.clearance, color=colour)
        for ax, label in (
            (heights, "least h over the footprint"),
            (clearances, "exact clearance (m)"),
        ):
            ax.axhline(0.0, color=plots.UNSAFE, linewidth=0.8)
            ax.set(title=label, xlabel="time (s)")
        shown = runs[0]
        for values, colour, label in (
            (shown.nominal, plots.NOMINAL, "nominal"),
            (shown.commands, plots.FILTERED, "filtered"),
        ):
            commands.plot(shown.times, values[:, 0], color=colour, label=f"{label} $v_x$")
            commands.plot(shown.times, values[:, 1], "--", color=colour, label=f"{label} $v_y$")
        commands.set(title="command (m/s)" + ", first start" * (len(runs) > 1), xlabel="time (s)")
    figure.legend(
        *commands.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle(f"{trial.title}; drawn at the moment of least clearance")
    figure.savefig(path)


def _draw_plan(ax: Any, trial: Trial, runs: list[Run]) -> None:
    from matplotlib.patches import Circle

    closest = min(runs, key=lambda run: run.clearance.min())
    step = int(closest.clearance.argmin())
    grid = trial.scene.occupancy(RESOLUTION, closest.times[step])
    plots.draw_field(ax, Synthesizer(trial.robot).update(grid, 0.0), grid)
    for obstacle in trial.scene.obstacles:
        track = np.array([obstacle.position(time) for time in closest.times])
        ax.plot(*track.T, color=plots.UNKNOWN, linewidth=1.0)
    for run, colour in zip(runs, plots.SERIES, strict=False):
        ax.plot(*run.poses[:, :2].T, color=colour, marker="o", markevery=[0])
    x, y, yaw = closest.poses[step]
    cos, sin = math.cos(yaw), math.sin(yaw)
    for ahead, left in trial.robot.centres:
        centre = (x + cos * ahead - sin * left, y + sin * ahead + cos * left)
        ax.add_patch(Circle(centre, trial.robot.radius, color=plots.FILTERED, alpha=0.15, zorder=2))
    if trial.goal:
        ax.plot(*trial.goal, "*", color=plots.GOAL, markersize=16, markeredgecolor="white")
