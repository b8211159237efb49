"""A node's parameters, derived from its Settings classes. Imports without ROS."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from ...errors import SettingError
from ...perception.onboard import with_onboard_defaults
from ...robot import PARAMETER_PREFIX, PRESETS, Robot
from ...settings import Declaration, Settings

S = TypeVar("S", bound=Settings)

_PRESET = Declaration(
    "robot", str, "go2", "The preset that the robot_ parameters change.", choices=tuple(PRESETS)
)


def declarations(classes: Iterable[type[Settings]], preset: str = "go2") -> dict[str, Declaration]:
    """Every parameter of ``classes`` by name. Robot gives ``robot``, ``robot_radius`` and so on."""
    found: dict[str, Declaration] = {}
    for cls in classes:
        if cls is not Robot:
            found.update(cls.declarations())
            continue
        found["robot"] = dataclasses.replace(_PRESET, default=preset)
        for name, declared in Robot.declarations().items():
            key, default = PARAMETER_PREFIX + name, getattr(Robot.preset(preset), name)
            found[key] = dataclasses.replace(declared, name=key, default=default)
    return found


def checked_values(
    classes: Sequence[type[Settings]], given: Mapping[str, Any], preset: str
) -> tuple[dict[str, Declaration], dict[str, Any], dict[str, str]]:
    """By name: the declarations, the values, and why any was refused in favour of its default."""
    if Robot in classes:
        with contextlib.suppress(SettingError):  # it is refused below
            preset = _PRESET.check(given.get("robot", preset))
    found, meant = declarations(classes, preset), with_onboard_defaults(given, preset)
    values, refused = {}, {}
    for name, declared in found.items():
        try:
            values[name] = declared.check(_as_meant(declared, meant.get(name, declared.default)))
        except SettingError as error:
            values[name], refused[name] = declared.default, str(error)
    return found, values, refused


class Parameters:
    """The checked values of some Settings classes. ``parameters[cls]`` is an instance of one.

    Attributes:
        declared: Each parameter's declaration, by name.
        values: Each parameter's value, by name.
        unknown: The values given that none of the classes declares, by name.
    """

    def __init__(
        self, classes: Iterable[type[Settings]], given: Mapping[str, Any], preset: str = "go2"
    ) -> None:
        self._classes = tuple(classes)
        self.declared, self.values, refused = checked_values(self._classes, given, preset)
        if refused:
            raise SettingError("; ".join(refused.values()))
        self.unknown = {name: value for name, value in given.items() if name not in self.declared}
        self._built: dict[type, Any] = {
            cls: Robot.from_parameters(self.values) if cls is Robot else cls.pick(self.values)
            for cls in self._classes
        }

    def __getitem__(self, cls: type[S]) -> S:
        return self._built[cls]

    def changed(self, changes: Mapping[str, Any]) -> "Parameters":
        """A copy with other values, all checked again."""
        return Parameters(self._classes, {**self.values, **changes})


def _as_meant(declared: Declaration, value: Any) -> Any:
    """Undo the guesses of ROS's YAML parser: ``y`` is true, ``7`` a number, ``[]`` nothing."""
    if declared.kind is str and isinstance(value, bool):
        words = ("y", "yes", "on", "true") if value else ("n", "no", "off", "false")
        return next((word for word in words if word in declared.choices), value)
    if declared.kind is str and isinstance(value, int):
        return str(value)
    return () if declared.kind is tuple and value is None else value
