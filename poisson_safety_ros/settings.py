"""Settings, each declared once with its unit, range and meaning.

Validation, ROS parameters and the reference page all derive from these declarations::

    @dataclass(frozen=True)
    class Example(Settings):
        gamma: float = setting(1.0, "How fast h may decay.", unit="1/s", above=0.0, live=True)

A setting is a bool, an int, a float, a str or a ``tuple[float, ...]``: the types that a ROS
parameter can hold.
"""

import dataclasses
import difflib
import functools
import math
import numbers
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .errors import SettingError

T = TypeVar("T")
S = TypeVar("S", bound="Settings")

_LISTED = 30  # names; a longer list would bury the rest of a message
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Declaration:
    """What is known about one setting. ``kind`` is bool, int, float, str or tuple."""

    name: str
    kind: type
    default: Any
    meaning: str
    unit: str = ""
    low: float | None = None
    above: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    group: int = 1
    length: int | None = None
    live: bool = False

    @property
    def allowed(self) -> str:
        """The valid values in words, or nothing when any value of the type will do."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        bounds = (("at least", self.low), ("above", self.above), ("at most", self.high))
        parts = [f"{word} {bound:g}" for word, bound in bounds if bound is not None]
        if self.length is not None:
            parts.insert(0, f"{self.length} numbers")
        elif self.group > 1:
            parts.insert(0, f"numbers in groups of {self.group}")
        return " and ".join(parts)

    def check(self, value: Any) -> Any:
        """Return ``value`` as this setting's type, accepting ``1`` for 1.0 and quoted numbers."""
        if self.kind is bool:
            return self._boolean(value)
        if self.kind is str:
            return self._text(value)
        if self.kind is tuple:
            return self._numbers(value)
        number = self._number(value)
        if self.kind is int and not number.is_integer():
            raise self._refusal(value, "a whole number")
        return self.kind(number)

    def _boolean(self, value: Any) -> bool:
        if isinstance(value, str) and value.strip().lower() in _BOOLEANS:
            return _BOOLEANS[value.strip().lower()]
        if isinstance(value, (numbers.Integral, np.bool_)) and value in (0, 1):
            return bool(value)
        raise self._refusal(value, "true or false")

    def _text(self, value: Any) -> str:
        if not isinstance(value, str):
            raise self._refusal(value, self.allowed or "text")
        if not self.choices:
            return value
        if value.strip().lower() not in self.choices:
            raise self._refusal(value, self.allowed)
        return value.strip().lower()

    def _number(self, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            comma = isinstance(value, str) and "," in value
            wanted = "a number written with a decimal point" if comma else "a number"
            raise self._refusal(value, wanted) from None
        if not math.isfinite(number):
            raise self._refusal(value, "a finite number")
        if (
            (self.low is not None and number < self.low)
            or (self.above is not None and number <= self.above)
            or (self.high is not None and number > self.high)
        ):
            raise self._refusal(value, f"{self.allowed} {self.unit}".strip())
        return number

    def _numbers(self, value: Any) -> tuple[float, ...]:
        if isinstance(value, (str, Mapping)) or not isinstance(value, Iterable):
            raise self._refusal(value, "a list of numbers")
        flat = tuple(self._number(item) for item in np.array(list(value), dtype=object).ravel())
        if len(flat) % self.group or self.length not in (None, len(flat)):
            raise self._refusal(value, self.allowed)
        return flat

    def _refusal(self, value: Any, wanted: str) -> SettingError:
        return SettingError(f"{self.name} is {value!r}, but must be {wanted}")


def setting(
    default: T,
    meaning: str,
    *,
    unit: str = "",
    low: float | None = None,
    above: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    group: int = 1,
    length: int | None = None,
    live: bool = False,
) -> T:
    """Declare a field of a :class:`Settings` dataclass.

    ``low`` and ``high`` are inclusive bounds and ``above`` an exclusive one. A list holds exactly
    ``length`` numbers, or a multiple of ``group``. A ``live`` setting may change on a running node.
    """
    metadata = {
        "meaning": meaning,
        "unit": unit,
        "low": low,
        "above": above,
        "high": high,
        "choices": choices,
        "group": group,
        "length": length,
        "live": live,
    }
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """A frozen dataclass whose fields are checked against their declarations."""

    def __post_init__(self) -> None:
        for name, declared in self.declarations().items():
            object.__setattr__(self, name, declared.check(getattr(self, name)))

    @classmethod
    def declarations(cls) -> Mapping[str, Declaration]:
        """Every setting of this class, by name."""
        return _declarations(typing.cast(type, cls))

    @classmethod
    def given(cls: type[S], argument: Any) -> S:
        """``argument``, if it is one of these."""
        if not isinstance(argument, cls):
            raise SettingError(f"expected a {cls.__name__}, not {argument!r}")
        return argument

    @classmethod
    def pick(cls: type[S], values: Mapping[str, Any]) -> S:
        """Build from the entries of ``values`` that this class declares, ignoring the others."""
        return cls(**{name: values[name] for name in cls.declarations() if name in values})

    def replace(self: S, **changes: Any) -> S:
        """A copy with some settings changed. An unknown name is refused."""
        for name in changes:
            if name not in self.declarations():
                raise SettingError(describe_unknown(name, self.declarations()))
        return dataclasses.replace(self, **changes)


def describe_unknown(name: str, known: Iterable[str]) -> str:
    """Say that ``name`` is no setting, and offer the nearest that is."""
    names = sorted(known)
    near = difflib.get_close_matches(name.lower(), names, n=1)
    if near:
        hint = f"did you mean {near[0]}?"
    elif len(names) <= _LISTED:
        hint = "choose from " + ", ".join(names)
    else:
        hint = f"the nearest is {difflib.get_close_matches(name.lower(), names, 1, 0.0)[0]}"
    return f"there is no setting {name!r}; {hint}"


@functools.cache
def _declarations(cls: type) -> Mapping[str, Declaration]:
    hints = typing.get_type_hints(cls)
    return {
        field.name: Declaration(
            field.name,
            typing.get_origin(hints[field.name]) or hints[field.name],
            field.default,
            **field.metadata,
        )
        for field in dataclasses.fields(cls)
    }
