"""What a node says about itself on ``/diagnostics``."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...errors import PoissonSafetyError
from .factory import make


class Level(enum.IntEnum):
    """The levels of ``diagnostic_msgs/DiagnosticStatus``."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Health:
    """A level, its cause in words, and figures that go with it."""

    level: Level
    message: str
    values: Mapping[str, Any] = field(default_factory=dict)

    def adding(self, level: Level, problem: str) -> "Health":
        """This with one more problem."""
        return Health(max(self.level, level), f"{self.message}; {problem}", self.values)

    def to_message(self, name: str) -> Any:
        """The DiagnosticStatus of the node called ``name``."""
        pairs = [
            make("diagnostic_msgs/msg/KeyValue", key=key, value=_text(value))
            for key, value in self.values.items()
        ]
        return make(
            "diagnostic_msgs/msg/DiagnosticStatus",
            level=bytes([self.level]),
            name=name,
            message=self.message,
            hardware_id="poisson_safety_ros",
            values=pairs,
        )


def describe(error: Exception) -> str:
    """An exception as one line."""
    kind = "" if isinstance(error, PoissonSafetyError) else f"{type(error).__name__}: "
    return kind + " ".join(str(error).split())


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
