"""Small recordings of a robot that walks at a wall, in each form that a bag can take."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from poisson_safety_ros.evaluation.bags.writer import BagWriter, make, standard_types
from poisson_safety_ros.messages.commands import write_command
from poisson_safety_ros.messages.grids import write_grid
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.poses import write_placement, write_pose
from poisson_safety_ros.sim.scene import Obstacle, Scene

from .lidar import scan_of

EPOCH = 1.7e9
SPEED = 0.5
WALL = 3.52
"""The x of the wall's face. The robot starts at (1, 2), heading for it."""
SCENE = Scene((4.5, 4.0), [Obstacle.box((WALL + 0.1, 2.0), (0.2, 4.0))])
BOXES = [(WALL + 0.1, 2.0, 0.0, 0.2, 8.0, 0.0, 1.0)]


def pose_at(t):
    return (1.0 + SPEED * t, 2.0, 0.0)


def transforms(stamp, *links):
    """A TFMessage of (parent, child, (x, y, yaw)) links."""
    stamped = []
    for parent, child, pose in links:
        place = write_placement(make, pose)
        shift = make("geometry_msgs/msg/Vector3", x=place.position.x, y=place.position.y)
        moved = make("geometry_msgs/msg/Transform", translation=shift, rotation=place.orientation)
        fields = {"header": write_header(make, stamp, parent), "child_frame_id": child}
        stamped.append(make("geometry_msgs/msg/TransformStamped", transform=moved, **fields))
    return make("tf2_msgs/msg/TFMessage", transforms=stamped)


def grid(t):
    return write_grid(make, SCENE.occupancy(0.05), EPOCH + t, "map")


def scan(t, frame="base_link", ahead=0.0, turned=0.0):
    x, y, _ = pose_at(t)
    return scan_of(BOXES, (x + ahead, y, turned), header=write_header(make, EPOCH + t, frame))


def pose(t, frame="map"):
    return write_pose(make, pose_at(t), EPOCH + t, frame)


def command(t):
    return write_command(make, (SPEED, 0.0, 0.0))


def walk(duration=3.0, **topics):
    """(topic, message, time) at 10 Hz. Each keyword is a topic and its maker; None drops it."""
    makers = {"pose": pose, "occupancy": grid, "cmd_vel": command, **topics}
    return [
        ("/" + topic.replace("__", "/"), message, EPOCH + t + 0.001 * index)
        for t in np.arange(math.floor(duration * 10) + 1) / 10
        for index, (topic, maker) in enumerate(sorted(makers.items(), key=_poses_first))
        if maker and (message := maker(float(t))) is not None
    ]


def _poses_first(item):
    return (not item[0].endswith(("pose", "odom", "tf")), "cmd_vel" in item[0])


def record(path, messages, **options):
    with BagWriter(path, **options) as bag:
        for topic, message, time in messages:
            bag.write(topic, message, time)
    return path


def record_ros2(path, messages, storage, compression="NONE", types=None):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    return _fill(writer, messages, types := types or standard_types(), types.serialize_cdr)


def record_ros1(path, messages):
    types = get_typestore(Stores.ROS1_NOETIC)
    if "tf2_msgs/msg/TFMessage" not in types.types:
        kind = "tf2_msgs/msg/TFMessage"
        types.register({kind: standard_types().fielddefs[kind]})

    def serialize(message, kind):
        return standard_types().cdr_to_ros1(standard_types().serialize_cdr(message, kind), kind)

    return _fill(rosbag1.Writer(path), messages, types, serialize)


def _fill(writer, messages, types, serialize):
    links = {}
    with writer:
        for topic, message, time in messages:
            kind = message.__msgtype__
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=types)
            writer.write(links[topic], round(time * 1e9), serialize(message, kind))
    return writer.path
