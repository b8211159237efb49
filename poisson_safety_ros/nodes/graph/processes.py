"""Nodes as child processes, on a graph that no robot can hear. Imports without ROS."""

import contextlib
import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ...errors import UnavailableError

_DOMAINS = range(50, 102)  # above 101, DDS ports collide with Linux's ephemeral ones
_PR_SET_PDEATHSIG = 1
# Each of these can widen discovery, name a peer, or pick a transport that ignores the range.
_NETWORK_PREFIXES = ("FASTRTPS_", "FASTDDS_", "CYCLONEDDS_URI", "ZENOH_", "NDDS_", "RMW_")
_NETWORK_NAMES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",
    "ROS2_EASY_MODE",
    "ROS_SECURITY_ENABLE",
)


def isolated_environment(environment: Mapping[str, str], domain: int) -> dict[str, str]:
    """``environment``, changed to keep ROS on this computer and on ``domain``."""
    kept = {
        name: value
        for name, value in environment.items()
        if name not in _NETWORK_NAMES and not name.startswith(_NETWORK_PREFIXES)
    }
    if environment.get("ROS_DISTRO") == "humble":  # later releases deprecate it for the range
        kept["ROS_LOCALHOST_ONLY"] = "1"
    return kept | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(domain),
        "SKIP_DEFAULT_XML_FILE": "1",
    }


class ProcessGroup:
    """Child processes on a private loopback domain, which end with the group or its process.

    Attributes:
        folder: Holds each child's log and parameter file.
        domain: A ROS domain that neither the user's environment nor another group uses.
        environment: The children's environment.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.domain, self._reservation = _reserve_domain()
        self.environment = isolated_environment(os.environ, self.domain)
        self.environment["ROS_LOG_DIR"] = str(folder / "ros")
        self._logs: dict[subprocess.Popen[bytes], Path] = {}

    def __enter__(self) -> "ProcessGroup":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(
        self,
        executable: str,
        parameters: Mapping[str, Any] | None = None,
        remap: Mapping[str, str] | None = None,
        namespace: str = "",
        arguments: Sequence[str] = (),
    ) -> subprocess.Popen[bytes]:
        """Start one of this package's nodes, or any module if the name has a dot.

        ``arguments`` follow ``--ros-args``.
        """
        module = executable if "." in executable else f"poisson_safety_ros.nodes.{executable}"
        stem = self.folder / f"{len(self._logs)}_{module.rpartition('.')[2]}"
        words = [sys.executable, "-m", module, "--ros-args", *arguments]
        rules = {**(remap or {}), **({"__ns": "/" + namespace.strip("/")} if namespace else {})}
        for name, target in rules.items():
            words += ["-r", f"{name}:={target}"]
        if parameters:
            words += ["--params-file", str(write_parameters(stem.with_suffix(".yaml"), parameters))]
        prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

        def end_with_parent() -> None:
            prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
            if os.getppid() != parent:
                os._exit(1)

        with stem.with_suffix(".log").open("wb") as log:
            process = subprocess.Popen(
                words,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C reaches the parent alone, which stops the rest
                preexec_fn=end_with_parent,
            )
        self._logs[process] = stem.with_suffix(".log")
        return process

    def log(self, process: subprocess.Popen[bytes]) -> str:
        """All that a child has printed so far."""
        return self._logs[process].read_text(errors="replace")

    def is_ready(self, process: subprocess.Popen[bytes]) -> bool:
        """Whether a node has warmed up."""
        return "]: ready" in self.log(process)

    def close(self) -> None:
        """Ask every child to end, and kill those that do not."""
        try:
            for process in self._logs:
                process.terminate()
                process.send_signal(signal.SIGCONT)
            for process in self._logs:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(5.0)
        finally:
            for process in self._logs:
                process.kill()
                process.wait()
            self._reservation.close()


def write_parameters(path: Path, parameters: Mapping[str, Any]) -> Path:
    """Write a parameter file that applies to every node."""
    values = {
        name: [float(item) for item in value] if isinstance(value, (tuple, list)) else value
        for name, value in parameters.items()
    }
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}), encoding="utf-8")
    return path


def _reserve_domain() -> tuple[int, socket.socket]:
    """An abstract socket's name is the lock: the kernel frees it however its holder ends."""
    if sys.platform != "linux":
        raise UnavailableError("starting an isolated graph needs Linux")
    lock = socket.socket(socket.AF_UNIX)
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) != os.environ.get("ROS_DOMAIN_ID", "").strip():
            with contextlib.suppress(OSError):
                lock.bind(f"\0poisson_safety_ros.domain.{domain}")
                return domain, lock
    lock.close()
    raise UnavailableError("every private ROS domain is in use; stop the other demos")
