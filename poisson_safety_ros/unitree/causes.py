"""Why a robot does not do as it is told. The filter sees the symptom; the bridge knows more."""

from .gate import State
from .settings import G1_WALKING_MODES

SYMPTOMS = {
    "not_following": "the robot does not follow its commands",
    "deviating": "the robot moves otherwise than it is told",
}
"""The filter's statuses that the bridge explains."""

_DEAD_BAND = "it ignores small commands, which robot_deadband_velocity allows for"
_BLOCKED = {
    State.DISARMED: "the bridge is not armed",
    State.EMERGENCY_STOP: "the emergency stop is latched",
    State.NO_LINK: "the commands do not reach it",
    State.REFUSED: "it refuses them",
    State.BAD_COMMAND: "the bridge cannot use them",
    State.IDLE: "the filter's commands do not reach the bridge; check bridge_topic and any mux",
    State.LIMITED: "the bridge's limits are lower than the filter's",
}


def explain(status: str, state: State, mode: int | None) -> str:
    """One of :data:`SYMPTOMS` with its cause, given the bridge's state and a G1's mode."""
    if state in _BLOCKED:
        cause = _BLOCKED[state]
    elif status == "deviating":
        cause = f"either {_DEAD_BAND}, or the remote drives it, or the pose's heading is wrong"
    elif mode is None:
        cause = f"either it is not in its walking mode, or {_DEAD_BAND}"
    elif mode in G1_WALKING_MODES:
        cause = f"its mode, FSM {mode}, is a walking one, so probably {_DEAD_BAND}"
    else:
        cause = f"the G1 is in mode FSM {mode}; put it in its walking mode, FSM 500 or 501"
    return f"{SYMPTOMS[status]} ({status}): {cause}"
