"""A subscription that holds only the newest message, and matches whoever publishes."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from .factory import message_class
from .health import describe
from .newest_worker import NewestWorker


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


class Input:
    """One subscribed topic.

    It starts best-effort and volatile, which every publisher matches. A ``large`` message is lost
    with any one of its fragments, and a latched one is only resent on request; so a ``large``
    input turns reliable, and then latched, for as long as all its publishers offer that.

    Given several types, it reads the one that the topic is published with, and none while there
    are two.

    Attributes:
        topic: The name after remapping.
        type: The type that is read now.
        subscription: rclpy's, which is replaced as the publishers change.
        count: Messages received.
        rest: Seconds after a message in which the next does not wake the node. The newest one is
            still taken before any other callback, so this only thins out a fast stream.
        mismatch: Names a publisher of another type; empty if there is none.
    """

    def __init__(
        self,
        node: Any,
        types: Sequence[str],
        topic: str,
        callback: Callable[[Any], None],
        large: bool,
        remedy: str,
        own_thread: bool = False,
        raw: bool = False,
    ) -> None:
        self._node, self._types, self._name = node, types, topic
        self._worker = NewestWorker(callback) if own_thread else None
        self._callback = self._worker.offer if self._worker else callback
        self._large, self._remedy, self._raw = large, remedy, raw
        self.type, self._chosen = types[0], len(types) == 1
        self._arrival = -math.inf
        self.count, self.rest = 0, 0.0
        self._problem = self.mismatch = ""
        self._subscribe(reliable=False, latched=False)
        self.topic: str = self.subscription.topic_name

    @property
    def silence(self) -> float:
        """Seconds of real time since the last message; infinite before the first."""
        return time.monotonic() - self._arrival

    @property
    def rests_until(self) -> float:
        return self._arrival + self.rest

    @property
    def problem(self) -> str:
        """Why the last message could not be used; empty if it could."""
        problem = self._worker.problem if self._worker else self._problem
        return problem and f"{self.topic}: {problem}"

    def close(self) -> None:
        if self._worker:
            self._worker.close()

    def follow_publishers(self) -> None:
        """Look at who publishes now, and adapt to them."""
        everyone = self._node.get_publishers_info_by_topic(self._name)  # rclpy remaps it
        offered = sorted({each.topic_type for each in everyone})
        usable = [kind for kind in offered if kind in self._types]
        before = (self.type, self._mode)
        if len(usable) > 1 and not self._chosen:
            self.mismatch = f"{self.topic} is published as {' and '.join(usable)}; {self._remedy}"
            return
        if len(usable) == 1 and (usable != [self.type] or not self._chosen):
            message_class(usable[0])  # if it is not installed, that is the diagnostic
            self.type, self._chosen = usable[0], True
            self._node.get_logger().info(f"{self.topic} is read as {self.type}")
        remedy = f"; {self._remedy}" * bool(self._remedy)
        others = (kind for kind in offered if kind != self.type)
        self.mismatch = next(
            (f"{self.topic} is published as {o} but read as {self.type}{remedy}" for o in others),
            "",
        )
        mode = (self._large and best_match(everyone, self.type)) or self._mode
        if (self.type, mode) != before:
            self._node.destroy_subscription(self.subscription)
            self._subscribe(*mode)

    def _subscribe(self, reliable: bool, latched: bool) -> None:
        self._mode = (reliable, latched)
        self.subscription = self._node.create_subscription(
            message_class(self.type),
            self._name,
            self._receive,
            newest_only(reliable, latched),
            raw=self._raw,
        )

    def _receive(self, message: Any) -> None:
        try:
            if not self._chosen:
                sent_as = self.type
                self.follow_publishers()
                if not self._chosen or self.type != sent_as:
                    return
            self._arrival = time.monotonic()
            self.count += 1
            self._callback(message)
        except Exception as error:
            self._problem = describe(error)
            self._node.report()
        else:
            self._problem = ""
