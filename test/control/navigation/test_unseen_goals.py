"""The navigator on a window that follows the robot, with no prior map."""

import math
import pickle

import numpy as np
import pytest
from support.marks import quick_first

import poisson_safety_ros as ps
from benchmarks.navigation_tasks import TASKS, Task, attempt, barn
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim import room
from poisson_safety_ros.sim.lidar import MODELS, scanner
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2 = ps.Robot.preset("go2")
CUP = [
    Obstacle.box((10.0, 0.0), (0.2, 3.0)),
    *(Obstacle.box((6.0, y), (8.0, 0.2)) for y in (-1.5, 1.5)),
]


class Window:
    """Fields of 6 m round the robot, of exact ``obstacles`` and ``unseen`` patches."""

    def __init__(self, obstacles=(), unseen=()):
        self.obstacles, self.unseen = list(obstacles), list(unseen)
        self.navigator, self._synthesizer, self.now = ps.Navigator(GO2), ps.Synthesizer(GO2), 0.0

    def command(self, pose, goal):
        self.now += 1.0
        origin = (round(pose[0], 1) - 3.0, round(pose[1], 1) - 3.0, 0.0)
        centres = ps.OccupancyMap(np.zeros((60, 60), bool), 0.1, origin).geometry.centres()
        occupied, unknown = np.zeros((2, 60, 60), bool)
        for mask, shapes in ((occupied, self.obstacles), (unknown, self.unseen)):
            for shape in shapes:
                mask |= shape.overlaps(centres, 0.1)
        grid = ps.OccupancyMap(occupied, 0.1, origin, unknown)
        return self.navigator.command(self._synthesizer.update(grid, self.now), pose, goal)

    def carry(self, xs, goal):
        for x in xs:
            self.command((x, 0.0, 0.0), goal)


@pytest.mark.parametrize("goal", [(8.0, 3.0), (-5000.0, 2000.0)])
def test_it_heads_straight_for_a_goal_beyond_the_window(goal):
    window = Window()
    vx, vy, _ = window.command((0.0, 0.0, math.atan2(goal[1], goal[0])), goal)
    assert vx > 0.7 and abs(vy) < 0.1 and tuple(window.navigator.path[-1]) == goal
    assert window.navigator.remaining == pytest.approx(math.hypot(*goal), rel=0.01)
    assert window.navigator.unseen == pytest.approx(math.hypot(*goal) - 3.2, abs=0.3)


def test_it_turns_to_look_before_it_walks():
    vx, vy, wz = Window().command((0.0, 0.0, 0.0), (-8.0, 1.0))
    assert math.hypot(vx, vy) < 0.05 and wz > 0.5


def test_it_remembers_a_dead_end_that_has_left_the_window():
    window, goal = Window(CUP), (14.0, 0.0)
    window.carry([*range(9), *range(8, 2, -1)], goal)
    assert window.navigator.path[:, 0].min() < 2.0  # out through the mouth
    stranger = Window(CUP)
    stranger.carry([3], goal)
    assert stranger.navigator.path[:, 0].min() > 2.9


def test_a_goal_is_unreachable_only_while_what_was_seen_closes_it_off():
    window, goal = Window(CUP), (14.0, 0.0)
    window.obstacles.append(Obstacle.box((2.0, 0.0), (0.2, 3.0)))
    window.carry(range(3, 7), goal)
    assert window.navigator.status is ps.Progress.DRIVING
    window.carry(range(7, 2, -1), goal)
    assert window.command((3, 0, 0), goal) == STOP
    assert window.navigator.status is ps.Progress.UNREACHABLE
    window.obstacles.pop()
    window.carry([3], goal)
    assert window.navigator.status is ps.Progress.DRIVING


def test_it_does_not_swing_between_two_equal_routes():
    window, sides = Window(), set()
    for step in range(8):
        window.obstacles = [Obstacle.box((2.0, 0.12 * (-1) ** step), (0.2, 2.0))]
        window.command((0.1 * (step % 2), 0.0, 0.0), (6.0, 0.0))
        path = window.navigator.path
        sides.add(np.sign(path[np.abs(path[:, 0] - 2.0).argmin(), 1]))
    assert len(sides) == 1


def test_it_gives_up_a_door_whose_floor_it_never_gets_to_see():
    walls = [Obstacle.box((0.8, y), (0.1, size)) for y, size in ((-2.0, 3.0), (1.0, 1.0), (3.5, 2))]
    window = Window(walls, [Obstacle.box((0.8, 0.0), (0.4, 1.0))])
    commands = [window.command((0.0, 0.0, 0.0), (2.5, 0.0)) for _ in range(5)]
    assert commands[0][0] > 0.1 and commands[-1][0] < -0.1  # it backs away to look
    assert "obstructed" in window.navigator.reason
    for _ in range(30):
        window.command((0.0, 0.0, 0.0), (2.5, 0.0))
    assert window.navigator.path[:, 1].max() > 1.5


def test_a_robot_that_is_held_in_the_open_keeps_its_command():
    window = Window()
    assert all(window.command((0.0, 0.0, 0.0), (8.0, 0.0))[0] > 0.7 for _ in range(8))


def test_its_memory_stays_bounded_on_a_long_walk():
    window, sizes = Window([Obstacle.box((100.0, y), (220.0, 0.2)) for y in (-2.0, 2.0)]), []
    for start in range(0, 200, 40):
        window.carry(np.arange(start, start + 40, 2.5), (210.0, 0.0))
        sizes.append(len(pickle.dumps(window.navigator)))
    assert window.navigator.status is ps.Progress.DRIVING and max(sizes) < 1.2 * sizes[0]


@pytest.mark.parametrize("lidar", ["go2_l1", "g1_mid360"])
def test_the_demos_goal_is_hidden_at_the_start(lidar):
    sensor = Onboard(lidar, room.ROOM, settings=ps.RangeSettings(lidar=lidar, range_window=12.0))
    grid, _ = sensor.observe(0.0, room.START)[-1]
    column, row = grid.geometry.to_cells(room.GOALS[0][1:]).round().astype(int)
    assert grid.unknown[row, column]


CASES = [("go2_mid360", "next_room"), ("go2_l1", "cup"), ("g1_mid360", "pillar")]


@pytest.mark.parametrize("case", quick_first(CASES, 1), ids="-".join)
def test_a_lidar_leads_it_to_a_hidden_goal(case):
    outcome = attempt(TASKS[case[1]](np.random.default_rng(0)), MODELS[case[0]], 0)
    assert outcome.arrived and outcome.clearance > 0.0


@pytest.mark.slow
def test_the_go2_lines_up_with_a_gap_of_75_cm():
    walls = [Obstacle.box((3.01, 2.51 + side * 1.875), (0.15, 3.0)) for side in (-1, 1)]
    outcome = attempt(Task(Scene((6, 5), walls), (1.5, 1.5, -1.0), (4.5, 3.2)), scanner(), 0)
    assert outcome.arrived and outcome.clearance > GO2.margin


@pytest.mark.slow
@pytest.mark.parametrize("world", [120, 256])
def test_it_crosses_a_barn_world(shared_data, world):
    outcome = attempt(barn(shared_data / "barn/cylinders.csv", world), scanner(), world)
    assert outcome.arrived and outcome.clearance > 0.0
