"""A subscription that holds only the newest message, and matches whoever publishes."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...errors import PoissonSafetyError
from .factory import message_class


def newest_only(reliable: bool, latched: bool = False, depth: int = 1) -> QoSProfile:
    """A profile that drops old messages in favour of new ones."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def best_match(publishers: Iterable[Any], type_name: str) -> tuple[bool, bool] | None:
    """Whether to subscribe reliably, and latched, to those of a type. None if there are none."""
    offers = [each.qos_profile for each in publishers if each.topic_type == type_name]
    reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in offers)
    kept = all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers)
    return (reliable, reliable and kept) if offers else None


def describe(error: Exception) -> str:
    """An exception as one line."""
    kind = "" if isinstance(error, PoissonSafetyError) else f"{type(error).__name__}: "
    return kind + " ".join(str(error).split())


class Input:
    """One subscribed topic.

    It starts best-effort and volatile, which every publisher matches. A ``large`` message is lost
    with any one of its fragments, and a latched one is only resent on request; so a ``large``
    input turns reliable, and then latched, for as long as all its publishers offer that.

    Attributes:
        topic: The name after remapping.
        count: Messages received.
        problem: Why the last message could not be used; empty if it could.
        mismatch: Names a publisher of another type; empty if there is none.
    """

    def __init__(
        self,
        node: Any,
        type_name: str,
        topic: str,
        callback: Callable[[Any], None],
        large: bool,
        remedy: str,
    ) -> None:
        self._node, self._type, self._name, self._callback = node, type_name, topic, callback
        self._large, self._remedy = large, remedy
        self._arrival = -math.inf
        self.count = 0
        self.problem = self.mismatch = ""
        self._subscribe(reliable=False, latched=False)
        self.topic: str = self._subscription.topic_name

    @property
    def silence(self) -> float:
        """Seconds of real time since the last message; infinite before the first."""
        return time.monotonic() - self._arrival

    def follow_publishers(self) -> None:
        """Look at who publishes now, and adapt to them."""
        everyone = self._node.get_publishers_info_by_topic(self._name)  # rclpy remaps it
        self.mismatch = next(
            (
                f"{self.topic} is published as {other.topic_type} but read as {self._type}"
                + (f"; {self._remedy}" if self._remedy else "")
                for other in everyone
                if other.topic_type != self._type
            ),
            "",
        )
        mode = best_match(everyone, self._type)
        if self._large and mode and mode != self._mode:
            self._node.destroy_subscription(self._subscription)
            self._subscribe(*mode)

    def _subscribe(self, reliable: bool, latched: bool) -> None:
        self._mode = (reliable, latched)
        self._subscription = self._node.create_subscription(
            message_class(self._type), self._name, self._receive, newest_only(reliable, latched)
        )

    def _receive(self, message: Any) -> None:
        self._arrival = time.monotonic()
        self.count += 1
        try:
            self._callback(message)
        except Exception as error:
            self.problem = f"{self.topic}: {describe(error)}"
            self._node.report()
        else:
            self.problem = ""
