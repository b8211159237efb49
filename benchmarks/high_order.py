"""Seeded flights of integrator chains through clutter, judged by exact geometry.

Each starts inside the filter's safe set, and holds every command for a period. The same start is
flown with no filter too, to show that the scene can be failed. Exits with 1 on a collision.
"""

import argparse
import itertools
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from poisson_safety_ros import Robot, Synthesizer
from poisson_safety_ros.control.high_order.backstepping import Backstepping
from poisson_safety_ros.control.high_order.chain import ChainFilter, ChainStatus
from poisson_safety_ros.control.high_order.hocbf import HighOrderCBF
from poisson_safety_ros.evaluation.paper.clutter import Clutter
from poisson_safety_ros.evaluation.paper.flights import Flight, fly

PERIOD = 0.02  # s
REPORTED = (ChainStatus.WEAK, ChainStatus.INFEASIBLE, ChainStatus.OUTSIDE)
BALL = Robot(radius=0.1, margin=0.0)
"""The body in the seeded flights. With no margin, nothing but the filter keeps it clear."""

_RUNS_PER_ROOM = 5


@dataclass(frozen=True)
class Outcome:
    """A seeded flight and its least clearance by exact geometry, with and without the filter."""

    flight: Flight
    clearance: float
    unfiltered_clearance: float


def seeded_flights(
    safety: ChainFilter[Any], order: int, ndim: int, seeds: Iterable[int], duration: float = 6.0
) -> Iterator[Outcome]:
    """One flight per seed, from a random moving state inside the filter's safe set.

    The goal is anywhere at least half a room away, so it may lie in an obstacle or beyond a wall.
    """
    synthesizer = Synthesizer(BALL, spline_degree=3 if order < 3 else 5)
    period, room = safety.settings.period, None
    for seed in seeds:
        if room != seed // _RUNS_PER_ROOM:
            room = seed // _RUNS_PER_ROOM
            clutter = Clutter.random(room, ndim, count=6 if ndim == 2 else 16)
            synthesizer.reset()
            field = synthesizer.update(clutter.occupancy(0.025 if ndim == 2 else 0.05), 0.0)
        rng = np.random.default_rng([seed, order, ndim])
        while True:
            start = rng.normal(0.0, 0.5, (order, ndim))
            start[0], goal = rng.uniform(0.0, clutter.side, ndim), rng.uniform(-0.1, 1.1, ndim)
            goal *= clutter.side
            far = np.linalg.norm(goal - start[0]) > clutter.side / 2
            if far and safety.barrier(field, start).inside:
                break
        flights = [fly(which, field, start, goal, duration, period) for which in (safety, None)]
        yield Outcome(flights[0], *(clutter.distance(f.path).min() - BALL.radius for f in flights))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 runs a row instead of 100")
    runs = 5 if parser.parse_args().quick else 100
    print(
        "| Filter | r | Space | Runs | Collided | With no filter | Least clearance (mm) | "
        + "Least h | "
        + " | ".join(f"Runs {status}" for status in REPORTED)
        + " |\n"
        + "|---" * 11
        + "|"
    )
    collisions = 0
    for kind, order, ndim in itertools.product((Backstepping, HighOrderCBF), (2, 3), (2, 3)):
        outcomes = list(seeded_flights(kind(period=PERIOD), order, ndim, range(runs)))
        collided = sum(outcome.clearance <= 0.0 for outcome in outcomes)
        collisions += collided
        cells = [
            kind.__name__,
            order,
            f"{ndim}-D",
            runs,
            collided,
            sum(outcome.unfiltered_clearance <= 0.0 for outcome in outcomes),
            f"{1e3 * min(outcome.clearance for outcome in outcomes):.1f}",
            f"{min(outcome.flight.h.min() for outcome in outcomes):.1e}",
            *(sum(status in o.flight.statuses for o in outcomes) for status in REPORTED),
        ]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return int(collisions > 0)


if __name__ == "__main__":
    sys.exit(main())
