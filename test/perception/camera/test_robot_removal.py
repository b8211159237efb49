import numpy as np
import pytest
from support.cameras import Rig, erased, is_free, room

from poisson_safety_ros.control.navigation.navigator import Navigator
from poisson_safety_ros.control.navigation.nominal import go_to
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import Obstacle, Scene

HERE = (1.4, 0.9, 0.0)
BEHIND = (1.5, 1.7)  # wholly hidden by a G1 at HERE
STOOL = room(Obstacle.disc(BEHIND, 0.1, top=0.25))


def walk(rig, scene, start, end=HERE, steps=30):
    for pose in np.linspace(start, end, steps):
        view = rig.see(scene, tuple(pose))
        assert erased(view.grid, scene, rig.time) == 0
    return view


def stands_safely(rig, grid, pose):
    field = Synthesizer(rig.robot).update(grid, 0.0)
    return all(field.sample((pose[0] + x, pose[1])).value > 0.0 for x, _ in rig.robot.centres)


@pytest.mark.parametrize("name", ["go2", "g1"])
def test_the_robot_starts_on_free_floor_and_is_no_obstacle(name):
    rig = Rig(name)
    grid = rig.see(room(), HERE).grid
    assert not grid.occupied.any()
    assert stands_safely(rig, grid, HERE)


def test_what_has_always_been_hidden_stays_unknown_even_as_the_robot_creeps_towards_it():
    view = walk(Rig("g1"), STOOL, HERE, (1.4, 1.3, 0.0), steps=20)
    assert not view.grid.occupied.any() and not is_free(view.grid, *BEHIND)


def test_what_the_robot_walks_in_front_of_is_remembered_obstacle_and_floor_alike():
    view = walk(Rig("g1"), STOOL, (0.0, 0.9, 0.0))
    assert view.grid.occupied[STOOL.occupancy(0.025).occupied].all()
    assert is_free(view.grid, 1.2, 1.6)


@pytest.mark.parametrize("name", ["go2", "g1"])
@pytest.mark.parametrize("side", [(0, 1), (0, -1), (1, 0)])
def test_an_obstacle_five_centimetres_from_the_discs_is_kept_from_the_first_frame(name, side):
    rig = Rig(name)
    away = rig.robot.radius + 0.05
    x, y = (
        HERE[0] + side[0] * (rig.robot.centres[-1][0] + away + 0.15),
        HERE[1] + side[1] * (away + 0.15),
    )
    scene = room(Obstacle.box((x, y), (1.4, 0.3) if side[1] else (0.3, 1.0), top=0.3))
    assert erased(rig.see(scene, HERE).grid, scene) == 0


@pytest.mark.parametrize(("speed", "clearance"), [(0.15, 0.2), (1.0, 0.2), (1.0, 0.8)])
def test_an_obstacle_that_goes_behind_a_parked_robot_does_not_vanish(speed, clearance):
    rig = Rig("g1", start_clearance=clearance)
    walk(rig, room(), (0.0, 0.9, 0.0))
    x = 2.3 + speed * rig.time
    mover = room(Obstacle.disc((x, BEHIND[1]), 0.1, top=0.25, velocity=(-speed, 0.0)))
    view = walk(rig, mover, HERE, steps=round(8 / speed))
    assert not (view.mask & ~view.hidden).any()
    assert is_free(view.grid, *HERE[:2])


def test_an_obstacle_that_brushes_the_silhouette_and_withdraws_leaves_nothing_behind():
    rig = Rig("g1")
    walk(rig, room(), (0.0, 0.9, 0.0))
    doubted = []
    for x in (*np.linspace(2.5, 2.22, 10), *np.linspace(2.22, 2.5, 10)):
        grid = rig.see(room(Obstacle.disc((x, BEHIND[1]), 0.1, top=0.25)), HERE).grid
        doubted.append(not is_free(grid, *BEHIND))
    assert any(doubted) and not doubted[0] and not doubted[-1]


def test_hidden_floor_is_forgotten_while_the_camera_is_silent():
    rig = Rig("g1")
    assert is_free(walk(rig, room(), (0.0, 0.9, 0.0)).grid, *BEHIND)
    rig.time += 3.0
    grid = rig.see(STOOL, HERE).grid
    assert erased(grid, STOOL) == 0 and stands_safely(rig, grid, HERE)


def settle(rig, scene, pose, reported=None):
    """The first view after a jump of the pose."""
    for _ in range(5):
        with pytest.raises(InputError, match="jumped"):
            rig.see(scene, pose, reported)
    rig.time += 0.001
    return rig.see(scene, pose, reported)


