"""The solver, the synthesis and the filter against their peers, on one core.

Times are medians of CPU time, set-up included and compilation not. Errors are against a direct
solve, as a share of its peak. Exits with 1 if an error is over the tolerance.
"""

# ruff: noqa: E402
import os

for _pool in ("OMP", "OPENBLAS", "MKL"):  # Read once, when numpy loads.
    os.environ[f"{_pool}_NUM_THREADS"] = "1"

import argparse
import itertools
import platform
import statistics
import sys
import tracemalloc
from pathlib import Path

import numpy as np

import poisson_safety_ros as ps
from poisson_safety_ros.field.movers import MoverTracker
from poisson_safety_ros.sim.scene import Obstacle, Scene

from .peers import TOLERANCE, Peers, arena, milliseconds, osqp_filter, race, relative_error, table

MAPS = Path(__file__).resolve().parents[2] / "shared" / "data" / "maps"
LARGE_MAP = 300_000  # cells
GO2 = ps.Robot.preset("go2")
DISC = ps.Robot(radius=0.15, max_speed=0.8)


def against(value, target, at_most=False):
    if target is None:
        return "–"
    return f"{target}" + ("" if (value <= target if at_most else value >= target) else " (missed)")


def solver_row(name, free, spacing, target, errors, initial=None, small=False):
    peers = Peers(free, spacing)
    # A direct solve in 3-D is out of reach, so there the reference is pyamg's, far tighter.
    exact = peers.on_grid(peers.splu() if free.ndim == 2 else peers.pyamg(tolerance=1e-11))

    def solve(method="auto"):
        return ps.solve_poisson(free, -1.0, spacing, None, initial, TOLERANCE, method, "cpu").values

    contenders = [solve, lambda: peers.pyamg(initial)]
    errors.append(relative_error(solve(), exact))
    error = errors[-1]
    if small:
        errors.append(relative_error(solve("sor"), exact))
        contenders += [lambda: solve("sor"), peers.plain_sor(exact, initial), peers.splu]
    ours, pyamg, *others = race(contenders, 15 if free.size < 100_000 else 3, turn=0.05)
    times = (milliseconds(ours), milliseconds(pyamg), f"{pyamg / ours:.0f}")
    rest = [milliseconds(t) for t in others] or ["–"] * 3
    return name, *times, against(pyamg / ours, target), f"{error:.0e}", *rest


def solver_rows(maps, quick, errors):
    before = ps.solve_poisson(arena(120), -1.0, 0.025).values
    yield solver_row("120², cold", arena(120), 0.025, 50, errors, small=True)
    yield solver_row(
        "120², warm, an obstacle moved 3 cm", arena(120, 0.03), 0.025, 80, errors, before, True
    )
    if quick:
        yield solver_row("30³, cold", arena((30,) * 3), 0.1, None, errors)
        return
    yield solver_row("380², cold", arena(380), 3 / 380, None, errors, small=True)
    yield solver_row("1200², cold", arena(1200), 0.0025, 20, errors)
    for path in sorted(maps.glob("*/*.yaml")):
        try:
            grid = ps.load_map(path)
        except ps.PoissonSafetyError as error:
            print(error, file=sys.stderr)
            continue
        free = ~(grid.occupied | grid.unknown)
        if free.size >= LARGE_MAP:
            name = f"{path.parent.name}, {free.shape[1]} × {free.shape[0]}, {free.mean():.0%} free"
            yield solver_row(name, free, grid.resolution, 20, errors)
    yield solver_row("100³, cold", arena((100,) * 3), 0.03, 10, errors)


def moving_maps(side):
    """An obstacle that goes to and fro, 3 cm a frame."""
    shifts = 0.03 * np.array([0, 1, 2, 3, 2, 1])
    return [ps.OccupancyMap(~arena(side, shift), 3 / side) for shift in shifts]


def updating(maps):
    synthesizer = ps.Synthesizer(DISC, "guidance", backend="cpu")
    frames = enumerate(itertools.cycle(maps))

    def update():
        number, grid = next(frames)
        synthesizer.update(grid, 0.1 * number)

    update()
    update()
    return update


def filtering(robot):
    """Steps of a robot that is told to walk into a post, and is held back each time."""
    y, x = (np.indices((120, 120)) + 0.5) * 0.04
    grid = ps.OccupancyMap(np.hypot(x - 3.4, y - 2.5) < 0.3, 0.04)
    field = ps.Synthesizer(robot).update(grid, 0.0)
    safety, ticks = ps.SafetyFilter(robot, static_map=True), itertools.count()
    nominal, near = (robot.max_speed, 0.0, 0.0), 3.1 - robot.reach - robot.margin - 0.25

    def step():
        now = 0.01 * next(ticks)
        decision = safety.step(field, (near, 2.4 + 1e-3 * (now % 1), 0.0), nominal, now)
        if decision.status.value not in ("filtered", "stuck", "not_following"):
            raise RuntimeError(
                f"the constraint should be active, but the status is {decision.status}"
            )

    step()
    return step


def crowd(frames=60):
    """Grids of 9 x 9 m at 10 Hz, with 20 people who walk to and fro at up to 1.2 m/s."""
    places = [(1.0 + 1.75 * i, 1.2 + 2.2 * j) for i in range(5) for j in range(4)]
    people = [
        Obstacle.disc(place, 0.25, swing=(0.3, 0.45 * (-1) ** n), period=3.0)
        for n, place in enumerate(places)
    ]
    return [Scene((9, 9), people).occupancy(0.05, frame / 10) for frame in range(frames)]


