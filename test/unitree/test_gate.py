import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from poisson_safety_ros.robot import STOP, Robot
from poisson_safety_ros.unitree.gate import Gate, State, speed_limits
from poisson_safety_ros.unitree.orders import Action, Report
from poisson_safety_ros.unitree.settings import BridgeSettings

UP, DOWN = Report(True), Report(False, "no reply")
LIMITS = ((-0.4, -0.5, -1.0), (0.8, 0.5, 1.0))
WALK = (0.3, 0.0, 0.1)


def linked_gate(**settings):
    orders = []
    gate = Gate(BridgeSettings(**settings), LIMITS, orders.append)
    gate.update(UP, 0.0)
    return gate, orders


def keep_updating(gate, report, start, end):
    for tenth in range(round(start * 10), round(end * 10) + 1):
        gate.update(report, tenth / 10)


def test_nothing_passes_before_arming_and_arming_replays_nothing():
    gate, orders = linked_gate()
    gate.receive(WALK, 0.0)
    assert gate.state(0.0)[0] is State.DISARMED
    assert gate.arm(0.0)[0]
    assert orders == []
    gate.receive(WALK, 0.1)
    assert [order.command for order in orders] == [WALK]
    assert gate.state(0.1)[0] is State.DRIVING
    assert gate.state(0.4)[0] is State.IDLE


def test_arming_needs_the_link():
    gate, _ = linked_gate()
    gate.update(DOWN, 0.0)
    assert gate.arm(0.0) == (False, "no reply")
    assert not gate.armed


def test_the_latch_outlasts_arm_and_disarm_and_release_does_not_arm():
    gate, orders = linked_gate(start_armed=True)
    assert gate.emergency_stop(0.0)[0]
    assert orders[-1].action is Action.HALT
    gate.disarm(0.0)
    assert not gate.arm(0.0)[0]
    gate.receive(WALK, 0.0)
    assert gate.state(0.0)[0] is State.EMERGENCY_STOP
    gate.release(0.0)
    gate.receive(WALK, 0.0)
    assert gate.state(0.0)[0] is State.DISARMED
    assert {order.command for order in orders} == {STOP}
    assert gate.arm(0.0)[0]


def test_an_emergency_stop_that_the_robot_cannot_hear_latches_and_says_so():
    gate, orders = linked_gate()
    gate.update(DOWN, 0.0)
    success, message = gate.emergency_stop(0.0)
    assert not success
    assert "remote" in message
    assert orders[-1].action is Action.HALT
    assert gate.state(0.0)[0] is State.EMERGENCY_STOP


@pytest.mark.parametrize(("outage", "armed"), [(4.0, True), (5.5, False)])
def test_only_a_long_outage_disarms(outage, armed):
    gate, _ = linked_gate(start_armed=True)
    keep_updating(gate, DOWN, 0.1, outage)
    assert gate.state(outage) == (State.NO_LINK, "no reply")
    gate.update(UP, outage)
    assert gate.armed is armed


def test_start_armed_waits_for_a_robot_that_is_slow_to_appear():
    gate = Gate(BridgeSettings(start_armed=True), LIMITS, [].append)
    keep_updating(gate, DOWN, 0.0, 60.0)
    assert gate.armed


@pytest.mark.parametrize(("age", "word"), [(0.3, "old"), (-0.3, "future")])
def test_a_stamp_from_another_time_stops_the_robot(age, word):
    gate, orders = linked_gate(start_armed=True)
    gate.receive(WALK, 0.0, age)
    assert orders[-1].command == STOP
    assert word in gate.state(0.0)[1]


def test_a_stamped_command_expires_by_its_own_age():
    gate, orders = linked_gate(start_armed=True)
    gate.receive(WALK, 0.1, age=0.2)
    assert orders[-1].issued == pytest.approx(-0.1)


@pytest.mark.parametrize("timer_first", [True, False])
def test_commands_that_waited_out_a_stall_are_dropped(timer_first):
    gate, orders = linked_gate(start_armed=True)
    if timer_first:
        gate.update(UP, 3.0)
    gate.receive(WALK, 3.0)
    assert orders[-1].command == STOP
    keep_updating(gate, UP, 3.0, 3.3)
    gate.receive(WALK, 3.3)
    assert orders[-1].command == WALK


def test_a_fast_command_is_scaled_so_that_it_keeps_its_path():
    gate, orders = linked_gate(start_armed=True)
    gate.receive((1.0, -1.0, 0.4), 0.0)
    assert orders[-1].command == pytest.approx((0.5, -0.5, 0.2))
    assert gate.state(0.0)[0] is State.LIMITED


@pytest.mark.parametrize(
    ("command", "sent", "state"),
    [
        ((0.8, 0.0, 0.5), (0.8, 0.0, 0.5), State.DRIVING),
        ((0.5, 1e-12, 0.0), (0.5, 0.0, 0.0), State.DRIVING),
        ((0.5, -0.2, 0.3), (0.5, 0.0, 0.3), State.LIMITED),
        ((-0.4, 0.2, 0.6), (-0.2, 0.0, 0.3), State.LIMITED),
        ((0.3, 0.0, -0.6), (0.3, 0.0, 0.0), State.LIMITED),
    ],
)
@pytest.mark.parametrize("model", ["go2", "g1"])
def test_limits_differ_by_axis_and_direction_and_may_be_zero(model, command, sent, state):
    robot = Robot(max_velocity=(0.8, 0.0, 1.0), min_velocity=(-0.2, 0.0, 0.0))
    orders = []
    gate = Gate(BridgeSettings(start_armed=True), speed_limits(model, robot), orders.append)
    gate.update(UP, 0.0)
    gate.receive(command, 0.0)
    assert orders[-1].command == pytest.approx(sent, abs=1e-15)
    assert gate.state(0.0)[0] is state


def test_the_go2_is_never_asked_for_more_than_it_accepts():
    fast = Robot(max_speed=5.0, max_yaw_rate=2.0)
    assert speed_limits("go2", fast) == ((-2.5, -1.0, -2.0), (2.5, 1.0, 2.0))
    assert speed_limits("g1", fast) == ((-5.0, -5.0, -2.0), (5.0, 5.0, 2.0))


@given(st.tuples(st.floats(), st.floats(), st.floats()), st.just(0.0) | st.floats())
def test_any_floats_give_a_finite_order_inside_the_limits(command, age):
    gate, orders = linked_gate(start_armed=True)
    gate.receive(command, 0.0, age)
    (order,) = orders
    for part, low, high in zip(order.command, *LIMITS, strict=True):
        assert low - 1e-12 <= part <= high + 1e-12
    if not all(map(math.isfinite, (*command, age))):
        assert order.command == STOP
        assert gate.state(0.0)[0] is State.BAD_COMMAND
