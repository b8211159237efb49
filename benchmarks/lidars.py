"""Simple tasks on the robots' own lidars, with default settings apart from the mounting."""

import argparse
import functools
import statistics

from .lidar_tasks import LIDARS, TASKS, Outcome, attempt, attempt_walking

HELD_OUT = 10_000  # the first seed; the mapper is developed and tested on lower ones

# name: (attempt, runs of each task)
ROBOTS = {
    **{name: (functools.partial(attempt, model), 50) for name, model in LIDARS.items()},
    "mujoco": (attempt_walking, 5),
}


def _row(task: str, outcomes: list[Outcome]) -> str:
    figures = [outcome.figure for outcome in outcomes]
    figure = (
        f"{100 * max(figures):.1f} cm"
        if task == "stand"
        else f"{statistics.median(figures):.2f} / {max(figures):.2f}"
    )
    return (
        f"{sum(outcome.complete for outcome in outcomes)} of {len(outcomes)} | "
        f"{sum(outcome.clearance <= 0.0 for outcome in outcomes)} | "
        f"{100 * min(outcome.clearance for outcome in outcomes):.0f} | {figure}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ROBOTS, default=list(ROBOTS))
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--quick", action="store_true", help="a tenth of the runs")
    parser.add_argument("--runs", type=int, help="of each task; 50 by default, and 5 in MuJoCo")
    parser.add_argument("--first-seed", type=int, default=HELD_OUT, help="picks the scenes")
    arguments = parser.parse_args()

    print("| Lidar | Task | Complete | Contacts | Least clearance (cm) | Moved, or time ratio |")
    print("|---|---|---|---|---|---|")
    for name in arguments.only:
        run, count = ROBOTS[name]
        seeds = range(arguments.runs or (max(count // 10, 1) if arguments.quick else count))
        for task in arguments.tasks:
            outcomes = [run(task, arguments.first_seed + seed) for seed in seeds]
            print(f"| {name} | {task} | {_row(task, outcomes)} |", flush=True)


if __name__ == "__main__":
    main()
