import numpy as np
import pytest
from support.cameras import Rig, erased, room

from poisson_safety_ros import SafetyFilter, Synthesizer
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.scene import Obstacle


def post(x, y):
    return room(Obstacle.box((x, y), (0.25, 0.25), top=0.3))


def test_what_appears_blocks_the_way_at_once_and_is_occupied_once_it_has_lasted():
    rig, scene = Rig(remove_robot=False), post(1.5, 1.5)
    rig.see(room())
    grids = [rig.see(scene).grid for _ in range(3)]
    assert [erased(grid, scene) for grid in grids] == [0, 0, 0]
    assert [grid.occupied.any() for grid in grids] == [False, False, True]


def test_a_brisk_walker_stays_occupied():
    rig = Rig(remove_robot=False)
    for x in np.arange(0.5, 2.5, 0.18):
        scene = post(x, 1.5)
        assert rig.see(scene).grid.occupied[scene.occupancy(0.025).occupied].all()


@pytest.mark.slow
@pytest.mark.parametrize(("gaps", "moves"), [(True, False), (False, True)])
def test_a_standing_robot_dodges_what_comes_steadily_but_not_what_flickers(gaps, moves):
    rig, pose = Rig(), (2.0, 1.5, 1.57)
    synthesizer, safety, commands = Synthesizer(rig.robot), SafetyFilter(rig.robot), []
    for step in range(16):
        shown = step > 0 and not (gaps and step % 3 == 0)
        grid = rig.see(post(0.2 + 0.075 * step, 1.5) if shown else room(), pose).grid
        field = synthesizer.update(grid, rig.time)
        commands.append(safety.step(field, pose, STOP, rig.time).command)
    assert any(command != STOP for command in commands) == moves
