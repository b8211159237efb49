"""Looks at processes through /proc."""

import os
import signal
import time
from pathlib import Path


def _status(pid):
    """(state, parent) of a process, or None if there is none."""
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return None
    return state, int(parent)


def children_of(parent):
    pids = [int(entry.name) for entry in Path("/proc").iterdir() if entry.name.isdigit()]
    return [pid for pid in pids if (_status(pid) or ("", 0))[1] == parent]


def freeze(process):
    """Stop a child, and return once it has stopped."""
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)


def wait_until_gone(pids, deadline=30.0):
    end = time.monotonic() + deadline
    while any((_status(pid) or "Z")[0] != "Z" for pid in pids):
        if time.monotonic() > end:
            return False
        time.sleep(0.05)
    return True