@pytest.mark.parametrize("y", [1.65, 1.8])
@pytest.mark.parametrize("lapse", [5.0, -50.0, None], ids=["outage", "clock step", "jump"])
def test_a_box_put_just_behind_the_robot_while_nobody_watched_is_not_free(y, lapse):
    rig, pose = Rig("g1", start_clearance=0.45), (1.5, 1.2, 0.0)
    scene = room(Obstacle.box((1.6, y), (0.2, 0.2), top=0.3))
    if lapse is None:
        rig.see(room(), (0.4, 0.4, 0.0))
        settle(rig, scene, pose)
    else:
        walk(rig, room(), (0.8, 1.2, 0.0), pose, steps=15)
        rig.time += lapse
    grid = walk(rig, scene, pose, pose, steps=3).grid
    assert stands_safely(rig, grid, pose)


def test_a_looped_bag_is_a_new_start():
    rig = Rig("g1", start_clearance=0.45)
    first = rig.see(room(), HERE).grid
    walk(rig, room(), HERE, (0.2, 0.5, 0.0))
    rig.time = 0.0
    assert (rig.see(room(), HERE).grid.unknown == first.unknown).all()


def test_after_a_wrong_pose_the_robot_is_not_left_inside_its_own_ghost():
    rig = Rig("g1")
    walk(rig, STOOL, (0.0, 0.9, 0.0))
    assert not is_free(settle(rig, STOOL, HERE, reported=(0.3, 2.5, 0.0)).grid, *HERE[:2])
    grid = settle(rig, STOOL, HERE).grid
    assert is_free(grid, *HERE[:2]) and grid.occupied[STOOL.occupancy(0.025).occupied].all()


def test_nor_after_a_frozen_pose():
    rig, there = Rig(), (1.4, 1.25, 0.0)
    walk(rig, room(), (0.3, 0.9, 0.0), steps=20)
    for pose in np.linspace(HERE, there, 6):
        ghost = rig.see(room(), tuple(pose), reported=HERE).grid
    assert ghost.occupied.any()
    assert not rig.see(room(), there).grid.occupied.any()


def test_the_robot_is_removed_where_it_was_at_the_frames_stamp():
    rig = Rig()
    for stamp in np.arange(0.0, 1.0, 0.02):
        rig.pipeline.add_pose((0.8 + 0.8 * stamp, 1.0, 0.0), stamp)
    frame = rig.renderer.render(room(), 0.0, rig.robot, (0.8 + 0.8 * 0.31, 1.0, 0.0))
    assert not rig.pipeline.update(frame, 0.31).grid.occupied.any()


class Filmed(Scene):
    """A scene whose maps come through the camera, with a noisy pose."""

    def __init__(self, scene, rig, plant):
        super().__init__(scene.size, scene.obstacles)
        self.moves, self._parts, self._noise = True, (scene, rig, plant), np.random.default_rng(0)

    def occupancy(self, resolution, t=0.0):
        scene, rig, plant = self._parts
        rig.time = t - 0.1
        grid = rig.see(scene, plant.pose, tuple(plant.pose + self._noise.normal(0, 0.002, 3))).grid
        assert erased(grid, scene, t) == 0
        return grid


def drive(rig, scene, start, nominal, duration, goal=None):
    plant = Plant(start, rig.robot.lag, rig.robot.delay)
    filmed = Filmed(scene, rig, plant)
    return simulate(filmed, rig.robot, start, nominal, duration, goal=goal, plant=plant)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["go2", "g1"])
def test_in_closed_loop_the_robot_walks_out_of_its_blind_spot_to_a_goal(name):
    rig, goal = Rig(name), (1.6, 2.3)
    navigator = Navigator(rig.robot)
    scene = room(Obstacle.disc((2.5, 2.0), 0.12, top=0.3))
    run = drive(
        rig, scene, (0.8, 0.7, 0.0), lambda f, p, t: navigator.command(f, p, goal), 20, goal
    )
    assert run.arrived and not run.collided


@pytest.mark.slow
def test_in_closed_loop_a_go2_walks_on_after_an_outage():
    rig, start, goal = Rig(), (0.8, 0.7, 0.0), (2.0, 1.0)
    rig.time = -5.0
    rig.see(room(), start)
    navigator = Navigator(rig.robot)
    assert drive(
        rig, room(), start, lambda f, p, t: navigator.command(f, p, goal), 15, goal
    ).arrived


def test_in_closed_loop_a_g1_does_not_walk_into_what_it_hides():
    rig = Rig("g1")
    run = drive(rig, STOOL, HERE, lambda f, pose, t: go_to(rig.robot, pose, BEHIND), 5)
    assert not run.collided
    assert run.poses[:, 1].max() > HERE[1] + 0.03
