"""One seeded closed-loop trial of each kind, under any of three filters.

Maps have 5 cm cells and arrive at 10 Hz, 60 ms late. Control runs at 50 Hz on poses with 1 mm of
noise. Exact geometry judges each run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import poisson_safety_ros as ps
from poisson_safety_ros.control.navigation.nominal import go_to
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim import scenarios
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scenarios import Scenario
from poisson_safety_ros.sim.scene import MapScene

from .stop_or_slow import StopOrSlow
from .walking_go2 import WalkingGo2

FILTERS = {
    "ours": ps.SafetyFilter,
    "paper": lambda robot: ps.SafetyFilter(robot, mode="paper"),
    "stop or slow": StopOrSlow,
}
DISC = ps.Robot(radius=0.3, max_speed=0.8)
GO2 = ps.Robot.preset("go2")

# True lag over configured lag: "30% off" both ways, with either of the two as the base.
LAG_ERRORS = (1.0, 1.3, 0.7, 1 / 0.7, 1 / 1.3)


@dataclass(frozen=True)
class Outcome:
    clearance: float
    least_h: float
    arrived: bool
    time: float

    @property
    def collided(self) -> bool:
        return self.clearance <= 0.0


class _SharedFields:
    """Synthesises each map once for all the filters of a trial."""

    def __init__(self, robot: ps.Robot) -> None:
        self._synthesizer, self._fields = ps.Synthesizer(robot), {}

    def update(self, grid, stamp):
        if stamp not in self._fields:
            self._fields[stamp] = self._synthesizer.update(grid, stamp)
        return self._fields[stamp]


def _trial(scenario, robot, filters, seed, nominal="straight", plant=None) -> list[Outcome]:
    fields, outcomes = _SharedFields(robot), []
    for name in filters:
        navigator = ps.Navigator(robot)
        nominals = {
            "straight": lambda field, pose, now: go_to(robot, pose, scenario.goal),
            "navigate": lambda field, pose, now, n=navigator: n.command(field, pose, scenario.goal),
            "idle": lambda field, pose, now: STOP,
        }
        body = plant() if plant else None
        run = simulate(
            scenario.scene,
            robot,
            scenario.start,
            nominals[nominal],
            scenario.duration,
            goal=None if scenario.scene.moves else scenario.goal,
            safety=FILTERS[name](robot),
            synthesizer=fields,
            plant=body,
            pose_noise=0.001,
            seed=seed,
        )
        clearance = float(run.clearance.min())
        if isinstance(body, WalkingGo2):
            clearance = min(body.clearance, 0.0) if body.touched else body.clearance
        outcomes.append(Outcome(clearance, float(run.h.min()), run.arrived, float(run.times[-1])))
    return outcomes


def _lagging(scenario: Scenario, filters: Sequence[str], seed: int, nominal: str = "straight"):
    """Half the plants are the slowest, 0.5 s and 0.1 s; the rest are drawn below that."""
    rng = np.random.default_rng([9, seed])
    lag, delay = (rng.uniform(0.05, 0.5), rng.uniform(0.0, 0.1)) if seed % 2 else (0.5, 0.1)
    robot = DISC.replace(lag=lag / LAG_ERRORS[seed % len(LAG_ERRORS)], delay=delay)
    return _trial(
        scenario, robot, filters, seed, nominal, lambda: Plant(scenario.start, lag, delay)
    )


def ideal_clutter(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    """A disc with no lag crosses clutter, heading straight for its goal."""
    return _trial(scenarios.clutter(seed, DISC), DISC, filters, seed)


def lagging_clutter(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    return _lagging(scenarios.clutter(seed, DISC, thin_walls=2), filters, seed)


def lagging_approach(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    """Every third robot is idle; the others try to hold their spot."""
    nominal = "straight" if seed % 3 else "idle"
    return _lagging(scenarios.approach(seed, DISC), filters, seed, nominal)


def lagging_cornered(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    nominal = "straight" if seed % 3 else "idle"
    return _lagging(scenarios.cornered(seed, DISC), filters, seed, nominal)


def lagging_gap(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    return _lagging(scenarios.gap(seed, 2 * DISC.radius + 0.4), filters, seed)


def doorway(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    """The Go2 meets a 0.9 m door 20 degrees off, and is never told to turn."""
    return _trial(scenarios.gap(seed, 0.9, math.radians(20)), GO2, filters, seed)


def dead_end(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    return _trial(scenarios.dead_end(seed), GO2, filters, seed, "navigate")


def dead_end_unguided(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    return _trial(scenarios.dead_end(seed), GO2, filters, seed)


def walking(seed: int, filters: Sequence[str] = ("ours",)) -> list[Outcome]:
    """The MuJoCo Go2: of five runs, two in clutter, two with an approach, one through a door."""
    if seed % 5 < 2:
        scenario = scenarios.clutter(seed, GO2, thin_walls=2)
    elif seed % 5 < 4:
        scenario = scenarios.approach(seed, GO2)
    else:
        scenario = scenarios.gap(seed, 0.9, math.radians(20))
    return _trial(
        scenario, GO2, filters, seed, plant=lambda: WalkingGo2(scenario.scene, scenario.start)
    )


def building(seed: int, filters: Sequence[str] = ("ours",), *, path: Path) -> list[Outcome]:
    """The Go2 navigates between two roomy spots of a real map, at least 25 m apart.

    Both lie in the largest region that a disc 0.8 m wide can reach, by the map alone.
    """
    from scipy import ndimage

    grid, rng = ps.load_map(path), np.random.default_rng([5, seed])
    room = (ndimage.distance_transform_edt(~(grid.occupied | grid.unknown)) - 0.5) * grid.resolution
    pieces, _ = ndimage.label(room > 0.4)
    largest = pieces == np.bincount(pieces[pieces > 0]).argmax()
    spots = grid.geometry.centres()[largest & (room > GO2.reach + 0.2)]
    start, goal = rng.choice(spots, 2)
    while math.dist(start, goal) < 25.0:
        start, goal = rng.choice(spots, 2)
    scenario = Scenario(MapScene(grid), (*start, rng.uniform(-3, 3)), tuple(goal), 150.0)
    return _trial(scenario, GO2, filters, seed, "navigate")
