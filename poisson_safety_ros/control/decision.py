"""What the filter decided, and why."""

import enum
import math
from dataclasses import dataclass
from typing import Any

from ..robot import STOP, Command


class Status(str, enum.Enum):
    """The outcome of one step. Every member after ``NOT_FOLLOWING`` comes with a zero command."""

    PASS = "pass"  # the nominal command was safe, and is unchanged
    LIMITED = "limited"  # only the speed limits changed it
    FILTERED = "filtered"  # a safety constraint changed it
    STUCK = "stuck"  # the constraints have held the robot in place against its command
    RECOVERING = "recovering"  # h < 0: the robot may move out, and no deeper
    INFEASIBLE = "infeasible"  # no command meets every constraint; this is the least unsafe
    DEVIATING = "deviating"  # the robot moves otherwise than told, so it is kept from obstacles
    NOT_FOLLOWING = "not_following"  # the robot stands still although it is told to move
    NO_FIELD = "no_field"
    STALE_FIELD = "stale_field"
    BAD_FIELD = "bad_field"
    NO_POSE = "no_pose"
    STALE_POSE = "stale_pose"
    BAD_POSE = "bad_pose"
    POSE_JUMP = "pose_jump"
    FROZEN_POSE = "frozen_pose"
    WRONG_FRAME = "wrong_frame"
    OFF_MAP = "off_map"
    NO_COMMAND = "no_command"
    STALE_COMMAND = "stale_command"
    BAD_COMMAND = "bad_command"
    BAD_CLOCK = "bad_clock"
    SOLVER_FAILED = "solver_failed"

    def __str__(self) -> str:
        return self.value

    @property
    def stopped(self) -> bool:
        """Whether an input or the solver was in doubt, so that the command is zero."""
        return self not in _MOVING

    @property
    def warns(self) -> bool:
        """Whether the robot may move, but the operator should know why it does so badly."""
        return self in _MOVING and self not in (Status.PASS, Status.LIMITED, Status.FILTERED)


_MOVING = frozenset(
    (
        Status.PASS,
        Status.LIMITED,
        Status.FILTERED,
        Status.STUCK,
        Status.RECOVERING,
        Status.INFEASIBLE,
        Status.DEVIATING,
        Status.NOT_FOLLOWING,
    )
)


@dataclass(frozen=True)
class Decision:
    """One step's result.

    Attributes:
        command: The command to send: finite and inside the robot's limits.
        status: What happened.
        h: The least h over the footprint's discs, or NaN where it could not be sampled.
        clearance: Metres from the footprint to the nearest obstacle, or NaN likewise.
        reason: The cause in words, when the status calls for one.
    """

    command: Command
    status: Status
    h: float = math.nan
    clearance: float = math.nan
    reason: str = ""

    @classmethod
    def stop(cls, status: Status, reason: str) -> "Decision":
        """A zero command with its cause."""
        return cls(STOP, status, reason=reason)


def finite_triple(values: Any) -> tuple[float, float, float] | None:
    """``values`` as three finite floats, or None if they are anything else."""
    try:
        a, b, c = values
        if math.isfinite(a) and math.isfinite(b) and math.isfinite(c):
            return float(a), float(b), float(c)
    except (TypeError, ValueError, OverflowError):
        pass
    return None
