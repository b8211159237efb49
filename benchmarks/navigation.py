"""The navigator with no prior map: BARN, hidden goals with the 3-D lidars, and a long walk."""

import argparse
import pickle
import statistics
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

import poisson_safety_ros as ps
from poisson_safety_ros.sim.lidar import MODELS, scanner

from .navigation_tasks import TASKS, Outcome, attempt, barn, barn_worlds, long_walk

HELD_OUT = 10_000  # the first seed; the navigator is developed and tested on lower ones
PARTS = ("go2", "g1", "lidars", "walk")
_OPTIMAL = 10.0 / 2.0  # s: the straight line at BARN's 2 m/s. Its reference paths are no shorter.


def held_out_worlds(path: Path) -> list[int]:
    """In a fixed random order. The worlds whose number divides by 4 are for development."""
    worlds = [world for world in barn_worlds(path) if world % 4]
    return np.random.default_rng(0).permutation(worlds).tolist()


def barn_score(outcome: Outcome) -> float:
    success = outcome.arrived and outcome.clearance > 0.0
    return success * _OPTIMAL / min(max(outcome.time, 2.0 * _OPTIMAL), 8.0 * _OPTIMAL)


def _report(name: str, runs: Iterable[tuple[int, Outcome]], scored: bool = False) -> None:
    outcomes = []
    for number, outcome in runs:
        print(name, number, outcome, file=sys.stderr, flush=True)
        outcomes.append(outcome)
    times = [each.time for each in outcomes if each.arrived]
    cells = (
        name,
        f"{len(times)} of {len(outcomes)}",
        sum(each.clearance <= 0.0 for each in outcomes),
        f"{100 * min(each.clearance for each in outcomes):.1f}",
        f"{statistics.median(times):.1f} / {max(times):.1f}" if times else "",
        f"{sum(each.planning for each in outcomes) / sum(each.mapping for each in outcomes):.2f}",
        f"{statistics.mean(map(barn_score, outcomes)):.2f}" if scored else "",
    )
    print("|", " | ".join(map(str, cells)), "|", flush=True)


class _Weighed(ps.Navigator):
    """Notes the bytes of its whole state, once in every 20 m."""

    def __init__(self, sizes: dict[int, int]) -> None:
        super().__init__(ps.Robot.preset("go2"))
        self._sizes = sizes

    def command(self, field, pose, goal):
        if (metres := int(pose[0] // 20) * 20) not in self._sizes:
            self._sizes[metres] = len(pickle.dumps(self))
        return super().command(field, pose, goal)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--barn", type=Path, help="a CSV file of BARN's cylinders: world, x, y")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--worlds", type=int, help="how many BARN worlds; all that are held out")
    parser.add_argument("--runs", type=int, default=50, help="of each task with each lidar")
    arguments = parser.parse_args()
    if not arguments.barn and {"go2", "g1"} & set(arguments.only):
        parser.error("give --barn, or --only lidars walk")

    for model in (scanner(), *MODELS.values()):  # compile before anything is timed
        attempt(replace(long_walk(6.0), allowed=2.0), model, 0)
    print("| Task | Arrived | Contacts | Least clearance (cm) | Time (s) | Planning | Score |")
    print("|---|---|---|---|---|---|---|")
    seeds = range(HELD_OUT, HELD_OUT + arguments.runs)
    for part in arguments.only:
        if part == "lidars":
            for lidar, model in MODELS.items():
                for name, task in TASKS.items():
                    runs = ((n, attempt(task(np.random.default_rng(n)), model, n)) for n in seeds)
                    _report(f"{lidar}, {name}", runs)
        elif part == "walk":
            sizes: dict[int, int] = {}
            outcome = attempt(long_walk(200.0), MODELS["go2_mid360"], 0, _Weighed(sizes))
            _report("go2_mid360, 200 m", [(0, outcome)])
            print(
                "\nMB of state, by metres walked:", {k: round(v / 1e6, 2) for k, v in sizes.items()}
            )
        else:
            worlds, model = held_out_worlds(arguments.barn)[: arguments.worlds], scanner(robot=part)
            runs = ((n, attempt(barn(arguments.barn, n), model, n)) for n in worlds)
            _report(f"BARN, {part}", runs, scored=True)


if __name__ == "__main__":
    main()
