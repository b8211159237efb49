"""Writes a rosbag2 in MCAP, with type definitions, so that any tool can read it."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import zstandard
from rosbags.interfaces import (
    Connection,
    Nodetype,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from ...errors import FileError
from .reader import standard_types

_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


def make(name: str, /, **fields: Any) -> Any:
    """Build a rosbags message the way rclpy would: fields that are left out are zero or empty."""
    build, arrays = _builder(name)
    for field, kind in arrays:
        if field in fields:
            given = fields[field]
            raw = isinstance(given, (bytes, bytearray, memoryview))
            fields[field] = np.frombuffer(given, kind) if raw else np.asarray(given, kind)
    return build(**fields)


class BagWriter:
    """A context manager that records messages into the new folder ``path``.

    The bag is finished properly even when the block ends in an exception, so that an interrupted
    recording can be read.
    """

    def __init__(self, path: Path | str, compress: bool = True) -> None:
        if Path(path).exists():
            raise FileError(f"{path} exists already; record to another folder")
        # Version 8 keeps QoS in the form that Humble's player reads too.
        self._writer = Writer(Path(path), version=8, storage_plugin=StoragePlugin.MCAP)
        if compress:
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._connections: dict[tuple[str, str], Connection] = {}

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        storage: Any = self._writer.storage
        if self._writer.compression_mode == CompressionMode.STORAGE:
            # rosbags has no option for the level. Its own is three times slower on fields.
            storage.compressor = zstandard.ZstdCompressor(level=-1).compress
        return self

    def __exit__(self, *exception: object) -> None:
        self._writer.close()

    def write(self, topic: str, message: Any, time: float, latched: bool = False) -> None:
        """Record a rosbags message as received at ``time`` seconds."""
        data = standard_types().serialize_cdr(message, message.__msgtype__)
        self.write_raw(topic, message.__msgtype__, data, time, latched)

    def write_raw(
        self, topic: str, kind: str, data: bytes | memoryview, time: float, latched: bool = False
    ) -> None:
        """Record CDR bytes of a standard type, such as ``geometry_msgs/msg/Twist``."""
        if (topic, kind) not in self._connections:
            self._connections[topic, kind] = self._writer.add_connection(
                "/" + topic.lstrip("/"),
                kind,
                typestore=standard_types(),
                offered_qos_profiles=[_LATCHED] if latched else [],
            )
        self._writer.write(self._connections[topic, kind], round(time * 1e9), data)


@functools.cache
def _builder(name: str) -> tuple[Callable[..., Any], list[tuple[str, str]]]:
    """A type's constructor with defaults, and its arrays of numbers."""
    defaults = {field: _zero(shape) for field, shape in standard_types().fielddefs[name][1]}
    if name == "geometry_msgs/msg/Quaternion":
        defaults["w"] = 1.0
    return functools.partial(standard_types().types[name], **defaults), _number_arrays(name)


def _zero(shape: Any) -> Any:
    node, detail = shape
    if node == Nodetype.NAME:
        return make(detail)
    if node == Nodetype.BASE:
        return "" if detail[0] == "string" else np.zeros((), _number_type(detail[0])).item()
    item, length = detail[0], detail[1] if node == Nodetype.ARRAY else 0
    if _is_number(item):
        return np.zeros(length, _number_type(item[1][0]))
    return [_zero(item) for _ in range(length)]


def _number_arrays(name: str) -> list[tuple[str, str]]:
    return [
        (field, _number_type(detail[0][1][0]))
        for field, (node, detail) in standard_types().fielddefs[name][1]
        if node in (Nodetype.ARRAY, Nodetype.SEQUENCE) and _is_number(detail[0])
    ]


def _is_number(shape: Any) -> bool:
    return shape[0] == Nodetype.BASE and shape[1][0] != "string"


def _number_type(name: str) -> str:
    return "uint8" if name in ("byte", "char", "octet") else name
