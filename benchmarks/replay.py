"""How fast replay runs against the bag's own time, and whether its memory grows with the bag.

Each replay runs in a fresh process and writes every output. The time is that of the whole call,
from opening the bag to the report, after a short replay has loaded Python and the kernels.
"""

import argparse
import math
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from poisson_safety_ros.evaluation.bags.writer import BagWriter, make
from poisson_safety_ros.evaluation.replay.run import replay
from poisson_safety_ros.messages.commands import write_command
from poisson_safety_ros.messages.grids import write_grid
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.poses import write_pose
from poisson_safety_ros.sim.scene import Obstacle, Scene

EPOCH = 1.7e9
SPEED, TURN = 0.6, 0.4  # the robot circles the middle of the room
SCENE = Scene(
    (6.0, 6.0),
    [
        Obstacle.disc((3.0, 3.0), 0.25, swing=(0.4, 0.3), period=7.0),
        Obstacle.box((0.6, 5.2), (0.8, 0.6), yaw=0.3),
        Obstacle.box((5.3, 1.2), (0.5, 1.0)),
    ],
)


def record(path: Path, source: str, duration: float) -> Path:
    """Obstacles at 10 Hz, commands at 20 Hz and poses at 50 Hz."""
    with BagWriter(path) as bag:
        for tick in range(round(duration * 100) + 1):
            t, stamp = tick / 100, EPOCH + tick / 100
            yaw, radius = TURN * t, SPEED / TURN
            pose = (3.0 + radius * math.sin(yaw), 3.0 - radius * math.cos(yaw), yaw)
            if tick % 2 == 0:
                bag.write("pose", write_pose(make, pose, stamp, "map"), stamp)
            if tick % 10 == 0 and source == "scan":
                bag.write("scan", _scan(pose, t), stamp)
            elif tick % 10 == 0:
                grid = write_grid(make, SCENE.occupancy(0.05, t), stamp, "map")
                bag.write("occupancy", grid, stamp)
            if tick % 5 == 0:
                bag.write("cmd_vel", write_command(make, (SPEED, 0.0, TURN)), stamp)
    return path


def _scan(pose: tuple[float, float, float], t: float) -> Any:
    """360 beams, each marched forward by its distance to the nearest surface."""
    angles = pose[2] + np.radians(np.arange(360.0))
    directions, ranges = np.stack((np.cos(angles), np.sin(angles)), axis=1), np.zeros(360)
    for _ in range(30):
        ranges += SCENE.distance(pose[:2] + directions * ranges[:, None], t)
    return make(
        "sensor_msgs/msg/LaserScan",
        header=write_header(make, EPOCH + t, "base_link"),
        angle_increment=math.radians(1.0),
        range_min=0.1,
        range_max=12.0,
        ranges=ranges,
    )


def measure(warm_up: Path, bag: Path, cell: float) -> tuple[float, float, float, float]:
    """Seconds of real and of CPU time, the median solve in seconds, and peak memory in MB."""
    replay(warm_up, bag.with_suffix(".warm"))
    real, cpu = time.perf_counter(), time.process_time()
    run = replay(bag, bag.with_suffix(".out"), {"resolution": cell})["runs"][0]
    real, cpu = time.perf_counter() - real, time.process_time() - cpu
    if run["judged_share"] < 0.99:
        raise RuntimeError(f"the filter was stopped, so this measures nothing: {run['stops']}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return real, cpu, run["timing"]["solve_s"]["median"], peak


def _in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="bags of 6 and 60 s")
    short = 6.0 if parser.parse_args().quick else 60.0
    print("| Input at 10 Hz | Bag (s) | × real time | × real time, by CPU time "
          "| Median solve (ms) | Peak memory (MB) |")  # fmt: skip
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for source, cell in (("scan", 0.025), ("scan", 0.05), ("grid", 0.05)):
            name = f"{source}, {SCENE.size[0] / cell:.0f}² cells"
            home = tempfile.mkdtemp(dir=folder)
            warm_up = record(Path(home, source), source, 1.0)
            # Compiling the kernels takes memory too, so it is done apart.
            _in_fresh_process(replay, warm_up, warm_up.with_suffix(".out"))
            for duration in (short, 10 * short):
                bag = record(Path(home, f"{source}{duration:.0f}"), source, duration)
                real, cpu, solve, peak = _in_fresh_process(measure, warm_up, bag, cell)
                print(
                    f"| {name} | {duration:.0f} | {duration / real:.1f} | {duration / cpu:.1f} "
                    f"| {1e3 * solve:.2f} | {peak:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
