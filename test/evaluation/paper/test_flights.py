import numpy as np
import pytest
from support.marks import quick_first
from support.waves import Dome, time_derivative

import poisson_safety_ros as ps
from benchmarks.high_order import BALL, seeded_flights
from poisson_safety_ros.control.high_order.backstepping import Backstepping
from poisson_safety_ros.control.high_order.chain import advance
from poisson_safety_ros.control.high_order.hocbf import HighOrderCBF
from poisson_safety_ros.evaluation.paper.clutter import Clutter
from poisson_safety_ros.evaluation.paper.flights import fly

FILTERS = pytest.mark.parametrize("kind", [Backstepping, HighOrderCBF])
SPACES = pytest.mark.parametrize("ndim", [2, 3])


@FILTERS
@SPACES
@pytest.mark.parametrize("order", quick_first([2, 3]))
def test_seeded_flights_never_collide_though_the_nominal_ones_do(kind, order, ndim):
    outcomes = list(seeded_flights(kind(period=0.02), order, ndim, range(3)))
    assert min(outcome.clearance for outcome in outcomes) > 0.0
    assert min(outcome.unfiltered_clearance for outcome in outcomes) < 0.0
    for flight in (outcome.flight for outcome in outcomes):
        left = np.linalg.norm(flight.states[[0, -1], 0] - flight.goal, axis=1)
        assert left[1] < left[0], "standing still would be safe too"


@pytest.mark.slow
def test_the_high_order_filter_stays_safe_after_braking_and_along_a_curved_ridge():
    for outcome in seeded_flights(HighOrderCBF(period=0.02), 3, 3, seeds=(4, 9)):
        assert outcome.flight.h.min() > 0.0 and outcome.clearance > 0.0


@FILTERS
@SPACES
@pytest.mark.parametrize(("order", "degree"), [(2, 3), (3, 5), (4, 5)])
def test_the_barriers_rate_matches_differences_on_a_turned_poisson_field(kind, ndim, order, degree):
    cells = Clutter.random(1, ndim, count=4).occupancy(0.1).occupied
    grid = ps.OccupancyMap(cells, 0.1, origin=(-1.0,) * ndim + (0.7,))
    field = ps.Synthesizer(BALL, spline_degree=degree).update(grid, 0.0)
    safety, rng = kind(), np.random.default_rng(0)
    for point in rng.choice(grid.geometry.centres()[field.h > 0.02], 15):
        state, command = rng.normal(0.0, 0.3, (order, ndim)), rng.normal(size=ndim)
        state[0] = point + rng.uniform(-0.05, 0.05, ndim)
        barrier = safety.barrier(field, state)
        expected = time_derivative(lambda s: safety.barrier(field, s).value, state, command, 1e-6)
        assert barrier.drift + barrier.gain @ command == pytest.approx(expected, rel=1e-4, abs=1e-6)


@FILTERS
def test_a_field_too_rough_or_of_another_dimension_is_refused(kind):
    field = ps.Synthesizer(BALL).update(ps.OccupancyMap(np.zeros((20, 20), bool), 0.1), 0.0)
    with pytest.raises(ps.PoissonSafetyError, match="spline_degree=5"):
        kind().barrier(field, np.ones((3, 2)))
    with pytest.raises(ps.PoissonSafetyError, match="state is 3-D, but the field is 2-D"):
        kind().barrier(field, np.ones((2, 3)))


def test_the_judged_path_holds_the_exact_positions_between_samples():
    flight = fly(None, Dome(), np.ones((3, 2)), (0.0, 0.0), duration=0.3, period=0.1)
    assert flight.path[::4][:3] == pytest.approx(flight.states[:, 0])
    assert flight.path[6] == pytest.approx(advance(flight.states[1], flight.commands[1], 0.05)[0])


def test_arrival_and_deadlock_are_told_apart_from_running_out_of_time():
    def ending(goal, duration):
        flight = fly(Backstepping(period=0.05), Dome(), np.zeros((2, 2)), goal, duration, 0.05)
        return flight.arrived, flight.deadlocked

    assert ending((0.3, 0.0), 20.0) == (True, False)
    assert ending((2.0, 0.0), 20.0) == (False, True)
    assert ending((2.0, 0.0), 1.0) == (False, False)
