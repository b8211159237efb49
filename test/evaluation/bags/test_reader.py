import contextlib
import shutil
import sqlite3
import struct

import numpy as np
import pytest
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1
from support import bags

from poisson_safety_ros.errors import FileError, InputError
from poisson_safety_ros.evaluation.bags.poses import BagPoses
from poisson_safety_ros.evaluation.bags.reader import Bag
from poisson_safety_ros.evaluation.bags.writer import BagWriter, make
from poisson_safety_ros.pose.readings import PoseSettings

MESSAGES = bags.walk(2.0)
POSITIONS = [1.0 + 0.05 * step for step in range(21)]


def positions(path):
    with Bag(path) as bag:
        return [record.decode().pose.position.x for record in bag.records(["/pose"])], bag.warnings


def long_recording():
    """Three megabytes that do not compress, so that the file has several chunks."""
    random = np.random.default_rng(0)
    noise = lambda t: make("sensor_msgs/msg/Image", data=random.bytes(150_000))  # noqa: E731
    return bags.walk(2.0, image=noise)


def cut(file, share):
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_every_storage_reads_alike_as_a_folder_and_as_a_bare_file(tmp_path, storage, compression):
    folder = bags.record_ros2(tmp_path / "run", MESSAGES, storage, compression)
    folder = folder.rename(tmp_path / "Lauf #1 ü? 50%")
    for path in (folder, *folder.iterdir()):
        assert positions(path) == (pytest.approx(POSITIONS), [])


def test_a_ros_1_bag_is_read(tmp_path):
    path = bags.record_ros1(tmp_path / "run.bag", MESSAGES)
    assert positions(path) == (pytest.approx(POSITIONS), [])


def test_split_files_are_read_in_the_order_of_time(tmp_path):
    (folder := tmp_path / "run").mkdir()
    for index, part in ((2, MESSAGES[:30]), (10, MESSAGES[30:])):
        written = bags.record(tmp_path / f"run_{index}", part)
        shutil.copy(next(written.glob("*.mcap")), folder)
    assert positions(folder) == (pytest.approx(POSITIONS), [])
    with Bag(folder) as bag:
        assert bag.topics["/pose"].count == 21
        assert bag.end - bag.start == pytest.approx(2.002)


def test_missing_definitions_and_unknown_types_do_no_harm(tmp_path):
    folder = bags.record_ros2(tmp_path / "run", MESSAGES, "SQLITE3")
    with sqlite3.connect(folder / "run.db3") as database:
        database.execute("DELETE FROM message_definitions")
        database.execute("UPDATE topics SET type = 'lab/msg/Secret' WHERE name = '/cmd_vel'")
    assert positions(folder) == (pytest.approx(POSITIONS), [])
    with Bag(folder) as bag, pytest.raises(InputError, match="lab/msg/Secret"):
        next(bag.records(["/cmd_vel"])).decode()


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", "NONE"), ("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "NONE")],
)
def test_the_readable_part_of_a_truncated_bag_is_used(tmp_path, storage, compression):
    folder = bags.record_ros2(tmp_path / "run", long_recording(), storage, compression)
    (folder / "metadata.yaml").unlink()
    cut(file := next(folder.iterdir()), 0.8)
    before = file.read_bytes()
    found, warnings = positions(folder)
    assert 10 < len(found) < 21 and found == pytest.approx(POSITIONS[: len(found)])
    assert "truncated" in warnings[0]
    assert list(folder.iterdir()) == [file] and file.read_bytes() == before


