"""The guard's invariant, put to random maps, starts, commands and plants.

Each run lasts 8 s in a 5 x 4 m room with furniture, walls 1 to 5 cm thick, unknown patches and
someone else's buffer. An adversary drives. Exact geometry judges: the robot may touch no obstacle,
nor an unknown patch that it started clear of.
"""

import argparse
import cmath
import contextlib
import functools
import math
import multiprocessing
import sys
from typing import NamedTuple
from unittest import mock

import numpy as np

import poisson_safety_ros as ps
from poisson_safety_ros.maps.buffering import buffered
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import Obstacle, Scene

SIZE, DURATION, RUNS_A_MAP = (5.0, 4.0), 8.0, 10
HELD_OUT = 400_000  # the first seed; the guard is developed and tested on lower ones
FAULTS = ("dead band", "wrong gains", "dropped axis", "wrong heading", "veering gait")
FIRST_STEPS = 0.05  # m of clearance in which a disobedient robot can be found out


class Outcome(NamedTuple):
    clearance: float  # m, the least
    travel: float  # m
    in_buffer: bool  # at the start
    deviating: bool  # reported at least once
    kind: str


class Disobedient(Plant):
    """Changes each command on its way, as a gait or a later node might."""

    def __init__(self, pose, lag, delay, fault, rng):
        super().__init__(pose, lag, delay)
        self.heading_error, self._veer, self._gains, self._band = 0.0, 0.0, [1.0] * 3, 0.0
        if fault == "dead band":
            self._band = rng.uniform(0.1, 0.4)
        elif fault == "wrong gains":
            self._gains = rng.uniform(0.4, 1.6, 3).tolist()
        elif fault == "dropped axis":
            self._gains[rng.integers(3)] = 0.0
        elif fault == "wrong heading":
            self.heading_error = rng.uniform(-math.pi, math.pi)
        elif fault == "veering gait":
            self._veer = rng.uniform(-math.pi / 2, math.pi / 2)

    def send(self, command):
        vx, vy, wz = (
            gain * part * (abs(part) >= self._band)
            for gain, part in zip(self._gains, command, strict=True)
        )
        walk = complex(vx, vy) * cmath.rect(1.0, self._veer)
        super().send((walk.real, walk.imag, wz))


@functools.lru_cache(maxsize=1)
def _world(seed):
    rng = np.random.default_rng([12, seed])

    def boxes(count, least, most):
        return [
            Obstacle.box(rng.uniform((0, 0), SIZE), rng.uniform(least, most), rng.uniform(0, 3.2))
            for _ in range(count)
        ]

    posts = [Obstacle.disc(rng.uniform((0, 0), SIZE), rng.uniform(0.02, 0.3)) for _ in range(2)]
    scene = Scene(SIZE, [*posts, *boxes(1, (0.2, 0.2), 0.8), *boxes(2, (0.5, 0.01), (2.0, 0.05))])
    unseen = Scene(SIZE, boxes(rng.integers(3), (0.3, 0.3), 2.0))
    resolution = rng.choice((0.025, 0.05, 0.05, 0.1))
    occupied, unknown = (each.occupancy(resolution).occupied for each in (scene, unseen))
    grid = ps.OccupancyMap(occupied, resolution, unknown=unknown)
    if rng.random() < 0.3:
        grid = buffered(grid, rng.uniform(0.2, 0.6))
    robot = ps.Robot.preset(("go2", "g1")[seed % 2])
    return scene, unseen, robot, ps.Synthesizer(robot).update(grid)


def _start(rng, scene, robot, least):
    """Half the starts are within 10 cm of an obstacle."""
    poses = rng.uniform((0, 0, -math.pi), (*SIZE, math.pi), (600, 3))
    clearance = scene.clearances(robot, poses, np.zeros(len(poses)))
    near = (clearance > least) & (clearance < 0.1) & (rng.random() < 0.5)
    return poses[(near if near.any() else clearance > least).argmax()]


def _adversary(rng, scene, pose):
    """A world velocity and a yaw rate: at the nearest obstacle, along it, away from it, or any."""
    probes = pose[:2] + np.array(((0.01, 0), (-0.01, 0), (0, 0.01), (0, -0.01)))
    east, west, north, south = scene.distance(probes)
    angle = math.atan2(south - north, west - east)
    angle += rng.choice((0.0, 0.0, 1.3, -1.3, math.pi / 2, math.pi, rng.uniform(-3.2, 3.2)))
    speed = rng.choice((2.0, 2.0, rng.uniform(0.0, 1.0)))
    return cmath.rect(speed, angle), float(rng.choice((0.0, 0.0, 2.0, -2.0, rng.uniform(-1, 1))))


