"""Bad and missing inputs to a live poisson_node and filter_node."""

import contextlib
import functools
import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from support.fault_rig import (
    CHARGE,
    FORWARD,
    ON_TOP,
    PLACE,
    ROBOT,
    SHARED,
    TIMEOUTS,
    WALL_AHEAD,
    WALL_BESIDE,
    GridRig,
    clear_of,
    grid_of,
)
from support.graph import Graph, make

from poisson_safety_ros import OccupancyMap
from poisson_safety_ros.messages.commands import command_type, read_command
from poisson_safety_ros.messages.fields import FIELD_TYPE, read_field
from poisson_safety_ros.messages.header import stamp_of, write_header
from poisson_safety_ros.messages.poses import POSE_TYPES
from poisson_safety_ros.nodes.runtime.factory import message_class

pytestmark = [pytest.mark.ros, pytest.mark.slow]


def assign(**values):
    """Sets a message's fields. Two underscores stand for a dot."""

    def spoil(message):
        for path, value in values.items():
            *parents, name = path.split("__")
            setattr(functools.reduce(getattr, parents, message), name, value)

    return spoil


def restamp(change):
    def spoil(message):
        message.header = write_header(make, change(stamp_of(message)), message.header.frame_id)

    return spoil


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        graph.start("poisson_node")
        graph.start("filter_node", SHARED)
        rig = GridRig(graph)
        rig.fields = graph.listen(FIELD_TYPE, "safety_field")
        yield rig


def check_silence(rig, name, cause):
    rig.check(lambda: rig.changed(**{name: None}), TIMEOUTS[name], {"filter_node": cause})


@pytest.mark.parametrize(
    ("name", "cause"),
    [("grid", "stale_field"), ("pose", "stale_pose"), ("nominal", "stale_command")],
)
def test_an_input_goes_silent(rig, name, cause):
    check_silence(rig, name, cause)


@pytest.mark.parametrize("name", TIMEOUTS)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        pytest.param(lambda stamp: stamp + 60.0, "in the future (clock_tolerance", id="future"),
        pytest.param(lambda stamp: stamp - 1.7e9, "the same use_sim_time", id="another clock"),
        pytest.param(lambda stamp: stamp - 2.0, "arrived late", id="late"),
    ],
)
def test_an_input_has_wrong_stamps(rig, name, change, cause):
    spoil = {name: restamp(change)}
    rig.check(lambda: rig.changed(spoil=spoil), TIMEOUTS[name], {"filter_node": cause})