def test_messages_left_in_the_write_ahead_log_are_read(tmp_path):
    live = bags.record_ros2(tmp_path / "run", MESSAGES, "SQLITE3")
    database = sqlite3.connect(live / "run.db3", isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute(
        "INSERT INTO messages (topic_id, timestamp, data) "
        "SELECT topic_id, timestamp + 5000000000, data FROM messages"
    )
    killed = shutil.copytree(live, tmp_path / "killed")
    database.close()
    assert positions(killed)[0] == pytest.approx(POSITIONS * 2)


def test_damage_in_the_middle_ends_the_file_with_a_warning(tmp_path):
    file = next(bags.record(tmp_path / "run", long_recording()).glob("*.mcap"))
    data = bytearray(file.read_bytes())
    data[data.index(b"\x28\xb5\x2f\xfd", len(data) // 2)] = 0
    file.write_bytes(data)
    found, warnings = positions(file)
    assert 5 < len(found) < 21 and "damaged" in warnings[0]


@pytest.mark.parametrize("name", ["run.mcap", "run.db3", "run.bag", "run.db3.zstd"])
@pytest.mark.parametrize("content", [b"", b"not a bag at all, but long enough" * 99])
def test_a_file_that_is_no_bag_gets_a_message(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(FileError, match="record it again"):
        positions(tmp_path / name)


def test_a_truncated_ros_1_bag_names_the_remedy(tmp_path):
    cut(path := bags.record_ros1(tmp_path / "run.bag", MESSAGES), 0.5)
    with pytest.raises(FileError, match="rosbag reindex"):
        positions(path)


def test_paths_that_hold_no_recording_get_a_message(tmp_path):
    with BagWriter(tmp_path / "empty"):
        pass
    for name, cause in (("empty", "has no topics"), ("gone", "does not exist"), (".", "not a bag")):
        with pytest.raises(FileError, match=cause):
            positions(tmp_path / name)


@pytest.mark.parametrize("names", ["monday tuesday", "run1 run2", "v1.0 v1.1", "run run_1"])
def test_separate_recordings_in_one_folder_are_not_merged(tmp_path, names):
    for name in names.split():
        bags.record_ros1(tmp_path / f"{name}.bag", MESSAGES)
    with pytest.raises(FileError, match="several recordings"):
        positions(tmp_path)


def test_rosbag2s_own_empty_bag_gets_a_message(shared_data):
    with pytest.raises(FileError, match="has no messages"):
        positions(shared_data / "bags" / "rosbag2_empty")


def ros1_mcap(folder, profile="ros1"):
    """As `mcap convert` makes it from a ROS 1 bag."""
    file, channels = folder / "converted.mcap", {}
    with (
        rosbag1.Reader(bags.record_ros1(folder / "old.bag", MESSAGES)) as old,
        file.open("wb") as new,
    ):
        writer = McapWriter(new, use_chunking=False)
        writer.start(profile)
        for link in old.connections:
            name = link.msgtype.replace("/msg/", "/")
            schema = writer.register_schema(name, "ros1msg", link.msgdef.data.encode())
            channels[link.id] = writer.register_channel(link.topic, "ros1", schema)
        for link, time, data in old.messages():
            writer.add_message(channels[link.id], time, data, time)
        writer.finish()
    return file


def test_an_mcap_file_of_ros_1_messages_is_read_as_far_as_it_goes(tmp_path):
    file = ros1_mcap(tmp_path)
    assert positions(file) == (pytest.approx(POSITIONS), [])
    cut(file, 0.6)
    found, (warning,) = positions(file)
    assert 0 < len(found) < len(POSITIONS) and "truncated" in warning


def test_a_format_that_is_not_read_is_named_and_not_called_damaged(tmp_path):
    (old := tmp_path / "2009.bag").write_bytes(b"#ROSRECORD V1.2\n" + bytes(5000))
    for file, cause in ((old, "version 1.2"), (ros1_mcap(tmp_path, "x-json"), "profile 'x-json'")):
        with pytest.raises(FileError, match=cause) as caught:
            positions(file)
        assert "record it again" not in str(caught.value)


def test_rigid_bodies_are_read_from_a_humble_bag_which_has_no_definitions(tmp_path):
    def text(word):
        return struct.pack("<I", len(word) + 1) + word + b"\0"

    # The CDR of one body called 7 with one marker, by the rules of alignment.
    data = struct.pack("<iI", 12, 0) + text(b"map") + struct.pack("<II", 99, 1) + text(b"7")
    data += struct.pack("<2xIb3xi", 1, 1, 5) + text(b"m") + struct.pack("<6x3d", 9.0, 9.0, 9.0)
    data += struct.pack("<7d", 1.5, 2.5, 0.3, 0.0, 0.0, 0.0, 1.0)
    with contextlib.closing(sqlite3.connect(file := tmp_path / "humble_0.db3")) as base:
        base.executescript(
            "CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format,"
            " offered_qos_profiles);"
            "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);"
            "INSERT INTO topics VALUES (1, '/rigid_bodies', 'mocap4r2_msgs/msg/RigidBodies',"
            " 'cdr', '')"
        )
        base.execute("INSERT INTO messages VALUES (1, 1, 12000000000, ?)", (b"\0\1\0\0" + data,))
        base.commit()
    with Bag(file) as bag:
        poses = BagPoses(bag, PoseSettings(rigid_body="7"))
        (reading,) = map(poses.read, bag.records(poses.topics()))
    assert (reading.pose, reading.stamp, reading.frame) == ((1.5, 2.5, 0.0), 12.0, "map")
