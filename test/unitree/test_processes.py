"""The supervision of the SDK's process, with a child that only reports and keeps a log."""

import os
import signal
import sys
import time

import pytest

from poisson_safety_ros.unitree.orders import Action, Order
from poisson_safety_ros.unitree.processes import SdkProcesses
from poisson_safety_ros.unitree.settings import BridgeSettings
from poisson_safety_ros.unitree.worker import command_line

CHILD = """
import os, socket, sys, time
from poisson_safety_ros.unitree.orders import Channel, Report
node = Channel(socket.socket(fileno=0))
while node.open:
    for order in node.receive():
        with open(sys.argv[1], "a") as log:
            print(os.getpid(), order.action.name, file=log)
    node.send(Report(True))
    time.sleep(0.01)
"""


def poll_until(processes, condition):
    end = time.monotonic() + 120
    while not condition(processes.poll(time.monotonic())):
        assert time.monotonic() < end
        time.sleep(0.01)


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "orders").touch()
    return path


@pytest.fixture
def processes(log):
    processes = SdkProcesses([sys.executable, "-c", CHILD, str(log)], timeout=2.0)
    poll_until(processes, lambda report: report.linked)
    yield processes
    processes.close()


@pytest.mark.parametrize(
    ("number", "order", "handover"),
    [
        (signal.SIGKILL, Order(Action.DRIVE, 0.0, (0.1, 0.0, 0.0)), "STOP"),
        (signal.SIGSTOP, Order(Action.HALT, 0.0), "HALT"),
    ],
)
def test_the_successor_of_a_failed_process_first_stops_the_robot(
    processes, log, number, order, handover
):
    first = processes.pid
    os.kill(first, number)
    processes.send(order)
    poll_until(
        processes, lambda _: processes.pid != first and f"{processes.pid} " in log.read_text()
    )
    assert log.read_text().splitlines()[-1] == f"{processes.pid} {handover}"
    with pytest.raises(ProcessLookupError):
        os.kill(first, 0)


def test_sending_to_a_process_that_does_not_read_never_blocks(processes):
    first = processes.pid
    os.kill(first, signal.SIGSTOP)
    for _ in range(20_000):
        processes.send(Order(Action.DRIVE, 0.0, (0.1, 0.0, 0.0)))
    processes.poll(time.monotonic())
    assert processes.pid != first


def test_the_real_worker_says_why_it_cannot_start():
    settings = BridgeSettings(network_interface="no_such_port", sdk_domain=77)
    processes = SdkProcesses(command_line("go2", settings), timeout=2.0)
    processes.poll(time.monotonic())
    processes.send(Order(Action.HALT, 0.0))  # left unread, which must not lose its last words
    poll_until(processes, lambda _: processes.replaced)
    report = processes.poll(time.monotonic())
    processes.close()
    assert not report.linked
    assert "no network_interface 'no_such_port'" in report.problem
