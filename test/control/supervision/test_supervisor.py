"""Each fault stops the robot in time, is named, and clears unaided when the input does."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from poisson_safety_ros import OccupancyMap, Robot
from poisson_safety_ros.control.decision import Status
from poisson_safety_ros.control.supervision.supervisor import Supervisor
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.pose.readings import PoseReading, PoseSettings, body_pose
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.plant import Plant

TICK = 0.02
FORWARD = (0.2, 0.0, 0.0)
ROOM = np.zeros((80, 80), dtype=bool)


def solve(occupied, resolution=0.1, origin=(0, 0, 0)):
    return Synthesizer(Robot.preset("disc")).update(OccupancyMap(occupied, resolution, origin))


@pytest.fixture(scope="module")
def room():
    return solve(ROOM)


class Rig:
    """A supervisor driving a plant. ``spoil`` maps an input's name to what happens to it."""

    def __init__(self, field, start=(3.0, 4.0, 0.0), **values):
        self.supervisor = Supervisor({"robot": "disc", **values})
        self.plant, self.field, self.nominal = Plant(start), field, FORWARD
        self.now, self.steady, self.armed = 1000.0, 0.0, True

    def run(self, seconds, pace=1.0, **spoil):
        return [self._tick(pace, spoil) for _ in range(round(seconds / TICK))]

    def _tick(self, pace, spoil):
        supervisor = self.supervisor
        self.now, self.steady = self.now + pace * TICK, self.steady + TICK
        self.plant.advance(pace * TICK)
        inputs = {
            "field": self.field.restamped(self.now),
            "pose": PoseReading(self.plant.pose, self.now),
            "nominal": self.nominal,
        }
        field, pose, nominal = (spoil.get(name, lambda x: x)(x) for name, x in inputs.items())
        if field is not None:
            supervisor.on_field(field, "map", self.now)
        if pose is not None:
            deliver(supervisor, pose, self.now)
        if nominal is not None:
            supervisor.on_nominal(nominal, self.now)
        output = supervisor.step(self.now, self.steady)
        if output.command is not None and self.armed:
            self.plant.send(output.command)
        return output


def silent(_):
    return None


def change(**fields):
    return lambda reading: dataclasses.replace(reading, **fields)


def sent(position=(3.0, 4.0, 0.0), orientation=(0.0, 0.0, 0.0, 1.0)):
    """The reading for these numbers in a message, or the reason why there is none."""

    def read(reading):
        try:
            return body_pose(position, orientation, reading.stamp, "map", PoseSettings())
        except InputError as error:
            return str(error)

    return read


def deliver(supervisor, pose, now):
    if isinstance(pose, str):
        supervisor.reject_pose(pose)
    else:
        supervisor.on_pose(pose, now)


def shifted(seconds):
    return lambda reading: dataclasses.replace(reading, stamp=reading.stamp + seconds)


def late(seconds):
    return lambda field: field.restamped(field.stamp - seconds)


def statuses(outputs):
    return {output.decision.status for output in outputs}


