import csv
import json
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from PIL import Image
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import bags
from support.lidar import cast, fan

from poisson_safety_ros.control.decision import Decision, Status
from poisson_safety_ros.control.supervision.supervisor import Supervisor
from poisson_safety_ros.errors import FileError, SettingError
from poisson_safety_ros.evaluation.bags.reader import Bag
from poisson_safety_ros.evaluation.bags.writer import BagWriter, make
from poisson_safety_ros.evaluation.metrics import Step
from poisson_safety_ros.evaluation.replay.plan import Request
from poisson_safety_ros.evaluation.replay.run import replay
from poisson_safety_ros.evaluation.report.highlights import Highlights
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.messages.commands import read_command, write_command
from poisson_safety_ros.messages.fields import read_field, write_field
from poisson_safety_ros.messages.grids import read_grid
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.images import write_image
from poisson_safety_ros.messages.poses import write_pose
from poisson_safety_ros.perception.camera.calibration_file import save_camera
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.pose.readings import PoseReading
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.camera import Renderer
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2 = Robot.preset("go2")
NOSE = max(x for x, _ in GO2.centres) + GO2.radius
FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def play(tmp_path):
    """Record some messages and replay them. Returns the summary and its first run."""

    def play(messages, values=None, **request):
        bag = bags.record(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        summary = replay(bag, tmp_path / "out", values, True, request=Request(**request))
        return summary, summary["runs"][0]

    return play


def steps(folder):
    with (folder / "steps.csv").open(newline="", encoding="utf-8") as rows:
        return list(csv.DictReader(rows))


def assert_ends_at_the_wall(run, duration=3.0):
    """The clearance is measured to cells, so it is up to a cell short of the exact one."""
    exact = bags.WALL - bags.pose_at(duration)[0] - NOSE
    assert run["verdict"] == "safe" and run["judged_share"] > 0.95
    assert exact - 0.15 <= run["least_clearance_m"] <= exact + 0.005


def cloud(t):
    directions = fan(np.radians(np.arange(0, 360, 1.0)), np.radians(np.arange(-41, 10, 2)))
    ranges = cast(bags.BOXES, (*bags.pose_at(t)[:2], 0.5), directions)
    points = (directions[ranges < 9] * ranges[ranges < 9, None]).astype("<f4")
    fields = [
        make("sensor_msgs/msg/PointField", name=name, offset=4 * index, datatype=7, count=1)
        for index, name in enumerate("xyz")
    ]
    shape = {"height": 1, "width": len(points), "point_step": 12, "fields": fields}
    header = write_header(make, bags.EPOCH + t, "lidar")
    return make("sensor_msgs/msg/PointCloud2", header=header, data=points.tobytes(), **shape)


def field(t):
    return write_field(
        make, Synthesizer(GO2).update(bags.SCENE.occupancy(0.05), bags.EPOCH + t), "map"
    )


@pytest.mark.parametrize(
    ("topics", "source"),
    [
        ({}, "/occupancy (grid)"),
        ({"occupancy": None, "scan": bags.scan}, "/scan (scan)"),
        ({"occupancy": None, "velodyne": cloud}, "/velodyne (points)"),
        ({"scan": bags.scan, "safety_field": field}, "/safety_field (field)"),
    ],
)
def test_each_source_finds_the_wall_where_it_is(play, tmp_path, topics, source):
    values = {"sensor_mount": (0, 0, 0.5, 0, 0, 0), "blind_radius": 1.5}
    summary, run = play(bags.walk(**topics), values)
    assert summary["topics"]["obstacles"] == source
    assert_ends_at_the_wall(run)
    sent = [float(step["safe_vx"]) for step in steps(tmp_path / "out")]
    assert sent[5] == bags.SPEED > sent[-1] and run["interventions"]["time_s"] > 0.0


def test_a_map_file_stands_in_for_a_sensor(play, tmp_path):
    pixels = np.where(bags.SCENE.occupancy(0.05).occupied[::-1], 0, 254).astype(np.uint8)
    (tmp_path / "map.pgm").write_bytes(b"P5 90 80 255\n" + pixels.tobytes())
    (tmp_path / "map.yaml").write_text(
        "{image: map.pgm, resolution: 0.05, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, "
        "free_thresh: 0.19}"
    )
    assert_ends_at_the_wall(play(bags.walk(occupancy=None), map_file=tmp_path / "map.yaml")[1])


def test_a_grid_that_was_sent_once_is_a_static_map(play):
    summary, run = play(bags.walk(occupancy=None, map=lambda t: None if t else bags.grid(-500.0)))
    assert_ends_at_the_wall(run)
    assert "static map" in summary["notes"][0]


def test_camera_frames_go_through_the_camera_pipeline(play, tmp_path):
    camera, scene = Camera.overhead((4.0, 4.0)), Scene((4, 4), [Obstacle.box((2.9, 2), (0.4, 0.4))])
    renderer = Renderer(camera)
    save_camera(tmp_path / "camera.yaml", camera)
    Image.fromarray(renderer.empty_room()).save(tmp_path / "empty.png")

    def image(t):
        frame = renderer.render(scene, t, GO2, bags.pose_at(t))
        return write_image(make, frame, bags.EPOCH + t, "camera")

    values = {
        "calibration_file": str(tmp_path / "camera.yaml"),
        "reference_image": str(tmp_path / "empty.png"),
        "floor_area": (0, 0, 4, 4),
    }
    summary, _ = play(bags.walk(2.0, occupancy=None, image=image), values)
    assert summary["topics"]["obstacles"] == "/image (camera)"
    exact = scene.clearance(GO2, bags.pose_at(2.0))
    assert exact - 0.12 <= float(steps(tmp_path / "out")[-1]["clearance"]) <= exact + 0.005


def test_pose_and_mounting_come_from_tf(play):
    def tf(t):
        x, y, _ = bags.pose_at(t)
        return bags.transforms(bags.EPOCH + t, ("odom", "base_link", (x, y, 0.0)))

    def late_static(t):
        return bags.transforms(0.0, ("base_link", "laser", (0.25, 0.0, 2.0))) if t == 1 else None

    topics = {"scan": lambda t: bags.scan(t, "laser", 0.25, 2.0), "tf_static": late_static}
    summary, run = play(bags.walk(pose=None, occupancy=None, tf=tf, **topics))
    assert summary["topics"]["pose"] == "/tf (base_link in odom)" and not summary["notes"]
    assert_ends_at_the_wall(run)


def test_tf_is_preferred_to_odometry_in_another_frame_than_the_grid(play):
    def tf(t):
        x, y, _ = bags.pose_at(t)
        links = ("map", "odom", (-5.0, 0.0, 0.0)), ("odom", "base_link", (x + 5.0, y, 0.0))
        return bags.transforms(bags.EPOCH + t, *links)

    summary, run = play(bags.walk(pose=lambda t: bags.pose(t, "odom"), tf=tf))
    assert summary["topics"]["pose"] == "/tf (base_link in map)"
    assert_ends_at_the_wall(run)


def test_a_ros_1_bag_gives_the_same_steps(tmp_path):
    tf = lambda t: bags.transforms(bags.EPOCH + t, ("/map", "/base_link", bags.pose_at(t)))  # noqa: E731
    messages = bags.walk(2.0, pose=None, tf=tf, occupancy=None, scan=bags.scan)
    replay(bags.record_ros1(tmp_path / "one.bag", messages), tmp_path / "1")
    replay(bags.record(tmp_path / "two", messages), tmp_path / "2")
    assert steps(tmp_path / "1") == steps(tmp_path / "2")
    assert steps(tmp_path / "1")[-1]["h"]


def test_a_sensor_that_nothing_places_is_pointed_out(play):
    summary, _ = play(bags.walk(0.5, occupancy=None, scan=lambda t: bags.scan(t, "laser")))
    assert "sensor_mount" in summary["notes"][0]


def test_a_scanner_that_writes_zero_for_no_echo_is_pointed_out(play):
    def scan(t):
        message = bags.scan(t)
        message.ranges[:20] = 0.0
        return message

    summary, _ = play(bags.walk(0.5, occupancy=None, scan=scan))
    assert ["zero_is_no_echo" in note for note in summary["notes"]] == [True]


def test_a_sensor_that_tf_lacks_is_refused_as_by_the_node(play):
    tf = lambda t: bags.transforms(bags.EPOCH + t, ("map", "base_link", bags.pose_at(t)))  # noqa: E731
    _, run = play(bags.walk(0.5, occupancy=None, scan=lambda t: bags.scan(t, "laser"), tf=tf))
    assert run["verdict"] == "inconclusive"
    assert "TF does not join" in run["inputs"]["obstacles"]["last_rejection"]


def test_sweeps_are_refused_until_a_jumped_pose_settles(play):
    def flipping(t):
        return write_pose(make, (*bags.pose_at(t)[:2], math.pi * (t == 0.3)), bags.EPOCH + t, "map")

    _, run = play(bags.walk(1.5, occupancy=None, scan=bags.scan, pose=flipping))
    assert "jumped" in run["inputs"]["obstacles"]["last_rejection"]


def test_walking_into_the_wall_is_a_violation_from_the_right_moment(play):
    _, run = play(bags.walk(4.2))
    touch = (bags.WALL - 1.0 - NOSE) / bags.SPEED
    assert (run["verdict"], run["violations"]) == ("violation", 1)
    assert 4.2 - touch <= run["violation_time_s"] <= 4.2 - touch + 0.3
    assert run["least_h"] < 0.0 and run["least_clearance_m"] < 0.0
    assert run["least_h_at_s"] == pytest.approx(4.2, abs=0.01)


def test_stops_are_counted_by_cause_and_inputs_by_rate_and_age(play):
    def late_grid(t):
        return None if 1.0 < t < 2.0 else bags.grid(t - 0.06)

    def spoilt(t):
        return write_command(make, (math.nan if t == 0.5 else 0.5, 0.0, 0.0))

    _, run = play(bags.walk(occupancy=late_grid, cmd_vel=spoilt))
    stops, grids = run["stops"], run["inputs"]["obstacles"]
    assert stops["stale_field"]["time_s"] == pytest.approx(0.56, abs=0.1)
    assert (stops["bad_command"]["count"], run["inputs"]["nominal"]["rejected"]) == (1, 1)
    assert grids["longest_gap_s"] == pytest.approx(1.0, abs=1e-3)
    assert grids["age_s"]["mean"] == pytest.approx(0.061, abs=1e-3)
    assert run["inputs"]["pose"]["rate_hz"] == pytest.approx(10.0)


def test_a_bag_that_cannot_be_judged_is_not_called_safe(play):
    _, run = play(bags.walk(pose=lambda t: bags.pose(t, "world")))
    assert run["verdict"] == "inconclusive" and run["least_h"] is None
    assert "wrong_frame" in run["stops"]


def test_bytes_that_are_no_message_stop_the_robot_and_not_the_replay(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for index, (topic, message, time) in enumerate(bags.walk()):
            if index in (30, 40, 50):
                bag.write_raw(topic, message.__msgtype__, b"\0\1\0\0oops", time)
            else:
                bag.write(topic, message, time)
    run = replay(tmp_path / "bag", tmp_path / "out")["runs"][0]
    assert [tally["rejected"] for tally in run["inputs"].values()] == [1, 1, 1]
    assert {"bad_pose", "bad_command"} <= set(run["stops"])


def test_absurd_commands_leave_the_figures_finite(play):
    _, run = play(bags.walk(cmd_vel=lambda t: write_command(make, (1e308, -1e308, 1e308))))
    assert run["verdict"] == "safe" and run["steps"] > 30


def test_a_motion_capture_type_is_read_from_the_bags_own_definition(tmp_path):
    types = get_typestore(Stores.ROS2_JAZZY)
    body, bodies = "mocap4r2_msgs/msg/RigidBody", "mocap4r2_msgs/msg/RigidBodies"
    types.register(get_types_from_msg("string rigid_body_name\ngeometry_msgs/Pose pose", body))
    types.register(get_types_from_msg("std_msgs/Header header\nRigidBody[] rigidbodies", bodies))

    def tracked(t):
        both = [
            types.types[body](name, bags.pose(when).pose) for name, when in (("1", 0), ("7", t))
        ]
        return types.types[bodies](bags.pose(t).header, both)

    messages = bags.walk(pose=None, mocap_pose=tracked)
    bag = bags.record_ros2(tmp_path / "bag", messages, "MCAP", types=types)
    assert_ends_at_the_wall(replay(bag, tmp_path / "out", {"rigid_body": "7"})["runs"][0])


def test_a_recorder_on_another_clock_is_allowed_for(play):
    summary, run = play([(topic, message, time + 3600.0) for topic, message, time in bags.walk()])
    assert_ends_at_the_wall(run)
    assert "+3600.0 s" in summary["notes"][0]


def test_simulated_time_is_followed_however_slowly_it_ran(play):
    def clock(t):
        return make("rosgraph_msgs/msg/Clock", clock=write_header(make, bags.EPOCH + t, "").stamp)

    slowed = [(topic, m, 4.0 * (time - bags.EPOCH)) for topic, m, time in bags.walk(clock=clock)]
    assert_ends_at_the_wall(play(slowed)[1])


def test_a_stray_record_years_early_does_not_take_years(play):
    _, run = play([("/cmd_vel", bags.command(0.0), 1.0), *bags.walk(1.0)])
    assert run["steps"] < 300


def test_a_closed_loop_recording_is_reproduced(play):
    """The field is read back from its message, as the filter node reads it."""
    plant, supervisor, messages = Plant((1.0, 2.0, 0.1), 0.17, 0.12), Supervisor(), []
    for tick in range(200):
        now, nominal = bags.EPOCH + tick / 40, (0.7, 0.1, 0.0)
        if tick % 8 == 0:
            messages.append(("/safety_field", field(tick / 40), now))
            supervisor.on_field(read_field(messages[-1][1]), "map", now)
        supervisor.on_pose(PoseReading(plant.pose, now), now)
        supervisor.on_nominal(nominal, now)
        plant.send(safe := supervisor.step(now).command)
        messages += [
            ("/pose", write_pose(make, plant.pose, now, "map"), now),
            ("/cmd_vel_nominal", write_command(make, nominal), now),
            ("/cmd_vel", write_command(make, safe), now),
        ]
        plant.advance(1 / 40)
    _, run = play(messages)
    assert run["interventions"]["share"] > 0.3
    assert run["against_recorded"]["linear_m_s"]["max"] < 1e-4
    assert run["against_recorded"]["matching_share"] == 1.0
    assert play(messages, {"gamma": 3.0})[1]["against_recorded"]["matching_share"] < 0.9


def test_several_values_are_compared(play, tmp_path):
    summary, _ = play(bags.walk(), overrides={"gamma": [0.5, 4.0]})
    early, late = summary["runs"]
    assert (early["filter"]["gamma"], late["filter"]["gamma"]) == (0.5, 4.0)
    assert early["interventions"]["share"] > late["interventions"]["share"]
    assert all((tmp_path / "out" / name).exists() for name in late["files"].values())


@pytest.mark.parametrize(
    ("name", "value", "topic"),
    [
        ("gamma", 2.0, "/safety_field"),
        ("beta", 1.0, "/occupancy"),
        ("resolution", 0.1, "/scan"),
        ("robot", "g1", "/scan"),
        ("robot_radius", 0.17, "/scan"),
        ("robot_height", 1.3, "/scan"),
        ("robot_discs", (0.0, 0.0), "/scan"),
        ("marker_offset", (0.3, 0.0, 0.0, 0.0), "/scan"),
        ("source", "scan", "/scan"),
    ],
)
def test_a_change_is_replayed_from_the_stage_that_it_affects(play, name, value, topic):
    messages = bags.walk(0.3, scan=bags.scan, safety_field=field)
    assert play(messages, overrides={name: [value]})[1]["inputs"]["obstacles"]["topic"] == topic


def test_a_change_that_cannot_reach_the_recorded_grid_is_pointed_out(play):
    summary, _ = play(bags.walk(0.3), overrides={"robot_radius": [0.17]})
    assert "robot_radius cannot change it" in summary["notes"][0]


def test_runs_cannot_differ_in_their_inputs(play):
    with pytest.raises(SettingError, match="one value"):
        play(bags.walk(0.3), overrides={"source": ["scan", "points"]})


def test_an_override_wins_over_what_the_bag_implies(play):
    messages = bags.walk(1.0, occupancy=None, map=lambda t: None if t else bags.grid(t))
    assert not play(messages, overrides={"static_map": [False]})[1]["filter"]["static_map"]


def test_a_map_that_was_sent_twice_gets_a_hint(play):
    messages = bags.walk(occupancy=None, map=lambda t: bags.grid(t) if t in (0, 2) else None)
    assert "--set static_map=true" in play(messages)[0]["notes"][0]
    summary, run = play(messages, overrides={"static_map": [True]})
    assert run["verdict"] == "safe" and not summary["notes"]


def test_overwriting_removes_the_earlier_runs_and_nothing_else(play, tmp_path):
    summary, run = play(bags.walk(0.3), overrides={"gamma": [1.0, 2.0]})
    out, run["files"]["other"] = tmp_path / "out", "notes.txt"
    (out / "summary.json").write_text(json.dumps(summary))
    for name in ("notes.txt", "steps_9.csv"):
        (out / name).touch()
    play(bags.walk(0.3))
    ours = {"filtered", "report.html", "steps.csv", "summary.json"}
    assert {entry.name for entry in out.iterdir()} == ours | {"notes.txt", "steps_9.csv"}


def test_two_replays_write_the_same_bytes_and_leave_the_bag_alone(tmp_path):
    bag = bags.record_ros2(tmp_path / "bag", bags.walk(occupancy=None, scan=bags.scan), "SQLITE3")
    before = {file: file.read_bytes() for file in bag.iterdir()}
    first, second = (replay(bag, tmp_path / name) for name in "ab")
    for name in ("steps.csv", "filtered/filtered.mcap"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    del first["runs"][0]["timing"], second["runs"][0]["timing"]
    assert first == second
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


def test_the_output_bag_holds_what_the_table_says(play, tmp_path):
    play(bags.walk())
    with (tmp_path / "out/filtered/filtered.mcap").open("rb") as stream:
        topics = {channel.topic for _, channel, _ in make_reader(stream).iter_messages()}
    assert {"/replay/safety_field", "/replay/safety_field/h", "/replay/filter_markers"} <= topics
    assert "/cmd_vel" not in topics
    with Bag(tmp_path / "out/filtered") as bag:
        sent = [read_command(record.decode())[0] for record in bag.records(["/replay/cmd_vel"])]
        assert read_field(bag.first("/replay/safety_field")).h.shape == (80, 90)
    assert sent == pytest.approx([float(s["safe_vx"]) for s in steps(tmp_path / "out")], abs=1e-6)


def test_results_are_never_overwritten_unasked_or_left_half_written(tmp_path):
    bag, out = bags.record(tmp_path / "filtered", bags.walk(1.0)), tmp_path / "out"

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replay(bag, out, on_progress=interrupt)
    assert list(tmp_path.iterdir()) == [bag]
    replay(bag, out)
    before = (out / "summary.json").read_bytes()
    with pytest.raises(FileError, match="--overwrite"):
        replay(bag, out)
    with pytest.raises(KeyboardInterrupt):
        replay(bag, out, overwrite=True, on_progress=interrupt)
    assert (out / "summary.json").read_bytes() == before
    for place in (bag, bag / "results", tmp_path):
        with pytest.raises(FileError, match="the bag itself"):
            replay(bag, place, overwrite=True)


@pytest.mark.slow
def test_messages_are_not_kept(tmp_path):
    standing = bags.walk(
        30.0, pose=lambda t: write_pose(make, (1, 2, t / 99), bags.EPOCH + t, "map")
    )
    bag, used = bags.record(tmp_path / "bag", standing), []

    def watch(share):
        if share > 0.1 and not used:
            tracemalloc.start()
        if share > 0.1:
            used.append(tracemalloc.get_traced_memory()[0])

    try:
        replay(bag, tmp_path / "out", on_progress=watch)
    finally:
        tracemalloc.stop()
    # The reader and the writer each hold a chunk; the fields that went by come to over 20 MB.
    assert used[-1] < 5e6


def test_the_report_of_a_long_run_holds_no_more_than_that_of_a_short_one():
    sizes = []
    for duration in (100, 1000):
        highlights = Highlights(duration)
        for t in np.arange(0.0, duration, 0.05):
            decision = Decision(
                (math.cos(t), 0, 0), Status.FILTERED, -1.0 if t == 50 else 1 + t % 1
            )
            highlights.add(Step(t, t, (0, 0, 0), (1, 0, 0), decision), None, None)
        moments, closest = highlights.moments()
        assert moments[closest].step.time == 50.0
        sizes.append((len(moments), len(highlights.steps())))
    assert sizes[1][0] == sizes[0][0] and sizes[1][1] <= 1400


@pytest.mark.slow
@pytest.mark.parametrize("name", ["neato_obstacle_avoider", "neato_person_follower"])
def test_the_neato_bags_replay_with_no_flags(shared_data, tmp_path, name):
    summary = replay(shared_data / "bags" / name, tmp_path)
    assert list(summary["topics"].values()) == ["/scan (scan)", "/odom (frame odom)", "/cmd_vel"]
    assert summary["runs"][0]["judged_share"] > 0.95 and not summary["notes"]


def test_a_scan_lands_where_the_neatos_own_driver_projected_it(shared_data, tmp_path):
    """This robot stands still at first, so the driver's different timing plays no part."""
    name = "neato_person_follower"
    with Bag(shared_data / "bags" / name) as bag:
        start = [
            (r.topic, r.decode(), r.time) for r in bag.records(["/scan", "/odom", "/tf_static"])
        ]
    replay(bags.record(tmp_path / "bag", start[:12]), tmp_path / "out")
    with Bag(tmp_path / "out" / "filtered") as bag:
        grid = read_grid(bag.first("/replay/occupancy"))
    with Bag(shared_data / "bags" / name) as bag:
        projected = bag.first("/projected_stable_scan")
    points = projected.data.view("<f4").reshape(projected.width, -1)[:, :2]
    points = points[np.isfinite(points).all(axis=1)]
    walls = grid.geometry.centres()[grid.occupied]
    apart = np.linalg.norm(walls[:, None] - points, axis=-1).min(axis=1)
    assert len(walls) > 15 and np.median(apart) < 0.05


def test_files_of_format_1_still_open_and_keep_their_keys(tmp_path):
    def keys(tree, above=""):
        if not isinstance(tree, dict):
            return set()
        return {path for k, v in tree.items() for path in {above + k, *keys(v, f"{above}{k}.")}}

    then = json.loads((FIXTURES / "summary_v1.json").read_text())
    now = replay(FIXTURES / "bag_v1", tmp_path)
    assert now["format_version"] == then["format_version"] == 1
    assert keys(then) <= keys(now) and keys(then["runs"][0]) <= keys(now["runs"][0])
    assert (now["topics"], now["duration_s"]) == (then["topics"], then["duration_s"])
    assert now["runs"][0]["verdict"] == then["runs"][0]["verdict"] == "safe"
