"""Collisions and arrivals of three filters on the same seeded runs."""

import argparse
import functools
import multiprocessing
import statistics
from pathlib import Path

from . import trials
from .trials import FILTERS, Outcome

WILLOW = Path(__file__).parents[2] / "shared/data/maps/willow/willow-2010-02-18-0.10.yaml"
HELD_OUT = 10_000  # the first seed; the filter is developed and tested on lower ones

# name: (title, trial, runs)
SUITES = {
    "ideal": ("Clutter, no lag", trials.ideal_clutter, 100),
    "clutter": ("Clutter with thin walls, lagging", trials.lagging_clutter, 250),
    "approach": ("Approaching obstacle, lagging", trials.lagging_approach, 250),
    "cornered": ("The same with a wall behind, lagging", trials.lagging_cornered, 100),
    "gap": ("Gap 0.4 m wider than the robot, lagging", trials.lagging_gap, 100),
    "door": ("Go2, 0.9 m door, 20° off", trials.doorway, 100),
    "unguided": ("Go2, dead ends, straight at the goal", trials.dead_end_unguided, 30),
    "dead-ends": ("Go2, dead ends, with Navigator", trials.dead_end, 100),
    "building": ("Go2 across a real map, with Navigator", trials.building, 10),
    "walking": ("MuJoCo Go2: clutter, approach, door", trials.walking, 50),
}


def _cell(outcomes: list[Outcome], travels: bool) -> str:
    collisions = sum(outcome.collided for outcome in outcomes)
    arrivals = sum(outcome.arrived and not outcome.collided for outcome in outcomes)
    least = min(outcome.clearance for outcome in outcomes)
    return f"{collisions} / {arrivals if travels else '–'} / {100 * least:.1f}"


def _timidity(title: str, results: list[list[Outcome]]) -> str:
    """Our time over the paper filter's, on the runs where that arrived without a collision."""
    pairs = [(ours, paper) for ours, paper, _ in results if paper.arrived and not paper.collided]
    ratios = [ours.time / paper.time for ours, paper in pairs if ours.arrived] or [float("nan")]
    inside = [ours.time / paper.time for ours, paper in pairs if paper.least_h >= 0]
    lost = [paper for ours, paper in pairs if not ours.arrived]
    return (
        f"| {title} | {len(pairs)} | {statistics.median(ratios):.2f} | {max(ratios):.2f} | "
        f"{max(inside, default=float('nan')):.2f} | "
        f"{len(lost)} ({sum(paper.least_h < 0 for paper in lost)}) |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--quick", action="store_true", help="a tenth of the runs")
    parser.add_argument("--first-seed", type=int, default=HELD_OUT, help="picks the scenes")
    parser.add_argument("--map", type=Path, default=WILLOW, help="a large map_server map")
    parser.add_argument("--ours", action="store_true", help="leave out the other two filters")
    parser.add_argument("--jobs", type=int, help="processes; one a core by default")
    arguments = parser.parse_args()

    print("Each cell: collisions / arrivals without one / least clearance in cm.\n")
    print("| Trial | Runs | Ours | Paper's filter | Stop or slow (our own implementation) |")
    print("|---|---|---|---|---|")
    timidity, filters = [], ("ours",) if arguments.ours else tuple(FILTERS)
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for name in arguments.only:
            title, trial, runs = SUITES[name]
            options = {"path": arguments.map} if name == "building" else {}
            if options and not arguments.map.exists():
                print(f"| {title} | not run: give --map | | | |")
                continue
            first = arguments.first_seed
            seeds = range(first, first + (runs // 10 if arguments.quick else runs))
            results = pool.map(functools.partial(trial, filters=filters, **options), seeds, 1)
            cells = (
                _cell(list(column), name not in ("approach", "cornered"))
                for column in zip(*results, strict=True)
            )
            print(f"| {title} | {len(seeds)} | {' | '.join(cells)} |", flush=True)
            if name in ("clutter", "gap") and not arguments.ours:
                timidity.append(_timidity(title, results))
    if timidity:
        print("\n| Our time over the paper filter's | Runs | Median | Worst ", end="")
        print("| Worst where it kept h ≥ 0 | We did not arrive (it had h < 0) |")
        print("|---|---|---|---|---|---|", *timidity, sep="\n")


if __name__ == "__main__":
    main()
