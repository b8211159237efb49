"""A thread that works on the newest item and drops the ones that it had no time for."""

import threading
from collections.abc import Callable
from typing import Any

from .health import describe


class NewestWorker:
    """Calls ``work`` off the node's own thread.

    Attributes:
        problem: What the last call raised; empty if it succeeded.
        dropped: Items replaced before their turn.
    """

    def __init__(self, work: Callable[[Any], None]) -> None:
        self.problem, self.dropped = "", 0
        self._work = work
        self._waiting: list[Any] = []
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def offer(self, item: Any) -> None:
        with self._changed:
            self.dropped += len(self._waiting)
            self._waiting = [item]
            self._changed.notify()

    def close(self) -> None:
        """Let the item in hand finish, unless it hangs."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(timeout=30.0)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                item = self._waiting.pop()
            try:
                self._work(item)
            except Exception as error:
                self.problem = describe(error)
            else:
                self.problem = ""
