"""The CUDA back end against the CPU's, wherever there is a device.

Times are medians of wall time for a new domain and one solve, transfers included. Errors are
against a direct solve, as a share of its peak. Exits with 1 on a GPU failure or a wrong answer.
"""

import argparse
import itertools
import sys
import time

from poisson_safety_ros.errors import UnavailableError
from poisson_safety_ros.solver.poisson import PoissonSolver, solve_poisson

from .peers import TOLERANCE, Peers, arena, milliseconds, race, relative_error, table


def tracking(backend, side, warm):
    """Solves as an obstacle goes to and fro by 3 cm. Each call gives its mask and its solution."""
    solver, masks = (
        PoissonSolver(backend=backend),
        itertools.cycle([arena(side), arena(side, 0.03)]),
    )
    last = None

    def solve():
        nonlocal last
        free = next(masks)
        solver.set_domain(free, 3 / side)
        solution = solver.solve(-1.0, initial=last if warm else None, tolerance=TOLERANCE)
        last = solution.values
        return free, solution

    solve()
    return solve


def rows(sides, rounds, faults):
    for side, warm in itertools.product(sides, (False, True)):
        on_gpu, on_cpu = tracking("cuda", side, warm), tracking("cpu", side, warm)
        gpu, cpu = race([on_gpu, on_cpu], rounds, time.perf_counter)
        free, solution = on_gpu()
        peers = Peers(free, 3 / side)
        error = relative_error(solution.values, peers.on_grid(peers.splu()))
        if solution.backend != "cuda" or not error <= TOLERANCE:
            faults.append(solution.note or f"an error of {error:.1e} at {side}²")
        name, choice = (
            f"{side}², {'warm' if warm else 'cold'}",
            solve_poisson(free, -1.0, 3 / side).backend,
        )
        yield (
            name,
            milliseconds(gpu),
            solution.iterations,
            f"{error:.0e}",
            milliseconds(cpu),
            f"{cpu / gpu:.2f}",
            choice,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small grids and few repeats")
    quick = parser.parse_args().quick
    try:
        PoissonSolver(backend="cuda")
    except UnavailableError as error:
        print(f"Not measured: {error}")
        return 0
    faults = []
    table(
        "GPU against one CPU core",
        ("Grid", "GPU (ms)", "Sweeps", "Error", "CPU (ms)", "Times faster", '"auto" takes'),
        rows((120, 140) if quick else (60, 120, 380, 1200), 2 if quick else 15, faults),
    )
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
