import pytest
from mcap.reader import make_reader
from support import bags

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.evaluation.bags.reader import Bag
from poisson_safety_ros.evaluation.bags.writer import BagWriter, make


def test_the_official_library_reads_the_file(tmp_path):
    messages = bags.walk(1.0)
    with next(bags.record(tmp_path / "run", messages).glob("*.mcap")).open("rb") as stream:
        read = list(make_reader(stream, validate_crcs=True).iter_messages())
    assert [
        (channel.topic, schema.name, message.log_time) for schema, channel, message in read
    ] == [(topic, message.__msgtype__, round(time * 1e9)) for topic, message, time in messages]
    assert all(schema.encoding == "ros2msg" and schema.data for schema, _, _ in read)


def test_an_interrupted_recording_is_still_finished(tmp_path):
    with pytest.raises(KeyboardInterrupt), BagWriter(tmp_path / "run") as writer:
        writer.write("pose", bags.pose(0.0), 5.0)
        raise KeyboardInterrupt
    with Bag(tmp_path / "run") as bag:
        assert bag.topics["/pose"].count == 1 and not bag.warnings


def test_an_existing_folder_is_refused(tmp_path):
    with pytest.raises(FileError, match="exists already"):
        BagWriter(tmp_path)


@pytest.mark.ros
@pytest.mark.parametrize("name", ["nav_msgs/msg/Odometry", "visualization_msgs/msg/Marker"])
def test_fields_left_out_are_what_rclpy_makes_them(tmp_path, name):
    serialization = pytest.importorskip("rclpy.serialization")
    package, _, kind = name.split("/")
    native = getattr(pytest.importorskip(f"{package}.msg"), kind)
    with Bag(bags.record(tmp_path / "run", [("/topic", make(name), 1.0)])) as bag:
        data = bytes(next(bag.records(["/topic"])).data)
    assert serialization.deserialize_message(data, native) == native()
