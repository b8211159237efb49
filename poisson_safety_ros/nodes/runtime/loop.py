"""Waits for a node's messages, requests and timers, and calls their callbacks in a fixed order.

rclpy's executors build a wait set, a task and a coroutine for each callback, and wake twice more
after it. With a pose at 150 Hz that costs more than mapping and solving together. This loop keeps
one wait set, and uses only calls that rclpy's executors make in every release from Humble on.
It serves no clients, actions or rclpy timers.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from .inputs import Input


class Timer:
    """Calls back every ``period`` seconds of real time. Calls that were missed are not made up."""

    def __init__(self, period: float, callback: Callable[[], None]) -> None:
        self.period, self._callback = period, callback
        self.reset()

    def reset(self) -> None:
        """Begin a whole period now."""
        self.due = time.monotonic() + self.period

    def serve(self) -> None:
        if (late := time.monotonic() - self.due) >= 0.0:
            self.due += self.period * (1 + late // self.period)
            self._callback()


class Loop:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._sizes = (0, 0)
        self._wait_set: Any = None

    def turn(self, inputs: Sequence[Input], timers: Sequence[Timer]) -> None:
        """Wait until something is ready. Then serve messages, requests and timers, in order."""
        ours, now = [each.subscription for each in inputs], time.monotonic()
        # The others are /clock and TF, which must be current before ours are served.
        subscriptions = [each for each in self._node.subscriptions if each not in ours] + ours
        resting = {each.subscription: each.rests_until for each in inputs if each.rests_until > now}
        services = list(self._node.services)
        if (sizes := (len(subscriptions), len(services))) != self._sizes:
            context = self._node.context.handle
            self._wait_set = rclpy_implementation.WaitSet(sizes[0], 0, 0, 0, sizes[1], 0, context)
            self._sizes = sizes
        waiting = self._wait_set
        waiting.clear_entities()
        for subscription in subscriptions:
            if subscription not in resting:
                waiting.add_subscription(subscription.handle)
        for service in services:
            waiting.add_service(service.handle)
        due = min(*(timer.due for timer in timers), *resting.values(), now + 1.0)
        waiting.wait(max(math.ceil((due - time.monotonic()) * 1e9), 0))

        # Both lists are read first, since a callback may destroy a subscription.
        messages = waiting.get_ready_entities("subscription")
        requests = waiting.get_ready_entities("service")
        for each in [s for s in subscriptions if s in resting or s.handle.pointer in messages]:
            if (taken := each.handle.take_message(each.msg_type, each.raw)) is not None:
                each.callback(taken[0])
        for each in [each for each in services if each.handle.pointer in requests]:
            request, header = each.handle.service_take_request(each.srv_type.Request) or (None,) * 2
            if header is not None:
                each.send_response(each.callback(request, each.srv_type.Response()), header)
        for timer in timers:
            timer.serve()
