"""What a node leaves on disk if it does not end in good order, for the doctor. No ROS.

Each node keeps one small file beside ROS's logs, holds its lock, and writes its last error into it.
A clean end removes the file. So a file that is not locked belongs to a node that has died.
"""

import contextlib
import fcntl
import json
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

_VERSION = 1
_SAME_LAUNCH = 30.0  # s; a node that died longer ago than this is forgotten when another starts
_REMEMBERED = 24 * 3600.0  # s


@dataclass(frozen=True)
class Death:
    """A node's full name, its last error if it had one, and when it last wrote."""

    name: str
    error: str
    time: float


class RunRecord:
    """This process's file. A folder that cannot be written costs only the record."""

    def __init__(self, name: str) -> None:
        self._name, self._path = name, _folder() / f"{os.getpid()}.json"
        self._file: IO[str] | None = None
        with contextlib.suppress(OSError):
            for path, death in _deaths():
                near = death.name.rpartition("/")[0] == name.rpartition("/")[0]
                if death.name == name or time.time() - death.time > (
                    _SAME_LAUNCH if near else _REMEMBERED
                ):
                    path.unlink(missing_ok=True)
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("w", encoding="utf-8")
            fcntl.flock(self._file, fcntl.LOCK_EX)
        self.note("")

    def note(self, error: str) -> None:
        """Replace the last error."""
        if self._file:
            with contextlib.suppress(OSError):
                self._file.seek(0)
                json.dump({"version": _VERSION, "node": self._name, "error": error}, self._file)
                self._file.truncate()

    def close(self, failed: bool) -> None:
        with contextlib.suppress(OSError):
            if not failed:
                self._path.unlink()
            if self._file:
                self._file.close()


def recent_deaths() -> list[Death]:
    """Those on this computer and ROS domain since their namespace was last started."""
    deaths = (death for _, death in _deaths() if time.time() - death.time < _REMEMBERED)
    return sorted(deaths, key=lambda death: death.time)


def _deaths() -> Iterator[tuple[Path, Death]]:
    for path in _folder().glob("*.json"):
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError), path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            kept = json.load(file)
            if kept["version"] == _VERSION:
                yield path, Death(str(kept["node"]), str(kept["error"]), path.stat().st_mtime)


def _folder() -> Path:
    variable = os.environ.get
    logs = variable("ROS_LOG_DIR") or os.path.join(variable("ROS_HOME") or "~/.ros", "log")
    domain = (variable("ROS_DOMAIN_ID") or "0").strip()
    return Path(os.path.expanduser(logs), "poisson_safety", f"domain_{domain}")
