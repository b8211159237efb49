"""One stream of messages from a ROS 1 or ROS 2 bag, however it was stored."""

import contextlib
import functools
import heapq
import os
import re
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zstandard
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ...errors import FileError, InputError
from . import repair

_SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")
_SUFFIX = re.compile(f"({'|'.join(map(re.escape, _SUFFIXES))})$")
_PART = re.compile(r"_\d+$")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_TRUNCATED = "{} is truncated or was never closed; its readable part is used"
# A sqlite3 bag from Humble has no definitions, and ROS itself does not ship these.
_MOCAP_TYPES = {
    "RigidBodies": "std_msgs/Header header\nuint32 frame_number\nRigidBody[] rigidbodies",
    "RigidBody": "string rigid_body_name\nMarker[] markers\ngeometry_msgs/Pose pose",
    "Marker": "int8 id_type\nint32 marker_index\nstring marker_name\n"
    "geometry_msgs/Point translation",
}


@dataclass(frozen=True)
class Topic:
    """A topic that has messages. ``kind`` is its type, as in ``nav_msgs/msg/Odometry``."""

    name: str
    kind: str
    count: int


@dataclass(frozen=True)
class Record:
    """One message, with the time at which it was recorded, in seconds."""

    topic: str
    time: float
    data: bytes
    kind: str
    types: Typestore
    ros1: bool

    def decode(self) -> Any:
        """The message, as a rosbags object."""
        try:
            if self.ros1:
                return self.types.deserialize_ros1(self.data, self.kind)
            data = self.data
            if data[:4] == _ZSTD_MAGIC:  # a bag compressed message by message; CDR starts with 0
                data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
            return self.types.deserialize_cdr(data, self.kind)
        except Exception as error:  # rosbags lets through whatever bad bytes cause
            raise InputError(f"a message is not a valid {self.kind}") from error


@dataclass(frozen=True)
class _Part:
    name: str
    reader: Any
    indexed: bool = True


class Bag:
    """A context manager over a bag's folder, or over one of its files.

    The storage files are read directly, since a recorder that was killed leaves no metadata.yaml.

    Attributes:
        topics: The topics that have messages, by name.
        start: The time of the first message, in seconds.
        end: The time of the last.
        warnings: What was damaged, in words.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(os.path.expanduser(path))
        self.topics: dict[str, Topic] = {}
        self.warnings: list[str] = []
        self.start = self.end = 0.0
        self._parts: list[_Part] = []
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> "Bag":
        with contextlib.ExitStack() as self._stack:
            self._open_parts()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of some topics in recorded order. Damage ends a file, with a warning."""
        streams = [self._read(part, topics) for part in self._parts]
        return heapq.merge(*streams, key=lambda record: record.time)

    def first(self, topic: str) -> Any:
        """The first message of a topic that can be decoded, or None."""
        for record in self.records([topic]):
            with contextlib.suppress(InputError):
                return record.decode()
        return None

    def _open_parts(self) -> None:
        failures, remedies = [], []
        for file in _storage_files(self.path):
            try:
                self._parts.append(self._open(file))
            except OSError:
                raise
            except FileError as error:
                failures.append(f"{file.name} {error}")
                remedies.append("")
            except Exception as error:  # rosbags lets through whatever bad bytes cause
                failures.append(f"{file.name} cannot be read ({_cause(file, error)})")
                remedies.append("; copy or record it again")
        if not self._parts:
            raise FileError(f"{self.path}: {failures[0]}{remedies[0]}")
        self.warnings += [f"{failure}, and is left out" for failure in failures]
        listed = [link for part in self._parts for link in part.reader.connections]
        for link in listed:
            known = self.topics.get(link.topic, Topic(link.topic, link.msgtype, 0))
            if link.msgcount and known.kind == link.msgtype:
                self.topics[link.topic] = Topic(known.name, known.kind, known.count + link.msgcount)
        if not self.topics:
            lack = "messages" if listed else "topics"
            cause = "was cut short before any message" if self.warnings else f"has no {lack}"
            raise FileError(f"{self.path} {cause}; check the recording, and record it again")
        self._parts = [part for part in self._parts if part.reader.message_count]
        self.start = min(part.reader.start_time for part in self._parts) / 1e9
        self.end = (max(part.reader.end_time for part in self._parts) - 1) / 1e9

    def _open(self, original: Path) -> _Part:
        name, file = original.name, original
        if name.endswith((".bag", ".bag.active")):
            _check_ros1_version(file)
            return _Part(name, self._stack.enter_context(rosbag1.Reader(file)))
        scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        if file.suffix == ".zstd":
            file = repair.decompressed(file, scratch)
        if file.suffix == ".mcap" and (profile := repair.mcap_profile(file)) not in ("ros2", None):
            if profile != "ros1":
                raise FileError(
                    f"is an MCAP file with the profile {profile!r}, but only ros1 and ros2 are read"
                )
            copy, whole = repair.ros1_bag(file, scratch)
            self.warnings += [_TRUNCATED.format(name)] * (not whole)
            return _Part(name, self._stack.enter_context(rosbag1.Reader(copy)))
        log = repair.write_ahead_log(file)
        if not (log.exists() and log.stat().st_size):  # rosbags would ignore what is in the log
            # rosbags puts the path in a URI unquoted, where #, ? and % would change it.
            (alias := scratch / f"alias{file.suffix}").symlink_to(file.resolve())
            with contextlib.suppress(rosbag2.ReaderError):
                return _Part(name, self._stack.enter_context(rosbag2.Reader(alias)))
        mcap = file.suffix == ".mcap"
        copy = (repair.closed_mcap if mcap else repair.salvaged_database)(file, scratch)
        reader = self._stack.enter_context(rosbag2.Reader(copy))
        self.warnings.append(_TRUNCATED.format(name))
        return _Part(name, reader, indexed=not mcap)

    def _read(self, part: _Part, topics: Collection[str]) -> Iterator[Record]:
        ros1 = isinstance(part.reader, rosbag1.Reader)
        links = [
            link
            for link in part.reader.connections
            if link.msgcount
            and link.topic in topics
            and link.msgtype == self.topics[link.topic].kind
        ]
        if not links:  # to rosbags, no connections means all of them
            return
        types = {link.id: _types_for(link, ros1) for link in links}
        # Without an index, messages() gives up at the first message that is out of order.
        read = part.reader.messages if part.indexed else part.reader.storage.messages_scan
        try:
            for link, time, data in read(links):
                yield Record(link.topic, time / 1e9, data, link.msgtype, types[link.id], ros1)
        except Exception as error:  # rosbags lets through whatever bad bytes cause
            warning = f"{part.name} is damaged ({error}); it is used up to the damage"
            if warning not in self.warnings:
                self.warnings.append(warning)


