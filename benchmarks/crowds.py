"""Contacts and arrivals among people who do not react, under four filters.

Recorded pedestrians are discs of radius 0.25 m. The robot is told to go 8 m straight, along the
flow in either direction or across it, with nobody within 2 m of it for the first 1.5 s. Control
runs at 50 Hz on poses with 1 mm of noise. True maps arrive at 10 Hz, 60 ms late.
"""

import argparse
import cmath
import dataclasses
import functools
import math
import multiprocessing
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import poisson_safety_ros as ps
from poisson_safety_ros.control.navigation.nominal import go_to
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.lidar import scanner
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene

from . import trials

RECORDINGS = Path(__file__).parents[2] / "shared/data/crowds"
HELD_OUT = 30_000  # the first seed; the filter is developed and tested on lower ones
RADIUS, HEIGHT, DISTANCE, PATIENCE = 0.25, 1.7, 8.0, 30.0
SIZE = (14.0, 14.0)  # m, about the middle of the robot's path
WINDOW, CELL = 9.0, 0.05  # m, of the true map that follows the robot
WALKING_INTO = 0.1  # m/s towards the person, at the first contact
_ABSENT = (-100.0, -100.0)


class NoFilter:
    def __init__(self, robot):
        pass

    def step(self, field, pose, command, now):
        return ps.Decision(command, ps.Status.PASS)


FILTERS = {**trials.FILTERS, "none": NoFilter}


class Outcome(NamedTuple):
    clearance: float  # m, the least
    towards: float  # m/s of the robot towards a person at the start of a contact, at most
    arrived: bool
    time: float


@dataclasses.dataclass(frozen=True)
class Pedestrian(Obstacle):
    """``path`` has rows of times, x and y. Outside those times the person is not there."""

    path: np.ndarray = dataclasses.field(default=None, compare=False)
    moves = True

    def position(self, t=0.0):
        times, x, y = self.path
        there = times[0] <= t <= times[-1]
        return np.array((np.interp(t, times, x), np.interp(t, times, y)) if there else _ABSENT)

    def positions(self, times):
        return np.stack(
            [np.interp(times, self.path[0], at, np.nan, np.nan) for at in self.path[1:]], -1
        )


class Crowd(Scene):
    """Judges a whole run at once, which is much faster than a step at a time."""

    def clearances(self, robot, poses, times):
        return np.nanmin(self.gaps(robot, poses, times), axis=(0, 2), initial=np.inf)

    def gaps(self, robot, poses, times):
        """``[person, time, disc]``"""
        return np.abs(self.offsets(robot, poses, times)) - robot.radius - RADIUS

    def offsets(self, robot, poses, times):
        x, y, yaw = np.asarray(poses).T[..., None]
        discs = x + 1j * y + np.exp(1j * yaw) * (np.array(robot.centres) @ (1.0, 1j))
        people = [person.positions(times) @ (1.0, 1j) for person in self.obstacles]
        return np.reshape(people, (-1, len(discs), 1)) - discs


class TrueMap:
    """Every cell that a person covers in a window round the robot, at 10 Hz and 60 ms late."""

    def __init__(self, crowd):
        self._stamps, self._taken = np.arange(-1, 10 * PATIENCE + 2) / 10, 0
        self._people = np.array([person.positions(self._stamps) for person in crowd.obstacles])

    def observe(self, now, pose):
        if self._stamps[self._taken] + 0.06 > now + 1e-9:
            return []
        index, self._taken = self._taken, self._taken + 1
        corner = np.floor((np.array(pose[:2]) - WINDOW / 2) / CELL) * CELL
        centres = (np.arange(round(WINDOW / CELL)) + 0.5) * CELL
        occupied = np.zeros((len(centres),) * 2, dtype=bool)
        people = self._people[:, index] - corner
        for person in people[(np.abs(people - WINDOW / 2) < WINDOW / 2 + RADIUS).all(axis=1)]:
            x, y = np.maximum(np.abs(centres - person[:, None]) - CELL / 2, 0.0) ** 2
            occupied |= x + y[:, None] < RADIUS**2
        return [(ps.OccupancyMap(occupied, CELL, (*corner, 0.0)), self._stamps[index])]


