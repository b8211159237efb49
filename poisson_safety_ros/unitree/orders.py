"""What the node and the SDK's process tell each other.

Times are ``time.monotonic()``, which all processes of one computer share.
"""

import enum
import pickle
import socket
from dataclasses import dataclass
from typing import Any

from ..robot import STOP, Command

_LARGEST_PACKET = 65536


class Action(enum.Enum):
    DRIVE = enum.auto()  # follow the command; a zero is sent only to a robot that we set moving
    STOP = enum.auto()  # send zeros, whoever set the robot moving
    HALT = enum.auto()  # the same, and the robot's own stop call


@dataclass(frozen=True)
class Order:
    """From the node. ``issued`` is when the node received the command."""

    action: Action
    issued: float
    command: Command = STOP


@dataclass(frozen=True)
class Report:
    """From the SDK's process.

    Attributes:
        linked: Whether the robot is answering.
        problem: Why it is not, or else which call it has just refused; empty when all is well.
        mode: A G1's FSM id, as it was when the robot was last told to move.
    """

    linked: bool
    problem: str = ""
    mode: int | None = None


class Channel:
    """One end of a private socket pair. Nothing blocks, and the death of either side is seen."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self.socket = end
        self.open = True

    def send(self, item: object) -> bool:
        """False when the other side has gone, or has long stopped reading."""
        try:
            self.socket.send(pickle.dumps(item))
        except OSError:
            return False
        return True

    def receive(self) -> list[Any]:
        """Everything that has arrived, oldest first."""
        items = []
        while self.open:
            try:
                packet = self.socket.recv(_LARGEST_PACKET)
            except BlockingIOError:
                break
            except ConnectionResetError:
                continue  # Raised once, ahead of the last words of a peer that left mail unread.
            if packet:
                items.append(pickle.loads(packet))
            else:
                self.open = False
        return items