def _storage_files(path: Path) -> list[Path]:
    if not path.exists():
        raise FileError(f"{path} does not exist; check the path")
    folder = path.parent if path.name == "metadata.yaml" else path
    found = sorted(folder.iterdir()) if folder.is_dir() else [path]
    files = [file for file in found if file.name.endswith(_SUFFIXES) and file.is_file()]
    # Playing a compressed bag leaves each file's decompressed twin beside it.
    files = [file for file in files if file.with_suffix("") not in files]
    if not files:
        raise FileError(f"{path} is not a bag; give a bag's folder or a .mcap, .db3 or .bag file")
    # The parts of a split recording differ only in a trailing _N.
    recordings = {_PART.sub("_#", _SUFFIX.sub("", file.name)) for file in files}
    if len(recordings) > 1:
        names = ", ".join(file.name for file in files[:4])
        raise FileError(f"{path} holds several recordings ({names}); give one of the files")
    return files


def _check_ros1_version(file: Path) -> None:
    with file.open("rb") as stream:
        found = re.match(rb"#ROS(?:BAG|RECORD|LOG) V(\d+\.\d+)", stream.read(32))
    if found and found[1] != b"2.0":
        raise FileError(
            f"is a ROS 1 bag of version {found[1].decode()}, but only 2.0 is read; convert it "
            "with ROS 1's `rosbag fix OLD NEW`"
        )


def _cause(file: Path, error: Exception) -> str:
    if not file.stat().st_size:
        return "it is empty"
    if isinstance(error, rosbag1.ReaderError) and "index" in str(error).lower():
        return "it is truncated or has no index, which `rosbag reindex` can repair"
    return str(error).rstrip(".") or type(error).__name__


def _types_for(link: Connection, ros1: bool) -> Typestore:
    """The standard types, which need no definition in the bag; or else the bag's own.

    Only topics that are read get here, so an unknown or broken custom type does no harm.
    """
    standard = standard_types(ros1=True) if ros1 else standard_types()
    if link.msgtype in standard.types:
        return standard
    if not link.msgdef.data and link.msgtype.startswith("mocap4r2_msgs/"):
        return _mocap_types()
    own = get_typestore(Stores.EMPTY)
    try:
        own.register(get_types_from_msg(link.msgdef.data, link.msgtype))
    except Exception:
        return standard
    return own if link.msgdef.data else standard


@functools.cache
def _mocap_types() -> Typestore:
    types = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in _MOCAP_TYPES.items():
        types.register(get_types_from_msg(definition, f"mocap4r2_msgs/msg/{name}"))
    return types


@functools.cache
def standard_types(ros1: bool = False) -> Typestore:
    """The standard message types of ROS 2, or of ROS 1."""
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