def pedestrian(times, points):
    path = np.vstack((times, np.transpose(points)))
    return Pedestrian((0.0, 0.0), (2 * RADIUS,) * 2, round=True, top=HEIGHT, path=path)


@functools.cache
def _recordings(folder):
    return [np.loadtxt(file, delimiter=",", skiprows=1) for file in sorted(folder.glob("*.csv"))]


def recorded(seed, folder=RECORDINGS):
    """A crowd, a start and a goal. Of five runs, two go each way along the flow and one across."""
    rng = np.random.default_rng([15, seed])
    recordings = _recordings(folder)
    rows = recordings[seed % len(recordings)]
    centre, middle = np.median(rows[:, 2:], axis=0), np.divide(SIZE, 2)
    flow = np.linalg.eigh(np.cov(rows[:, 2:].T))[1][:, -1] @ (1.0, 1j)
    heading = flow * (1, -1, 1, -1, rng.choice((1j, -1j)))[seed % 5]
    start, goal = (
        middle + s * DISTANCE / 2 * np.array((heading.real, heading.imag)) for s in (-1, 1)
    )
    while True:
        began = rng.uniform(rows[:, 1].min(), rows[:, 1].max() - PATIENCE)
        shift = middle - centre + rng.uniform(-1.0, 1.0, 2)
        during = rows[(rows[:, 1] > began - 2.0) & (rows[:, 1] < began + PATIENCE + 2.0)]
        tracks = (during[during[:, 0] == person] for person in np.unique(during[:, 0]))
        people = [pedestrian(each[:, 1] - began, each[:, 2:] + shift) for each in tracks]
        early = np.array([person.positions(np.linspace(0.0, 1.5, 16)) for person in people])
        if people and not (np.linalg.norm(early - start, axis=-1) < 2.0).any():
            return Crowd(SIZE, people), (*start, cmath.phase(heading)), tuple(goal)


def meeting(seed):
    """One person at 1.4 m/s, who appears 4 m away and would hit the robot, standing or walking."""
    rng = np.random.default_rng([16, seed])
    walks, start = seed % 2, np.array((3.0, 7.0))
    head_on = seed % 4 < 2
    bearing = math.pi if head_on else rng.choice((-1, 1)) * rng.uniform(0.25, 0.75) * math.pi
    velocity = 1.4 * np.array((math.cos(bearing), math.sin(bearing)))
    own = np.array((0.8 * walks, 0.0))
    appears = 1.5 + rng.uniform(0.0, 0.1)
    meets = 4.0 / np.linalg.norm(velocity - own)
    spot = start + own * (appears + meets - 0.3) + rng.uniform(-0.2, 0.2, 2) * (seed % 8 > 1)
    times = np.array((0.0, meets + 4.0))
    person = pedestrian(appears + times, spot + np.outer(times - meets, velocity))
    goal = (start[0] + DISTANCE, start[1]) if walks else None
    return Crowd(SIZE, [person]), (*start, 0.0 if walks else rng.uniform(-3.2, 3.2)), goal


def trial(seed, scenario=recorded, robot="go2", sensor="", filters=("ours",), window=None):
    """``sensor`` is "" for the true map, "scanner", or the name of a 3-D lidar.

    ``window`` is a ``range_window`` in place of the default.
    """
    crowd, start, goal = scenario(seed)
    preset, outcomes = ps.Robot.preset(robot), []
    model = scanner(robot=robot) if sensor == "scanner" else sensor

    def onboard():
        mounted = Onboard(model, crowd, seed)
        if window is None:
            return mounted
        settings = mounted.mapper.settings.replace(range_window=window)
        return Onboard(model, crowd, seed, settings=settings)

    for name in filters:
        blind = name == "none"
        run = simulate(
            Scene(SIZE) if blind else crowd,
            preset,
            start,
            lambda field, pose, now: go_to(preset, pose, goal) if goal else STOP,
            PATIENCE if goal else 7.0,
            goal=goal,
            safety=FILTERS[name](preset),
            sensor=None if blind else onboard() if sensor else TrueMap(crowd),
            pose_noise=0.001,
            seed=seed,
        )
        outcomes.append(judge(crowd, preset, run))
    return outcomes


