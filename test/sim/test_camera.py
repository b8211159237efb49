import numpy as np
import pytest
from support.cameras import TILTED, room

from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.camera import PALETTE, Renderer
from poisson_safety_ros.sim.scene import Obstacle


def colour(frame, *point):
    column, row = np.round(TILTED.project([point])[0]).astype(int)
    return frame[row, column]


def test_a_table_top_is_drawn_at_its_height_with_its_shadow_on_the_floor():
    renderer = Renderer(TILTED, noise=0.0, light=(1.0, 0.0))
    frame = renderer.render(room(Obstacle.box((1.0, 2.0), (0.4, 0.4), bottom=0.7, top=0.75)))
    floor = renderer.empty_room()
    assert tuple(colour(frame, 1.0, 2.0, 0.75)) == PALETTE[0]
    assert (colour(frame, 1.0, 2.0, 0.0) == colour(floor, 1.0, 2.0, 0.0)).all()
    assert colour(frame, 1.72, 2.0, 0) == pytest.approx(0.7 * colour(floor, 1.72, 2.0, 0), abs=2)


@pytest.mark.parametrize("name", ["go2", "g1"])
def test_the_robot_is_drawn_to_its_height(name):
    renderer, robot = Renderer(TILTED, noise=0.0), Robot.preset(name)
    frame = renderer.render(room(), 0.0, robot, (1.5, 1.5, 1.0))
    assert colour(frame, 1.5, 1.5, robot.height).min() > 190


def test_noise_is_seeded_fresh_in_each_frame_and_as_strong_as_asked():
    first, second = Renderer(TILTED, 3, noise=4.0), Renderer(TILTED, 3, noise=4.0)
    frame = first.render(room())
    assert np.array_equal(frame, second.render(room()))
    assert np.std(first.render(room()) - frame.astype(int)) == pytest.approx(4 * 2**0.5, rel=0.02)
