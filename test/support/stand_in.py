"""The stand-in robot as a process, on loopback and a private domain, and what it has heard."""

import json
import subprocess
import sys
import time

import pytest

from poisson_safety_ros.nodes.graph.processes import ProcessGroup


class StandInRobot:
    """Outlives the processes that `start` makes, so that a test can restart the robot."""

    def __init__(self, folder, model):
        pytest.importorskip("unitree_sdk2py")
        self.model = model
        self._reservation = ProcessGroup(folder)
        self.parameters = {"network_interface": "lo", "sdk_domain": self._reservation.domain}
        self.process = None
        self.pose = self.velocity = None
        self.heard = []
        self._path = folder / "stand_in.jsonl"
        self._path.touch()
        self._unread = self._path.open()
        self._partial = ""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._unread.close()
        self._reservation.close()

    def start(self, *options):
        words = [sys.executable, "-m", "poisson_safety_ros.unitree.stand_in", self.model, "--poses"]
        words += ["--domain", str(self.parameters["sdk_domain"]), *map(str, options)]
        with self._path.open("a") as log:
            self.process = subprocess.Popen(words, stdout=log, stderr=subprocess.DEVNULL)

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def read(self):
        """Catch up with the log, which updates `pose` and `velocity`."""
        *lines, self._partial = (self._partial + self._unread.read()).split("\n")
        for entry in map(json.loads, lines):
            if "api" in entry:
                self.heard.append(entry)
            else:
                self.pose, self.velocity = entry["pose"], entry["velocity"]
        return self

    def requests(self, since=0.0):
        """The requests run since a time.monotonic(), but for pings."""
        return [entry for entry in self.read().heard if entry["time"] >= since]

    def moves(self, since=0.0):
        return [entry for entry in self.requests(since) if any(entry["command"])]

    def told_to_stop(self, since=0.0):
        """Whether the last request since then was a zero, and none has come for a moment."""
        last = self.requests(since)[-1:]
        return (
            bool(last) and not any(last[0]["command"]) and time.monotonic() > last[0]["time"] + 0.2
        )
