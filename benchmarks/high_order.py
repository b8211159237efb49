"""Seeded flights of integrator chains through clutter, judged by exact geometry.

Each starts inside the filter's safe set, and holds every command for a period. The same start is
flown with no filter too, to show that the scene can be failed. Exits with 1 on a collision.
"""

import argparse
import itertools
import sys

from poisson_safety_ros.control.high_order.backstepping import Backstepping
from poisson_safety_ros.control.high_order.chain import ChainStatus
from poisson_safety_ros.control.high_order.hocbf import HighOrderCBF
from poisson_safety_ros.evaluation.paper.flights import seeded_flights

PERIOD = 0.02  # s
REPORTED = (ChainStatus.WEAK, ChainStatus.INFEASIBLE, ChainStatus.OUTSIDE)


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
