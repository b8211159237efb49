"""A sweep to a grid, against OctoMap's insertion of the same sweep, on one core."""

import argparse
import statistics
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import octomap

from poisson_safety_ros.perception.ranges.returns import Returns
from poisson_safety_ros.sim.lidar import MODELS, Model
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene

ROOM = Scene((10.0, 5.0), [Obstacle.box((5.0, 3.6), (0.5, 0.5)), Obstacle.disc((4.0, 1.2), 0.2)])
_LAP = 20  # sweeps, walking there and back


class Walk:
    """Recorded sweeps of a walk, which a mapper can be given again and again."""

    def __init__(self, model: Model) -> None:
        sensor = Onboard(model, ROOM)
        self.mapper, self._count = sensor.mapper, 0
        self._poses = [(3.0 + 0.05 * abs(k - _LAP // 2), 2.5, 0.0) for k in range(_LAP + 1)]
        self.sweeps = [
            sensor.lidar.sweep(0.1 * k, *self._poses[k : k + 2]).returns for k in range(_LAP)
        ]
        self.lap()

    def lap(self) -> float:
        """CPU seconds for a sweep, from its array of points to the occupancy map."""
        started = time.process_time()
        for sweep, pose in zip(self.sweeps, self._poses, strict=False):
            self.mapper.update(Returns(sweep.hits, times=sweep.times), pose, 0.1 * self._count)
            self._count += 1
        return (time.process_time() - started) / _LAP


def _race(model: Model, rounds: int) -> str:
    """The two take turns, so that both meet the same load. OctoMap stops at the window's corner."""
    walk, settings = Walk(model), Onboard(model, ROOM).mapper.settings
    tree, reach = octomap.OcTree(settings.cell()), settings.range_window / np.sqrt(2.0)
    ours, theirs = [], []
    for k in range(rounds):
        started = time.process_time()
        tree.insertPointCloud(walk.sweeps[k % _LAP].hits, np.zeros(3), maxrange=reach)
        theirs.append(time.process_time() - started)
        ours.append(walk.lap())
    ratio = statistics.median(b / a for a, b in zip(ours, theirs, strict=True))
    times = (f"{1e3 * statistics.median(seconds):.1f}" for seconds in (ours, theirs))
    return f"{model.points:,} | {' | '.join(times)} | {ratio:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer rounds")
    rounds = 5 if parser.parse_args().quick else 15

    print("| Lidar | Points | Ours (ms) | OctoMap (ms) | Ratio |\n|---|---|---|---|---|")
    for name, model in MODELS.items():
        print(f"| {name} | {_race(model, rounds)} |", flush=True)

    print("\n| Points of the G1's pattern | ms |\n|---|---|")
    for points in (20_000, 80_000, 320_000):
        walk = Walk(replace(MODELS["g1_mid360"], points=points))
        print(f"| {points:,} | {1e3 * min(walk.lap() for _ in range(3)):.1f} |", flush=True)

    tracemalloc.start()
    walk, held = Walk(MODELS["g1_mid360"]), []
    for _ in range(2 * rounds):
        walk.lap()
        held.append(tracemalloc.get_traced_memory()[0])
    print(f"\nMemory grew by {(held[-1] - held[0]) / 1e3:.0f} kB in {_LAP * len(held)} sweeps.")


if __name__ == "__main__":
    main()
