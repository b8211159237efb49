"""Keeps a new process off the shared-memory ports of a killed one. Imports without ROS.

Fast DDS gives a process the lowest free port, so a restarted node gets its predecessor's number.
If that was killed between two messages, its publishers never notice. They go on writing to the old
port's memory, and the new node stays deaf to them for as long as they run.

A port's owner holds a lock on the file ``<port>_el``, and Fast DDS passes over a port that is
locked. So this takes the lock of each port that has no owner but is still mapped by a publisher.
"""

import contextlib
import fcntl
import os
import re
from collections.abc import Iterator
from pathlib import Path

_PORT = re.compile(rb"/dev/shm/fast(?:dds|rtps)_port\d+\b")


@contextlib.contextmanager
def avoiding_dead_ports() -> Iterator[None]:
    """Create and run ROS nodes inside this. With another RMW there is nothing to avoid."""
    with contextlib.ExitStack() as locks:
        for port in _mapped_ports():
            if not os.path.exists(f"{port}_sl"):  # a multicast port has no single owner
                with contextlib.suppress(OSError):
                    locks.callback(os.close, _lock(f"{port}_el"))
        yield


def _mapped_ports() -> set[str]:
    ports: set[str] = set()
    for maps in Path("/proc").glob("[0-9]*/maps"):
        with contextlib.suppress(OSError):  # another user's process, or one that has just ended
            ports.update(map(os.fsdecode, _PORT.findall(maps.read_bytes())))
    return ports


def _lock(path: str) -> int:
    descriptor = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