def tracking_rows(rounds):
    """The tracker alone beside a whole update, and a step among its movers beside cvxpy."""
    grids, synthesizer = crowd(), ps.Synthesizer(GO2)
    fields = [synthesizer.update(grid, frame / 10) for frame, grid in enumerate(grids)]
    tracker, safety = MoverTracker(), ps.SafetyFilter(GO2)
    clocks = itertools.count(len(grids)), itertools.count(), itertools.count()

    def update():
        frame = next(clocks[0])
        synthesizer.update(grids[frame % len(grids)], frame / 10)

    def track():
        at = (frame := next(clocks[1])) % len(grids)
        tracker.update(grids[at], fields[at].signed_distance, frame / 10, 2.0)

    def step():
        """Five steps to a field, as at 50 Hz."""
        tick = next(clocks[2])
        field = fields[30 + tick // 5 % 30]
        if tick % 150 == 0:
            safety.reset()
        safety.step(field, (3.6, 4.5, 0.0), (0.8, 0.0, 0.0), field.stamp + tick % 5 / 50)

    whole, tracking, ours, theirs = race([update, track, step, osqp_filter()], rounds)
    movers = statistics.median(len(field.movers) for field in fields[30:])
    for name, time, peer, peer_time, target in (
        ("Tracking 20 people, 180²", tracking, "the rest of `update`", whole - tracking, 1),
        (f"`SafetyFilter.step`, Go2, {movers:g} movers", ours, "cvxpy, OSQP", theirs, 10),
    ):
        ratio = peer_time / time
        times = milliseconds(time), peer, milliseconds(peer_time)
        yield name, *times, f"{ratio:.1f}", against(ratio, target)


def pipeline_rows(rounds):
    pyamg, osqp = Peers(arena(120), 0.025).pyamg, osqp_filter()
    for name, work, peer_name, peer, target in (
        (
            "`Synthesizer.update`, guidance, 120², a moving obstacle",
            updating(moving_maps(120)),
            "one pyamg solve",
            pyamg,
            10,
        ),
        (
            "`SafetyFilter.step`, a disc, constraint active",
            filtering(DISC),
            "cvxpy, OSQP",
            osqp,
            15,
        ),
        (
            "`SafetyFilter.step`, Go2, constraint active",
            filtering(GO2),
            "cvxpy, OSQP",
            osqp,
            25,
        ),
    ):
        ours, theirs = race([work, peer], rounds)
        ratio = theirs / ours
        yield (
            name,
            milliseconds(ours),
            peer_name,
            milliseconds(theirs),
            f"{ratio:.1f}",
            against(ratio, target),
        )


def peak_bytes(prepare, given):
    """The most memory held at once, by what is kept between calls and by the call itself."""
    tracemalloc.start()
    prepare(given)()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def solving(free):
    return lambda: ps.solve_poisson(free, -1.0, 3 / len(free), backend="cpu")


def scaling_rows(sides, rounds):
    for name, scene, prepare, most in (
        ("`solve_poisson`, cold", arena, solving, None),
        ("`Synthesizer.update`", moving_maps, updating, 200),
    ):
        scenes = [scene(side) for side in sides]
        times = race([prepare(given) for given in scenes], rounds, turn=0.1)
        sizes = [peak_bytes(prepare, given) for given in scenes]
        for n, side in enumerate(sides):
            growth = ["–"] * 4
            if n:
                slower, larger = times[n] / times[n - 1], sizes[n] / sizes[n - 1]
                growth = [
                    f"{slower:.1f}",
                    against(slower, 15, True),
                    f"{larger:.1f}",
                    against(larger, 11, True),
                ]
            each = sizes[n] / side**2
            yield (
                name,
                f"{side}²",
                milliseconds(times[n]),
                *growth,
                f"{each:.0f}",
                against(each, most, True),
            )


def processor():
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small grids and few repeats")
    parser.add_argument("--maps", type=Path, default=MAPS, help="holds a folder for each real map")
    arguments = parser.parse_args()
    quick, errors = arguments.quick, []
    print(f"One core of {processor()}; Python {platform.python_version()}, numpy {np.__version__}.")
    table(
        "`solve_poisson`",
        (
            "Grid",
            "Ours (ms)",
            "pyamg (ms)",
            "Times faster",
            "Target",
            "Error",
            "Our SOR (ms)",
            "Plain SOR (ms)",
            "splu (ms)",
        ),
        solver_rows(arguments.maps, quick, errors),
    )
    table(
        "Whole steps",
        ("Work", "Ours (ms)", "Peer", "Peer (ms)", "Times faster", "Target"),
        [*pipeline_rows(5 if quick else 25), *tracking_rows(5 if quick else 25)],
    )
    table(
        "Ten times the cells",
        (
            "Work",
            "Grid",
            "Time (ms)",
            "× time",
            "At most",
            "× memory",
            "At most",
            "Bytes a cell",
            "At most",
        ),
        scaling_rows((120, 380) if quick else (120, 380, 1200), 3 if quick else 9),
    )
    if not all(error <= TOLERANCE for error in errors):
        print(f"an error of {max(errors):.1e} is over the tolerance", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