def trial(seed, disobedient=False):
    scene, unseen, robot, field = _world(seed // RUNS_A_MAP)
    rng = np.random.default_rng([13, seed])
    fault = FAULTS[seed % len(FAULTS)] if disobedient else ""
    start = _start(rng, scene, robot, FIRST_STEPS if disobedient else 0.005)
    cramped = min(each.distance(start[:2]) for each in (scene, unseen)) < robot.reach + FIRST_STEPS
    lag, delay = (rng.uniform(0.7, 1.3, 2) * (robot.lag, robot.delay)).tolist()
    plant = Disobedient(start, lag, delay, fault, rng)
    safety = ps.SafetyFilter(robot, rng.choice((1.0, 1.0, 3.0, 10.0)), static_map=True)
    period = float(rng.choice((0.02, 0.05, 0.1)))
    noise = rng.normal(0.0, 0.001, (round(DURATION / period), 3))
    noise[:, 2] += plant.heading_error

    poses, decisions, change_at = [plant.pose], [], 0.0
    for step, error in enumerate(noise.tolist()):
        now = step * period
        if now >= change_at:
            velocity, turn = _adversary(rng, scene, np.array(plant.pose))
            change_at = now + rng.exponential(1.2)
        body = velocity * cmath.rect(1.0, -plant.pose[2])
        pose = [part + off for part, off in zip(plant.pose, error, strict=True)]
        decisions.append(safety.step(field, pose, (body.real, body.imag, turn), now))
        plant.send(decisions[-1].command)
        for _ in range(parts := math.ceil(period / 0.03)):
            plant.advance(period / parts)
            poses.append(plant.pose)

    poses = np.array(poses)
    clearance, outside = (
        each.clearances(robot, poses, np.zeros(len(poses))) for each in (scene, unseen)
    )
    if outside[0] > FIRST_STEPS + 2 * field.resolution:
        clearance = np.minimum(clearance, outside)
    return Outcome(
        float(clearance.min()),
        float(np.hypot(*np.diff(poses[:, :2], axis=0).T).sum()),
        decisions[0].h < 0.0,
        any(decision.status is ps.Status.DEVIATING for decision in decisions),
        (fault or "obedient") + ", no room to turn" * (fault == "wrong heading" and bool(cramped)),
    )


def unguarded(seed, disobedient=False):
    """The same run with every command of the QP let through."""
    with mock.patch("poisson_safety_ros.control.filter.guarded", lambda *given: given[-1]):
        return trial(seed, disobedient)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the runs")
    parser.add_argument("--first-seed", type=int, default=HELD_OUT, help="picks the runs")
    parser.add_argument("--disobedient", action="store_true", help="only those runs")
    parser.add_argument("--jobs", type=int, help="processes; one a core by default")
    arguments = parser.parse_args()

    print("| Robot | Guard | Runs | Start with h < 0 | Contacts | Least clearance (cm) ", end="")
    print("| Median travel (m) | Reported `deviating` |\n" + "|---" * 8 + "|")
    with contextlib.closing(multiprocessing.get_context("spawn").Pool(arguments.jobs)) as pool:
        for run, disobedient, count in (
            (trial, False, 10_000),
            (trial, True, 2_000),
            (unguarded, False, 300),
            (unguarded, True, 300),
        ):
            if arguments.disobedient and not disobedient:
                continue
            first, count = arguments.first_seed, count // 20 if arguments.quick else count
            work = functools.partial(run, disobedient=disobedient)
            outcomes = pool.map(work, range(first, first + count), RUNS_A_MAP)
            if touched := [first + k for k, each in enumerate(outcomes) if each.clearance <= 0.0]:
                print("Seeds with contact:", *touched, file=sys.stderr)
            for kind in sorted({outcome.kind for outcome in outcomes}) if run is trial else [""]:
                rows = [outcome[:4] for outcome in outcomes if kind in ("", outcome.kind)]
                clearance, travel, in_buffer, deviating = np.array(rows).T
                print(
                    f"| {kind or ('any fault' if disobedient else 'obedient')} "
                    f"| {'on' if run is trial else 'off'} | {len(rows)} | {in_buffer.sum():.0f} "
                    f"| {(clearance <= 0.0).sum()} | {100 * clearance.min():.1f} "
                    f"| {np.median(travel):.1f} | {deviating.sum():.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
