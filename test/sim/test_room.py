import numpy as np
import pytest

from poisson_safety_ros.sim.room import PEOPLE, ROOM, WALKING_SPEED


@pytest.mark.parametrize("person", PEOPLE)
def test_people_keep_their_speed_and_walk_through_nothing(person):
    path = np.array([person.position(t) for t in np.arange(0.0, 30.0, 0.05)])
    steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    assert (
        np.median(steps[steps > 0.0])
        == pytest.approx(steps.max())
        == pytest.approx(0.05 * WALKING_SPEED)
    )
    assert ROOM.distance(path).min() > person.size[0] / 2
