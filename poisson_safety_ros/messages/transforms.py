"""TF messages, and the tree of frames that they describe."""

import bisect
import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..pose.readings import rotation_rows
from .header import stamp_of

Matrix = NDArray[np.float64]

_HISTORY = 500  # samples kept of each moving frame


def read_transform(transform: Any) -> Matrix:
    """A ``geometry_msgs/Transform`` as the 4 x 4 matrix from the child frame to its parent."""
    return _matrix(_numbers(transform))


class TransformTree:
    """The recent past of every frame, for where tf2 is not installed."""

    def __init__(self) -> None:
        self.parents: dict[str, str] = {}
        self._history: dict[str, deque[tuple[float, tuple[float, ...]]]] = {}

    def add(self, message: Any, static: bool = False) -> None:
        """Take in a ``tf2_msgs/TFMessage``."""
        for link in message.transforms:
            child, parent = link.child_frame_id.lstrip("/"), link.header.frame_id.lstrip("/")
            stamp = stamp_of(link)
            history = self._history.setdefault(child, deque(maxlen=_HISTORY))
            if history and (
                static or stamp < history[-1][0] - 1.0 or self.parents[child] != parent
            ):
                history.clear()
            if not history or stamp > history[-1][0]:
                history.append((stamp, _numbers(link.transform)))
                self.parents[child] = parent

    def ancestry(self, frame: str) -> list[str]:
        """``frame``, its parent, and so on up to the root."""
        chain = [frame.lstrip("/")]
        while chain[-1] in self.parents and self.parents[chain[-1]] not in chain:
            chain.append(self.parents[chain[-1]])
        return chain

    def lookup(self, target: str, source: str, stamp: float) -> Matrix | None:
        """The matrix from ``source`` to ``target``, or None if nothing joins them.

        Each link is interpolated at ``stamp``, and held at its first and last sample.
        """
        up, down = self.ancestry(source), self.ancestry(target)
        shared = next((frame for frame in up if frame in down), None)
        if shared is None:
            return None
        ends = [np.eye(4), np.eye(4)]
        for end, chain in enumerate((up, down)):
            for frame in chain[: chain.index(shared)]:
                ends[end] = self._link(frame, stamp) @ ends[end]
        return ends[0] if shared == down[0] else np.linalg.inv(ends[1]) @ ends[0]

    def _link(self, child: str, stamp: float) -> Matrix:
        history = self._history[child]
        after = bisect.bisect_left(history, stamp, key=lambda sample: sample[0])
        if after in (0, len(history)):
            return _matrix(history[min(after, len(history) - 1)][1])
        (start, first), (end, second) = history[after - 1], history[after]
        a, b = np.array(first), np.array(second)
        if a[3:] @ b[3:] < 0.0:  # q and -q are one rotation; blend along the short way
            b[3:] *= -1.0
        return _matrix(tuple(a + (b - a) * (stamp - start) / (end - start)))


def _numbers(transform: Any) -> tuple[float, ...]:
    shift, turn = transform.translation, transform.rotation
    return (shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)


def _matrix(numbers: tuple[float, ...]) -> Matrix:
    norm = math.hypot(*numbers[3:])
    if not (0.5 < norm < 2.0 and all(abs(value) < 1e8 for value in numbers[:3])):
        raise InputError("a transform has a zero or non-finite quaternion or translation")
    matrix = np.eye(4)
    matrix[:3, :3] = rotation_rows(*(value / norm for value in numbers[3:]))
    matrix[:3, 3] = numbers[:3]
    return matrix
