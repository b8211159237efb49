"""A node's life as a process: its parameter files, start-up, signals and exit status."""

import gc
import os
import re
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from ...errors import PoissonSafetyError, SettingError
from ...io.parameter_file import ParameterFile
from ...io.text import read_text
from ..interface.kernels import are_compiled
from .base import BaseNode, parameter_files
from .dead_ports import avoiding_dead_ports
from .health import describe
from .run_records import RunRecord

REFUSED = 2
"""The exit status of a set-up that cannot work. The launch files end on it."""

_SWITCH_INTERVAL = 0.0005  # s for which a worker's Python code may keep the node's thread waiting


@avoiding_dead_ports()
def run(build: Callable[[], BaseNode]) -> int:
    """Run a node until SIGINT, SIGTERM or SIGHUP, and return the exit status."""
    signals: list[int] = []
    warming_up = False

    def on_signal(received: int, _: object) -> None:
        signals.append(received)
        if warming_up:
            raise KeyboardInterrupt

    # rclpy's own handlers would end the context before the node could publish a last zero.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, on_signal)
    node, record, failed = None, RunRecord(_full_name()), False
    try:
        _initialise()
        node = build()
        node.on_error = record.note
        if (node.stages or type(node).warm_up is not BaseNode.warm_up) and not are_compiled():
            node.get_logger().info(
                "warming up, which can take a minute; poisson-safety compile does that beforehand"
            )
        warming_up = True
        if not signals:
            node.warm_up()
        warming_up = False
        gc.freeze()  # or each full collection would walk all that numba and scipy have loaded
        sys.setswitchinterval(_SWITCH_INTERVAL)
        node.get_logger().info("ready")
        node.spin(lambda: signals)
    except KeyboardInterrupt:
        pass
    except Exception as error:
        failed = True
        record.note(describe(error))
        if not isinstance(error, (PoissonSafetyError, OSError)):
            raise
        print(f"poisson-safety: {' '.join(str(error).split())}", file=sys.stderr)
        return REFUSED
    finally:
        warming_up = False
        if node is not None:
            node.end()
        rclpy.try_shutdown()
        record.close(failed)
    return 0


def _initialise() -> None:
    """ROS reads only UTF-8, so it gets a copy of each parameter file in that."""
    with tempfile.TemporaryDirectory() as folder:
        copies = {}
        for index, path in enumerate(parameter_files()):
            ParameterFile(path)  # its errors say more than ROS's
            copies[path] = os.path.join(folder, f"{index}.yaml")
            Path(copies[path]).write_text(read_text(path, lenient=True), encoding="utf-8")
        try:
            words = [copies.get(word, word) for word in sys.argv]
            rclpy.init(args=words, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            cause = re.sub(r", at \S+:\d+", "", " ".join(str(error).split()))
            for path, copy in copies.items():
                cause = cause.replace(copy, path)
            remedy = "; write every number in a list with a decimal point" * ("same type" in cause)
            raise SettingError(cause + remedy) from None


def _full_name() -> str:
    """From the command line, since start-up may fail before there is a node to ask."""
    rules = dict(word.split(":=", 1) for word in reversed(sys.argv) if ":=" in word)
    return f"{rules.get('__ns', '').rstrip('/')}/{rules.get('__node', Path(sys.argv[0]).stem)}"