@pytest.mark.parametrize(
    ("name", "spoil", "node", "cause"),
    [
        ("pose", restamp(lambda _: 0.0), "filter", "pose is stamped zero"),
        ("pose", assign(pose__orientation__w=0.0), "filter", "not a unit quaternion"),
        ("pose", assign(pose__orientation__w=math.nan), "filter", "nan) is not a unit"),
        ("pose", assign(pose__position__x=math.inf), "filter", "is not finite"),
        ("pose", assign(pose__orientation__x=-0.7, pose__orientation__w=0.7), "filter", "up_axis"),
        ("pose", assign(header__frame_id="odom"), "filter", "wrong_frame"),
        ("nominal", assign(twist__angular__z=math.nan), "filter", "bad_command"),
        ("grid", restamp(lambda _: 0.0), "filter", "field is stamped zero"),
        ("grid", assign(header__frame_id="odom"), "filter", "field is in 'odom'"),
        ("grid", assign(info__origin__position__x=50.0), "filter", "off_map"),
        ("grid", assign(info__width=81), "poisson", "81 x 60 cells but holds 4800"),
        ("grid", assign(info__width=0, info__height=0, data=[]), "poisson", "grid is empty"),
        ("grid", assign(info__width=2**31, info__height=2**31), "poisson", "over the limit"),
        ("grid", assign(info__resolution=0.0), "poisson", "resolution"),
        ("grid", assign(info__origin__orientation__z=math.nan), "poisson", "orientation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_input_is_unusable(rig, name, spoil, node, cause):
    rig.check(lambda: rig.changed(spoil={name: spoil}), TIMEOUTS[name], {f"{node}_node": cause})


@pytest.mark.parametrize("unknown", [False, True], ids=["occupied", "unknown"])
def test_the_grid_is_full(rig, unknown):
    cells = np.full((60, 80), unknown)
    full = OccupancyMap(~cells, 0.05, unknown=cells)
    says = {"filter_node": "no free space", "poisson_node": "no room"}
    rig.check(lambda: rig.changed(grid=full), TIMEOUTS["grid"], says)


@pytest.mark.parametrize(
    "layout",
    [
        pytest.param({"shape": (50, 130)}, id="size"),
        pytest.param({"shape": (120, 160), "resolution": 0.025}, id="resolution"),
        pytest.param({"origin": (-0.7, 0.35, 0.0)}, id="origin"),
        pytest.param({"origin": (3.0, -0.5, math.pi / 2)}, id="yaw"),
    ],
)
def test_the_grid_changes_as_the_robot_charges_a_wall(rig, layout):
    grid, safe = grid_of(WALL_AHEAD, **layout), clear_of(WALL_AHEAD)
    assert not safe(CHARGE)

    @contextlib.contextmanager
    def fault():
        with rig.changed(grid=grid, nominal=CHARGE):
            yield
            since = rig.now()
            field = read_field(
                rig.graph.wait_for_message(rig.fields, lambda m: stamp_of(m) > since)
            )
            assert field.h.shape == grid.shape
            assert field.values((1.8, 1.0)) > 0.0 > field.values((2.0, 1.0))

    rig.check(fault, TIMEOUTS["grid"], {"poisson_node": "solving"}, safe)


def test_older_poses_come_between_the_new_ones(rig):
    """They lie so far off that to believe one would be a jump, and a stop."""
    turns = itertools.cycle((False, True))

    def shuffle(message):
        if next(turns):
            message.pose.position.x += 1.5
            restamp(lambda stamp: stamp - 0.6 * TIMEOUTS["pose"])(message)

    with rig.changed(spoil={"pose": shuffle}):
        rig.graph.spin(TIMEOUTS["pose"])
        rig.wait_until_driving()


@pytest.mark.parametrize("name", ["grid", "nominal"])
def test_older_messages_come_between_the_new_ones(rig, name):
    """The older ones show no wall, or still ask to go forward."""
    turns = itertools.cycle((False, True, True))
    outdate = {
        "grid": assign(data=rig.message("grid").data),
        "nominal": assign(twist__linear__x=FORWARD[0]),
    }[name]

    def shuffle(message):
        if next(turns):
            outdate(message)
            restamp(lambda stamp: stamp - 0.6 * TIMEOUTS[name])(message)

    nominal, safe = CHARGE, clear_of(WALL_AHEAD)
    if name == "nominal":
        nominal, safe = (-0.1, 0.0, 0.0), lambda command: command[0] <= 0.0
    changes = {"grid": grid_of(WALL_AHEAD), "nominal": nominal, "spoil": {name: shuffle}}
    # After a stall, an older message can be the newest that arrived.
    rig.check(lambda: rig.changed(**changes), TIMEOUTS["grid"], {}, safe, every_time=False)


def test_an_obstacle_appears_on_the_robot_and_it_can_only_leave(rig):
    """No command may be safe here, and the nominal one, clipped or not, is the worst."""
    leave = (-0.5, 0.0, 0.0)

    @contextlib.contextmanager
    def fault():
        with rig.changed(grid=grid_of(ON_TOP), nominal=(5.0, 0.0, 0.0)):
            yield
            rig.nominal = leave
            rig.graph.wait_for_message(rig.commands, lambda m: read_command(m)[0] < 0.9 * leave[0])

    rig.check(fault, TIMEOUTS["grid"], {"filter_node": "recovering"}, lambda c: c[0] < 1e-3)


def test_the_robot_is_told_to_turn_on_the_spot_beside_a_wall(rig):
    turn, safe = (0.0, 0.0, ROBOT.max_yaw_rate), clear_of(WALL_BESIDE)
    assert not safe(turn)
    rig.check(
        lambda: rig.changed(grid=grid_of(WALL_BESIDE), nominal=turn), TIMEOUTS["grid"], {}, safe
    )


@pytest.mark.parametrize("status", ["pose_jump", "frozen_pose"])
def test_tracking_is_lost_but_poses_keep_coming(rig, status):
    places = itertools.cycle(np.linspace(1.0, 3.0, 5).tolist())

    def lose(message):
        message.pose = held.pose
        if status == "pose_jump":
            message.pose.position.x = next(places)

    held = rig.message("pose")
    rig.wait_until_driving()
    with rig.changed(spoil={"pose": lose}):
        said = rig.graph.wait_for_diagnostic("filter_node", status)
    assert [float(pair.value) for pair in said.values if pair.key.startswith("safe_")] == [0, 0, 0]
    rig.wait_until_driving()


def test_poses_that_promise_a_deadline_are_received(rig):
    from rclpy.duration import Duration
    from rclpy.qos import QoSProfile, ReliabilityPolicy

    probe, kind = rig.graph.probe, message_class(POSE_TYPES["pose_stamped"])
    promise = Duration(nanoseconds=10_000_000)
    qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, deadline=promise)
    publisher = probe.create_publisher(kind, "pose", qos)

    def publish():
        with rig.changed(pose=PLACE):
            publisher.publish(rig.message("pose"))

    with rig.changed(pose=None):
        rig.graph.wait_for_diagnostic("filter_node", "stale_pose")
        timer = probe.create_timer(0.025, publish)
        rig.wait_until_driving()
        timer.cancel()


def test_commands_at_a_kilohertz_delay_no_stop(rig):
    flood = rig.feed("nominal", command_type(True), "cmd_vel_nominal", 0.001)
    try:
        check_silence(rig, "pose", "stale_pose")
        changes = {"grid": grid_of(WALL_AHEAD), "nominal": CHARGE}
        rig.check(lambda: rig.changed(**changes), TIMEOUTS["grid"], {}, clear_of(WALL_AHEAD))
    finally:
        flood.cancel()


def test_every_core_is_busy(rig):
    burn = f"import os\nwhile os.getppid() == {os.getpid()}: pass"
    with contextlib.ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", burn]))
            stack.callback(process.kill)
        check_silence(rig, "pose", "stale_pose")
        check_silence(rig, "grid", "stale_field")