FAULTS = {
    "silent field": ({"field": silent}, 0.5, Status.STALE_FIELD, "no safety field for"),
    "late field": ({"field": late(0.8)}, 0.5, Status.STALE_FIELD, "arrived late"),
    "field on another clock": ({"field": late(900)}, 0.5, Status.BAD_CLOCK, "use_sim_time"),
    "future field": ({"field": late(-900)}, 0.0, Status.BAD_CLOCK, "future"),
    "slightly future field": ({"field": late(-0.3)}, 0.0, Status.BAD_CLOCK, "future"),
    "silent pose": ({"pose": silent}, 0.25, Status.STALE_POSE, "no pose for"),
    "zero stamp": ({"pose": change(stamp=0.0)}, 0.25, Status.BAD_CLOCK, "stamped zero"),
    "future pose": ({"pose": shifted(900)}, 0.0, Status.BAD_CLOCK, "900.00 s in the future"),
    "zero quaternion": ({"pose": sent(orientation=(0,) * 4)}, 0.0, Status.BAD_POSE, "quaternion"),
    "nan quaternion": ({"pose": sent(orientation=(math.nan,) * 4)}, 0.0, Status.BAD_POSE, "quat"),
    "nan position": ({"pose": sent(position=(math.nan, 0, 0))}, 0.0, Status.BAD_POSE, "finite"),
    "other frame": ({"pose": change(frame="odom")}, 0.0, Status.WRONG_FRAME, "'odom'"),
    "no frame": ({"pose": change(frame="")}, 0.0, Status.WRONG_FRAME, "''"),
    "off the map": ({"pose": change(pose=(20, 4, 0))}, 0.0, Status.OFF_MAP, "off the map"),
    "frozen pose": ({"pose": change(pose=(3.2, 4, 0))}, 0.3, Status.FROZEN_POSE, "repeats"),
    "silent nominal": ({"nominal": silent}, 0.5, Status.STALE_COMMAND, "no nominal command for"),
    "nan nominal": ({"nominal": lambda _: (math.nan, 0, 0)}, 0.0, Status.BAD_COMMAND, "finite"),
    "paused clock": ({"pace": 0.0}, 0.25, Status.BAD_CLOCK, "paused"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_stops_the_robot_is_named_and_clears(room, fault):
    spoil, timeout, status, cause = FAULTS[fault]
    rig = Rig(room)
    assert {output.command for output in rig.run(1.0)} == {FORWARD}
    during = rig.run(1.5, **spoil)
    assert {output.command for output in during[math.ceil(timeout / TICK) :]} == {STOP}
    assert during[-1].decision.status is status
    assert cause in during[-1].decision.reason
    assert rig.run(0.6)[-1].command == FORWARD


@pytest.mark.parametrize(
    ("name", "status"),
    [("field", Status.NO_FIELD), ("pose", Status.NO_POSE), ("nominal", Status.NO_COMMAND)],
)
def test_nothing_moves_before_every_input_has_arrived(room, name, status):
    outputs = Rig(room).run(0.2, **{name: silent})
    assert {(each.command, each.decision.status) for each in outputs} == {(STOP, status)}


@pytest.mark.parametrize(
    ("name", "status"),
    [("field", Status.BAD_FIELD), ("pose", Status.BAD_POSE), ("nominal", Status.BAD_COMMAND)],
)
def test_an_unreadable_message_stops_at_once(room, name, status):
    rig = Rig(room)
    rig.run(0.2)
    getattr(rig.supervisor, f"reject_{name}")("the cause")
    (output,) = rig.run(TICK, **{name: silent})
    assert (output.command, output.decision.status) == (STOP, status)
    assert output.decision.reason == "the cause"
    assert rig.run(TICK)[0].command == FORWARD


@pytest.mark.parametrize("pose", [(4.0, 4.0, 0.0), (3.0, 4.0, 3.0)])
def test_a_jump_stops_until_the_pose_has_settled(room, pose):
    rig = Rig(room)
    rig.run(0.2)
    rig.plant.pose = pose
    assert statuses(rig.run(0.48)) == {Status.POSE_JUMP}
    assert rig.run(0.1)[-1].command == FORWARD


def test_crossing_half_a_turn_is_no_jump(room):
    rig = Rig(room, (4.0, 4.0, 3.0))
    rig.nominal = (0.0, 0.0, 0.8)
    assert statuses(rig.run(1.0)) == {Status.PASS}


def test_messages_that_were_overtaken_are_ignored(room):
    rig = Rig(room)
    rig.run(0.5)
    supervisor = rig.supervisor
    supervisor.on_pose(PoseReading((9.0, 9.0, 0.0), rig.now - 0.1), rig.now)
    supervisor.on_field(solve(~ROOM).restamped(rig.now - 0.1), "map", rig.now)
    supervisor.on_nominal((0.0, 0.1, 0.0), rig.now, stamp=rig.now - 0.1)
    assert supervisor.step(rig.now).command == FORWARD


def test_a_stamped_command_is_as_old_as_its_stamp(room):
    rig = Rig(room)
    rig.run(0.2, nominal=silent)
    rig.supervisor.on_nominal(FORWARD, rig.now, stamp=rig.now - 2.0)
    assert rig.supervisor.step(rig.now).decision.status is Status.STALE_COMMAND


@pytest.mark.parametrize(("tolerance", "status"), [(0.1, Status.BAD_CLOCK), (1.0, Status.PASS)])
@pytest.mark.parametrize("name", ["field", "pose", "nominal"])
def test_clock_tolerance_decides_how_far_ahead_any_stamp_may_be(room, name, tolerance, status):
    rig = Rig(room, clock_tolerance=tolerance)
    rig.run(0.2, **{name: {"field": late(-0.6), "pose": shifted(0.3), "nominal": silent}[name]})
    rig.supervisor.on_nominal(FORWARD, rig.now, stamp=rig.now + 0.45 * (name == "nominal"))
    assert rig.supervisor.step(rig.now).decision.status is status


def test_a_looped_bag_resets_the_state(room):
    rig = Rig(room)
    rig.run(3.0)
    rig.now, rig.plant = 1000.0, Plant((3.0, 4.0, 0.0))
    assert statuses(rig.run(0.1, field=silent)) == {Status.NO_FIELD}
    assert statuses(rig.run(0.5)) == {Status.PASS}


def test_a_static_map_is_sent_once_and_outlives_a_loop(room):
    rig = Rig(room, static_map=True)
    rig.run(TICK, field=late(1000.0))
    assert statuses(rig.run(2.0, field=silent)) == {Status.PASS}
    rig.now -= 100.0
    assert statuses(rig.run(0.5, field=silent)) == {Status.PASS}


def test_a_sensor_is_told_from_a_map_that_is_sent_now_and_then(room):
    rig = Rig(room, static_map=True)
    for _ in range(25):
        rig.run(TICK)
        rig.run(0.5, field=silent)
    assert not rig.supervisor.streamed
    rig.run(0.5)
    rig.run(5.0, field=silent)
    assert rig.supervisor.streamed


def test_a_slow_simulation_is_no_fault(room):
    assert statuses(Rig(room).run(2.0, pace=0.05)) == {Status.PASS}


def test_a_command_that_waited_out_a_stall_is_dropped(room):
    rig = Rig(room)
    rig.run(0.2)
    rig.now, rig.steady = rig.now + 5.0, rig.steady + 5.0
    outputs = rig.run(TICK) + rig.run(0.3, nominal=silent)
    assert {output.command for output in outputs} == {STOP}
    assert "stalled" in outputs[0].decision.reason
    assert rig.run(TICK)[0].command == FORWARD


def test_a_parked_robot_whose_pose_repeats_is_not_frozen(room):
    rig = Rig(room)
    rig.nominal = STOP
    assert statuses(rig.run(5.0)) == {Status.PASS}
    rig.nominal = FORWARD
    assert statuses(rig.run(1.0)) == {Status.PASS}


def test_a_robot_that_was_disarmed_is_not_trapped_as_frozen(room):
    rig = Rig(room)
    rig.armed = False
    assert rig.run(10.0)[-1].decision.status is Status.FROZEN_POSE
    rig.armed = True
    assert rig.run(5.0)[-1].command == FORWARD


def test_letting_go_brings_the_next_trial_forward(room):
    rig = Rig(room)
    rig.armed = False
    rig.run(15.0)
    rig.armed, rig.nominal = True, STOP
    rig.run(0.2)
    rig.nominal = FORWARD
    assert rig.run(0.2)[-1].command == FORWARD


def test_a_lost_body_travels_only_centimetres_after_it_is_noticed(room):
    rig = Rig(room)
    rig.nominal = (0.8, 0.0, 0.0)
    lost = change(pose=(3.0, 4.0, 0.0))
    rig.run(0.4, pose=lost)
    noticed = rig.plant.pose[0]
    rig.run(120.0, pose=lost)
    assert noticed - 3.0 < 0.8 * 0.3
    assert rig.plant.pose[0] - noticed < 0.12


def test_the_frozen_check_can_be_turned_off(room):
    rig = Rig(room, frozen_timeout=0)
    rig.armed = False
    assert {output.command for output in rig.run(2.0)} == {FORWARD}


def test_the_zeros_end_and_a_new_request_or_fault_renews_them(room):
    rig = Rig(room, stop_pub_timeout=1.0)
    rig.run(0.2)
    commands = [output.command for output in rig.run(3.0, nominal=silent)]
    assert commands.count(STOP) == pytest.approx(1.0 / TICK, abs=2)
    assert commands[-1] is None
    assert rig.run(0.5, nominal=silent, pose=silent)[-1].command == STOP
    assert rig.run(2.0, nominal=silent, pose=silent)[-1].command is None
    assert rig.run(TICK, pose=silent)[0].command == STOP
    assert rig.run(TICK)[0].command == FORWARD


def test_report_only_passes_the_nominal_but_never_a_bad_one(room):
    rig = Rig(room, (7.5, 4.0, 0.0), report_only=True)
    rig.nominal = (0.8, 0.0, 0.0)
    (output,) = rig.run(TICK)
    assert output.command == rig.nominal
    assert output.decision.command[0] < 0.4
    assert rig.run(TICK, nominal=lambda _: (math.inf, 0, 0))[0].command == STOP


def test_a_live_change_takes_effect(room):
    rig = Rig(room, (6.5, 4.0, 0.0))
    rig.armed, rig.nominal = False, (0.8, 0.0, 0.0)
    before = rig.run(TICK)[0].command[0]
    rig.supervisor.configure({"gamma": 0.1})
    assert rig.run(TICK)[0].command[0] < 0.5 * before


def test_the_grid_may_change_size_resolution_and_origin(room):
    rig = Rig(room)
    rig.run(0.3)
    rig.field = solve(np.zeros((150, 170), dtype=bool), 0.05, (0.5, -1.0, 0.2))
    assert statuses(rig.run(0.3)) == {Status.PASS}


def test_a_field_made_for_a_smaller_robot_is_refused(room):
    (output,) = Rig(room, robot_radius=0.5).run(TICK)
    assert (output.command, output.decision.status) == (STOP, Status.BAD_FIELD)
    assert "the same robot" in output.decision.reason


def test_a_full_grid_stops_the_robot(room):
    rig = Rig(room)
    rig.run(0.3)
    rig.field = solve(~ROOM)
    assert {output.command for output in rig.run(0.3)} == {STOP}


def test_a_robot_under_a_new_obstacle_goes_no_deeper_and_can_leave(room):
    occupied = ROOM.copy()
    occupied[35:45, 32:40] = True
    rig = Rig(room)
    rig.run(0.2)
    rig.field, start = solve(occupied), rig.plant.pose[0]
    assert rig.run(1.0)[0].decision.status in (Status.RECOVERING, Status.INFEASIBLE)
    assert rig.plant.pose[0] <= start
    rig.nominal = (-0.3, 0.0, 0.0)
    assert rig.run(2.0)[-1].decision.status is Status.PASS


@given(st.lists(st.tuples(*[st.floats()] * 10), min_size=1, max_size=4))
def test_any_floats_give_a_finite_command_within_the_limits(room, steps):
    rig = Rig(room)
    rig.run(0.1)
    supervisor = rig.supervisor
    for now, stamp, x, y, qz, qw, vx, vy, wz, steady in steps:
        for time in (rig.now, now):
            supervisor.on_nominal((vx, vy, wz), time)
            outputs = [supervisor.step(time)]
            deliver(supervisor, sent((x, y, 0), (0, 0, qz, qw))(PoseReading(STOP, stamp)), time)
            outputs.append(supervisor.step(time, steady))
            for output in outputs:
                assert (np.abs(output.command or STOP) <= (0.8, 0.8, 1.0)).all()


def test_a_robot_with_a_dead_band_and_exact_odometry_walks_when_it_is_armed_late(room):
    rig = Rig(room, (1.0, 4.0, 0.0))
    obey, rig.nominal, rig.armed = rig.plant.send, (0.5, 0.0, 0.0), False
    rig.plant.send = lambda command: obey(command if command[0] >= 0.15 else STOP)
    rig.run(2.0)
    rig.armed = True
    assert rig.run(4.0)[-1].command == rig.nominal and rig.plant.pose[0] > 1.5


def test_a_command_inside_the_dead_band_does_not_lock_out_a_faster_one(room):
    rig = Rig(room)
    obey, rig.nominal = rig.plant.send, (0.1, 0.0, 0.0)
    rig.plant.send = lambda command: obey(command if command[0] >= 0.15 else STOP)
    assert rig.run(20.0)[-1].decision.status is Status.FROZEN_POSE
    rig.nominal = (0.5, 0.0, 0.0)
    assert rig.run(0.3)[-1].command == rig.nominal


def test_a_zero_command_every_second_does_not_undo_the_back_off(room):
    rig = Rig(room)
    lost = change(pose=(3.0, 4.0, 0.0))
    for _ in range(60):
        for rig.nominal, seconds in (((0.5, 0.0, 0.0), 1.0 - TICK), (STOP, TICK)):
            rig.run(seconds, pose=lost)
    assert rig.plant.pose[0] - 3.0 < 0.5 * 0.3 + 0.2


def test_a_long_pose_timeout_is_kept(room):
    rig = Rig(room, pose_timeout=3.0)
    rig.run(0.2)
    assert rig.run(2.5, pose=silent)[-1].command == FORWARD
    assert rig.run(0.6, pose=silent)[-1].decision.status is Status.STALE_POSE


def test_a_static_map_outlives_an_unreadable_field(room):
    rig = Rig(room, static_map=True)
    rig.run(0.2)
    rig.supervisor.reject_field("the cause")
    assert statuses(rig.run(0.5, field=silent)) == {Status.PASS}
