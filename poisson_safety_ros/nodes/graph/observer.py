"""A node inside a program that is not one, to watch and steer a private graph."""

import os
import time
from collections.abc import Callable, Mapping
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription

from ...errors import UnavailableError
from ..runtime.factory import message_class
from ..runtime.inputs import newest_only


class Observer:
    """Joins the graph that ``environment`` selects, whatever this process's own says."""

    def __init__(self, name: str, environment: Mapping[str, str], namespace: str = "") -> None:
        own = dict(os.environ)
        self._context = rclpy.Context()
        try:
            _use(environment)
            handlers = SignalHandlerOptions.NO
            rclpy.init(args=[], context=self._context, signal_handler_options=handlers)
            self.node = rclpy.create_node(name, namespace=namespace, context=self._context)
        finally:
            _use(own)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients: dict[str, Any] = {}

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def spin_once(self, seconds: float = 0.02) -> None:
        """Serve one callback, or wait a moment for one."""
        self._executor.spin_once(timeout_sec=seconds)

    def tap(
        self, type_name: str, topic: str, keep: Callable[[bytes, float], None], latched: bool
    ) -> None:
        """Pass on every message as CDR bytes, with the time it was sent where rclpy tells that."""

        def with_info(data: bytes, info: Mapping[str, Any]) -> None:
            keep(data, info["source_timestamp"] * 1e-9)

        def without_info(data: bytes) -> None:
            keep(data, time.time())

        callback = with_info if hasattr(Subscription, "CallbackType") else without_info
        qos = newest_only(True, latched, depth=200)
        self.node.create_subscription(message_class(type_name), topic, callback, qos, raw=True)

    def set_parameter(self, node: str, name: str, value: Any, timeout: float = 30.0) -> Any:
        """Change another node's parameter, and return the SetParametersResult."""
        kind = message_class("rcl_interfaces/srv/SetParameters")
        if node not in self._clients:
            self._clients[node] = self.node.create_client(kind, f"{node}/set_parameters")
        client = self._clients[node]
        request = kind.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        end = time.monotonic() + timeout
        # A reply is lost if the server has not yet discovered this client, so ask again.
        while time.monotonic() < end:
            future = client.call_async(request) if client.service_is_ready() else None
            deadline = time.monotonic() + (2.0 if future else 0.02)
            while time.monotonic() < deadline:
                self.spin_once()
                if future and future.done():
                    return future.result().results[0]
        raise UnavailableError(f"{node} did not answer within {timeout:g} s")


def _use(environment: Mapping[str, str]) -> None:
    for name in set(os.environ) - set(environment):
        del os.environ[name]
    os.environ.update(environment)
