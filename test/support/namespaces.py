"""Two network namespaces that are joined to each other by a cable, and to nothing else."""

import contextlib
import ctypes
import os
import shutil
import subprocess

import pytest

_NEW_NETWORK = 0x40000000  # CLONE_NEWNET


def _call(name, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")


def _current():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


@contextlib.contextmanager
def inside(namespace):
    """This thread, and the threads and processes that it starts meanwhile, are in `namespace`."""
    home = _current()
    try:
        _call("setns", namespace, _NEW_NETWORK)
        yield
    finally:
        _call("setns", home, _NEW_NETWORK)
        os.close(home)


@contextlib.contextmanager
def two_computers():
    """Two namespaces, each with an interface `cable`. They end with their last process."""
    if not shutil.which("ip"):
        pytest.skip("needs iproute2")
    with contextlib.ExitStack() as stack:
        home, made = _current(), []
        stack.callback(os.close, home)
        for _ in range(2):
            try:
                _call("unshare", _NEW_NETWORK)
            except PermissionError:
                pytest.skip("making a network namespace needs root")
            made.append(_current())
            stack.callback(os.close, made[-1])
            _call("setns", home, _NEW_NETWORK)
        with inside(made[0]):
            ip(f"link add cable type veth peer name cable netns /proc/{os.getpid()}/fd/{made[1]}")
        for host, namespace in enumerate(made, start=1):
            with inside(namespace):
                ip(f"address add 192.0.2.{host}/24 dev cable")
                ip("link set lo up")
                ip("link set cable up")
        yield made