def judge(crowd, robot, run):
    gaps = np.nan_to_num(crowd.gaps(robot, run.poses, run.times), nan=np.inf)
    offsets, touching = crowd.offsets(robot, run.poses, run.times), gaps.min(axis=2) <= 0.0
    velocity = np.gradient(run.poses[:, :2] @ (1.0, 1j), run.times)
    towards = 0.0
    for person, step in np.argwhere(touching & ~np.roll(touching, 1, axis=1)):
        offset = offsets[person, step, gaps[person, step].argmin()]
        towards = max(towards, (velocity[step] * offset.conjugate()).real / abs(offset))
    return Outcome(float(gaps.min()), towards, run.arrived, float(run.times[-1]))


def cell(outcomes):
    clearance, towards, arrived, time = np.array(outcomes).T
    clean = clearance > 0.0
    times = time[clean & (arrived > 0)]
    median = f"{np.median(times):.1f}" if len(times) else "–"
    return f"{(~clean).sum()} / {(towards > WALKING_INTO).sum()} / {len(times)} / {median}"


# name: (title, options, runs, runs of the other filters)
SUITES = {
    "map": ("Go2, true map", {}, 200, 50),
    "scanner": ("Go2, 720-beam scanner", {"sensor": "scanner"}, 200, 50),
    "g1-map": ("G1, true map", {"robot": "g1"}, 50, 0),
    "g1-scanner": ("G1, 720-beam scanner", {"robot": "g1", "sensor": "scanner"}, 50, 0),
    "l1": ("Go2, built-in L1", {"sensor": "go2_l1"}, 50, 0),
    "mid360": ("Go2, Mid-360", {"sensor": "go2_mid360"}, 50, 0),
    "g1-mid360": ("G1, built-in Mid-360", {"robot": "g1", "sensor": "g1_mid360"}, 30, 0),
    "meeting": ("Go2, true map, one person at 1.4 m/s", {"scenario": meeting}, 500, 40),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--quick", action="store_true", help="a tenth of the runs")
    parser.add_argument("--first-seed", type=int, default=HELD_OUT, help="picks the runs")
    parser.add_argument("--range-window", type=float, help="metres, in place of the default")
    parser.add_argument("--jobs", type=int, help="processes; one a core by default")
    arguments = parser.parse_args()

    print("Runs with contact / walking into the person / other arrivals / their median time.\n")
    print("| Trial | Filter | Runs | Result |\n|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
        for title, options, runs, others in map(SUITES.get, arguments.only):
            if "scenario" not in options and not _recordings(RECORDINGS):
                print(f"| {title} | not run: no recordings in {RECORDINGS} | | |")
                continue
            options = {**options, "window": arguments.range_window}
            for name in FILTERS:
                count = runs if name in ("ours", "none") else others
                first, count = arguments.first_seed, count // 10 if arguments.quick else count
                work = functools.partial(trial, filters=(name,), **options)
                if outcomes := [each for (each,) in pool.map(work, range(first, first + count), 1)]:
                    print(f"| {title} | {name} | {count} | {cell(outcomes)} |", flush=True)
                into = [first + k for k, each in enumerate(outcomes) if each.towards > WALKING_INTO]
                if into and name == "ours":
                    print("Seeds in which it walked into a person:", *into, file=sys.stderr)


if __name__ == "__main__":
    main()
