"""Readable copies of rosbag2 files that are compressed, unfinished, or really ROS 1's.

Each function writes into a scratch folder. The original is only ever read.
"""

import contextlib
import shutil
import sqlite3
import struct
from pathlib import Path

import zstandard
from mcap.reader import NonSeekingReader
from rosbags import rosbag1

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_FOOTER, _DATA_END = 0x02, 0x0F


def decompressed(file: Path, scratch: Path) -> Path:
    """As much of a ``.zstd`` file as can be decompressed."""
    copy = scratch / ("bag" + Path(file.stem).suffix)
    damage = contextlib.suppress(zstandard.ZstdError)
    with file.open("rb") as source, copy.open("wb") as target, damage:
        zstandard.ZstdDecompressor().copy_stream(source, target)
    return copy


def mcap_profile(file: Path) -> str | None:
    """What an MCAP file says that it holds; None if it has no header."""
    start = len(_MCAP_MAGIC) + _RECORD.size + 4
    with file.open("rb") as stream:
        head = stream.read(start + 64)
    length = int.from_bytes(head[start - 4 : start], "little")
    if not head.startswith(_MCAP_MAGIC + b"\x01") or len(head) < start + length:
        return None
    return head[start : start + length].decode(errors="replace")


def ros1_bag(file: Path, scratch: Path) -> tuple[Path, bool]:
    """A ROS 1 bag with the messages of an MCAP file of that profile, and whether it has all."""
    copy, links, whole = scratch / "ros1.bag", {}, False
    damage = contextlib.suppress(Exception)  # mcap lets through whatever bad bytes cause
    with file.open("rb") as source, rosbag1.Writer(copy) as writer, damage:
        for schema, channel, message in NonSeekingReader(source).iter_messages(
            log_time_order=False
        ):
            if schema is None or channel.message_encoding != "ros1":
                continue
            if (key := (channel.topic, schema.name)) not in links:
                kind, text = schema.name.replace("/", "/msg/"), schema.data.decode()
                links[key] = writer.add_connection(key[0], kind, msgdef=text, md5sum="0" * 32)
            writer.write(links[key], message.log_time, message.data)
        whole = True
    return copy, whole


def closed_mcap(file: Path, scratch: Path) -> Path:
    """The whole records of an MCAP file, followed by the ending of a file that has no index."""
    copy = Path(shutil.copyfile(file, scratch / "closed.mcap"))
    size, end = copy.stat().st_size, len(_MCAP_MAGIC)
    with copy.open("r+b") as stream:
        while end + _RECORD.size <= size:
            stream.seek(end)
            opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
            if opcode in (0, _FOOTER, _DATA_END) or end + _RECORD.size + length > size:
                break
            end += _RECORD.size + length
        stream.seek(end)
        stream.truncate()
        for opcode, length in ((_DATA_END, 4), (_FOOTER, 20)):
            stream.write(_RECORD.pack(opcode, length) + bytes(length))
        stream.write(_MCAP_MAGIC)
    return copy


def salvaged_database(file: Path, scratch: Path) -> Path:
    """The topics and the leading messages of a sqlite3 bag, with its write-ahead log applied."""
    damaged, copy = scratch / "damaged.db3", scratch / "salvaged.db3"
    shutil.copyfile(file, damaged)
    if write_ahead_log(file).exists():
        shutil.copyfile(write_ahead_log(file), write_ahead_log(damaged))
    with (
        contextlib.closing(sqlite3.connect(damaged)) as source,
        contextlib.closing(sqlite3.connect(copy)) as target,
    ):
        source.execute("PRAGMA writable_schema = ON")  # read a file shorter than its header says
        for table, columns in (
            ("topics", "id, name, type, serialization_format"),
            ("messages", "id, topic_id, timestamp, data"),
        ):
            target.execute(f"CREATE TABLE {table} (id INTEGER PRIMARY KEY{columns[2:]})")
            with contextlib.suppress(sqlite3.DatabaseError):
                rows = source.execute(f"SELECT {columns} FROM {table} ORDER BY id")
                target.executemany(f"INSERT INTO {table} VALUES (?, ?, ?, ?)", rows)
        # The rest of a page that was cut reads as zeros, and so as rows with no values.
        target.execute("DELETE FROM messages WHERE timestamp IS NULL OR data IS NULL")
        target.execute("CREATE INDEX timestamp_idx ON messages (timestamp)")
        target.commit()
    damaged.unlink()
    return copy


def write_ahead_log(file: Path) -> Path:
    """Where sqlite keeps the messages that a killed recorder had not yet merged into ``file``."""
    return file.with_name(file.name + "-wal")
