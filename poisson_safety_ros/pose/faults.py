"""Why an input cannot be believed."""

import enum
from dataclasses import dataclass


class Cause(enum.Enum):
    MISSING = enum.auto()
    INVALID = enum.auto()
    STALE = enum.auto()
    BAD_CLOCK = enum.auto()
    JUMP = enum.auto()


@dataclass(frozen=True)
class Fault:
    """A cause, and the same in words with its numbers."""

    cause: Cause
    reason: str
