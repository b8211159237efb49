import heapq
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from poisson_safety_ros.robot import STOP
from poisson_safety_ros.unitree.link import Link, Request
from poisson_safety_ros.unitree.orders import Action, Order
from poisson_safety_ros.unitree.settings import BridgeSettings

SETTINGS = BridgeSettings(network_interface="lo")
WALK = (0.3, 0.0, 0.1)
TICK = 0.01


class Bench:
    """A Link on a simulated clock, and a robot that answers `code` after `delay`."""

    def __init__(self):
        self.link, self.now = Link(SETTINGS), 0.0
        self.code, self.delay = 0, 0.0
        self.codes = {}
        self.calls, self._replies, self._count = [], [], itertools.count()
        self.run(0.1)

    def order(self, command=STOP, action=Action.DRIVE, age=0.0):
        self.link.obey(Order(action, self.now - age, command), self.now)

    def run(self, seconds):
        """The calls started in the next seconds, but for pings."""
        first = len(self.calls)
        for _ in range(round(seconds / TICK)):
            while self._replies and self._replies[0][0] <= self.now:
                self.link.finished(*heapq.heappop(self._replies)[2:], self.now)
            for call in self.link.due(self.now):
                self.calls.append(call)
                code = self.codes.get(call.request, self.code)
                heapq.heappush(
                    self._replies, (self.now + self.delay, next(self._count), call, code)
                )
            self.now += TICK
        return [call for call in self.calls[first:] if call.request is not Request.PING]

    def walk(self, seconds):
        calls = []
        for _ in range(round(seconds / TICK)):
            self.order(WALK)
            calls += self.run(TICK)
        return calls


def requests(calls):
    return [call.request for call in calls]


def test_a_robot_that_we_never_moved_hears_only_pings():
    bench = Bench()
    bench.order(STOP)
    assert bench.run(2.0) == []
    assert bench.link.linked(bench.now)
    assert bench.link.at_rest


def test_a_command_goes_out_once_and_is_stopped_when_it_expires():
    bench = Bench()
    bench.order(WALK)
    move, *stops = bench.run(2.0)
    assert move.command == WALK
    assert requests(stops) == [Request.STOP] * 3
    assert stops[0].started - move.started == pytest.approx(SETTINGS.watchdog_timeout, abs=TICK)
    assert bench.link.at_rest


def test_a_zero_command_stops_at_once_while_earlier_calls_still_block():
    bench = Bench()
    bench.delay = 0.3
    assert requests(bench.walk(0.05)) == [Request.MOVE] * 5
    bench.order(STOP)
    assert requests(bench.run(TICK)) == [Request.STOP]


def test_a_stop_is_repeated_after_the_last_move_has_returned():
    bench = Bench()
    bench.delay = 0.3
    (move,) = bench.walk(TICK)
    bench.delay = 0.0
    bench.order(STOP)
    assert bench.run(1.0)[-1].started > move.started + 0.3
    assert bench.link.at_rest


def test_of_a_flood_only_the_newest_command_goes_out():
    bench = Bench()
    for speed in range(1, 101):
        bench.order((speed / 100, 0.0, 0.0))
    assert [call.command for call in bench.run(0.1)] == [(1.0, 0.0, 0.0)]


def test_a_command_that_arrives_expired_is_not_sent():
    bench = Bench()
    bench.run(1.0)
    bench.order(WALK, age=SETTINGS.watchdog_timeout + TICK)
    assert bench.run(1.0) == []


def test_a_move_that_returns_zero_does_not_prove_the_link():
    bench = Bench()
    bench.codes = {Request.PING: 3104, Request.STOP: 3104}
    bench.walk(SETTINGS.link_timeout + TICK)
    assert set(requests(bench.walk(5.0))) == {Request.STOP}
    report = bench.link.report(bench.now)
    assert not report.linked
    assert "3104" in report.problem


def test_after_an_outage_the_robot_hears_a_stop_and_no_command_from_before():
    bench = Bench()
    bench.walk(0.1)
    bench.code = 3102
    bench.walk(3.0)
    assert not bench.link.at_rest
    bench.code = 0
    while not bench.link.linked(bench.now):
        bench.run(TICK)
    bench.order(WALK, age=0.1)
    assert set(requests(bench.run(1.0))) == {Request.STOP}
    assert bench.link.at_rest
    assert requests(bench.walk(TICK)) == [Request.MOVE]


def test_a_halt_waits_out_an_outage_and_no_command_overtakes_it():
    bench = Bench()
    bench.code = 3104
    bench.order(action=Action.HALT)
    bench.run(3.0)
    bench.code, bench.codes = 0, {Request.HALT: 3104}
    assert set(requests(bench.walk(1.0))) == {Request.STOP, Request.HALT}
    bench.codes = {}
    bench.run(1.0)
    assert bench.link.at_rest


def test_a_refused_move_is_reported_and_followed_by_a_stop():
    bench = Bench()
    bench.codes = {Request.MOVE: 7301}
    bench.order(WALK)
    assert requests(bench.run(2 * TICK)) == [Request.MOVE, Request.STOP]
    report = bench.link.report(bench.now)
    assert report.linked
    assert "7301" in report.problem


def test_moves_that_go_unanswered_are_reported_although_pings_come_back():
    bench = Bench()
    bench.codes = {Request.MOVE: 3104}
    bench.walk(0.1)
    assert "a move failed" in bench.link.report(bench.now).problem


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["walk", "zero", "halt", "silence"]),
            st.sampled_from([0, 0, 0, 3102, 3104, 7301]),
            st.sampled_from([0.0, 0.05, 0.45]),
            st.sampled_from([0.01, 0.1, 0.7]),
        ),
        max_size=12,
    )
)
def test_whatever_happens_the_last_thing_that_the_robot_hears_is_a_stop(history):
    bench = Bench()
    for act, bench.code, bench.delay, seconds in history:
        if act in ("zero", "halt"):
            bench.order(action=Action.HALT if act == "halt" else Action.DRIVE)
        bench.walk(seconds) if act == "walk" else bench.run(seconds)
    bench.code, bench.delay, healed = 0, 0.0, bench.now
    assert Request.MOVE not in requests(bench.run(2.0))
    heard = [call for call in bench.calls if call.request is not Request.PING]
    assert not heard or heard[-1].command == STOP
    assert not heard or heard[-1].started < healed + 1.0
    assert bench.link.at_rest
