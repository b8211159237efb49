"""Where a lagging robot will be, and how fast, when the next command takes effect.

The model is ``lag * dv/dt = gain * u(t - delay) - v`` for the body velocity v = (vx, vy, wz). The
true response is not known exactly, so the prediction is made for several.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..compiled import Table, kernel, part
from ..robot import Command, Pose, Robot
from .records import Model, State, disc_speed, load, record_type, store, turned

CONFIGURED, PROMPT, SLOW, VEERED, SKEWED = range(5)
"""The first rows of :attr:`MotionPredictor.responses`. Each later one ignores some axes.

A robot that walks to one side of its commands has one of two faults, which the poses cannot tell
apart. ``VEERED`` is a body that is turned from the pose's heading, and ``SKEWED`` a crooked gait.
"""

_HISTORY = 4096  # commands, a ring: with _MERGE that is 16 s, above any delay and pose age
_MERGE = 0.004  # s: a command that follows another this soon replaces it
_REPEAT = 0.3  # s for which an unstamped pose that repeats exactly is the old measurement
FORGET = 1.0  # s between two poses, beyond which they say nothing of velocity


class Response(NamedTuple):
    """One way in which the robot may follow its commands."""

    lag: float
    delay: float
    gain_vx: float = 1.0
    gain_vy: float = 1.0
    gain_wz: float = 1.0
    skew: float = 0.0  # rad to the left of the command


class Sent(NamedTuple):
    time: float
    vx: float
    vy: float
    wz: float


class MotionPredictor:
    """Estimates velocity from the commands sent and corrects it with each new pose.

    Attributes:
        responses: A table of :class:`Response`.
        ahead: For each, the :class:`State` at which the next command takes effect.
        sent: A ring of :class:`Sent`, whose last entry is at ``newest``.
        stamp: When the last pose was taken.
    """

    def __init__(self, robot: Robot, tolerance: float) -> None:
        self._robot = robot
        self.configure(tolerance)
        self.sent = np.zeros(_HISTORY, record_type(Sent))
        self.ahead, self._seen = np.zeros((2, len(self.responses)), record_type(State))
        self.reset()

    def configure(self, tolerance: float) -> None:
        """Allow for a lag and a delay from none to ``tolerance`` longer than the robot's."""
        lag, delay, longer = self._robot.lag, self._robot.delay, 1.0 + tolerance
        obedient = [
            Response(lag, delay),
            Response(0.0, 0.0),
            Response(longer * lag, longer * delay),
        ]
        obedient += [obedient[CONFIGURED]] * 2
        # A dead band, or a gait that cannot step sideways, shows only once that axis is needed.
        gains = itertools.product((0.0, 1.0), repeat=3)
        partial = [Response(lag, delay, *each) for each in gains if 0.0 < sum(each) < 3.0]
        self.responses = np.array(obedient + partial, record_type(Response))

    def reset(self) -> None:
        self.sent[:] = Sent(-math.inf, 0.0, 0.0, 0.0)
        self.newest, self._newest_time, self.stamp = 0, -math.inf, -math.inf
        self._pose: Pose | None = None

    def record(self, command: Command, now: float) -> None:
        """Note that ``command`` went to the robot at ``now``."""
        if now - self._newest_time >= _MERGE:
            self.newest, self._newest_time = (self.newest + 1) % _HISTORY, now
        self.sent[self.newest] = (self._newest_time, *command)

    def predict(
        self,
        model: Model,
        pose: Pose,
        stamp: float | None,
        now: float,
        velocity: Command | None,
        smoothing: float,
        veer: float = 0.0,
    ) -> None:
        """Set :attr:`ahead` from the pose taken at ``stamp``, and the velocity if measured."""
        if stamp is None:
            # A caller whose poses are slower than its commands passes the same one again.
            late = self._robot.lag > 0.0 or self._robot.delay > 0.0
            repeated = late and pose == self._pose and now - self.stamp < _REPEAT
            stamp = self.stamp if repeated else now
        times = (self.stamp, stamp, now)
        self._pose, self.stamp = pose, max(stamp, self.stamp)
        _predict(
            *(self._seen, self.ahead, self.responses, self.sent, self.newest, model, pose),
            (math.nan,) * 3 if velocity is None else velocity,
            *(times, smoothing, veer, self._robot.max_speed),
        )


@kernel
def _predict(
    seen: Table,
    ahead: Table,
    responses: Table,
    sent: Table,
    newest: int,
    model: Model,
    pose: Pose,
    velocity: Command,
    times: tuple[float, float, float],
    smoothing: float,
    veer: float,
    max_speed: float,
) -> None:
    """``seen`` holds each response's state at the previous pose's stamp, and then at this one."""
    previous, stamp, now = times
    interval, responses[SKEWED].skew = stamp - previous, veer
    for k in range(len(responses)):
        response, turn = responses[k], veer if k == VEERED else 0.0
        seen[k].yaw += turn
        state, body = load(seen[k]), (pose[0], pose[1], pose[2] + turn)
        vx, vy, wz = state.vx, state.vy, state.wz
        if interval > FORGET:
            at_rest = State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            state = replayed(at_rest, response, model, sent, newest, stamp - 4.0, stamp)
            vx, vy, wz = state.vx, state.vy, state.wz
        elif interval > 0.0:
            state = replayed(state, response, model, sent, newest, previous, stamp)
            vx, vy, wz = _corrected(state, body, interval, smoothing, max_speed)
        if not math.isnan(velocity[0]):
            (vx, vy), wz = turned(velocity[0], velocity[1], -turn), velocity[2]
        state = State(body[0], body[1], body[2], vx, vy, wz, 0.0)
        store(seen[k], state)
        seen[k].yaw = pose[2]
        end = now + response.delay
        store(ahead[k], replayed(state, response, model, sent, newest, min(stamp, now), end))


@part
def _corrected(
    expected: State, pose: Pose, interval: float, smoothing: float, max_speed: float
) -> Command:
    """The velocity, with a share of what the pose shows beyond what was expected."""
    ahead, aside, turn = shift(expected, pose)
    if leaps((ahead, aside, turn), interval, max_speed):
        return expected.vx, expected.vy, expected.wz
    gain = -math.expm1(-interval / smoothing) / interval
    # A smaller step of the pose counts only as far as the robot could have walked it.
    walked = gain * min((0.01 + max_speed * interval) / (math.hypot(ahead, aside) + 1e-12), 1.0)
    turn = min(max(turn, -0.02 - 2.0 * interval), 0.02 + 2.0 * interval)
    return expected.vx + walked * ahead, expected.vy + walked * aside, expected.wz + gain * turn


@part
def shift(start: State, pose: Pose) -> tuple[float, float, float]:
    """The motion from ``start`` to ``pose`` in the body frame: forwards, sideways and turning."""
    ahead, aside = turned(pose[0] - start.x, pose[1] - start.y, -start.yaw)
    return ahead, aside, math.atan2(math.sin(pose[2] - start.yaw), math.cos(pose[2] - start.yaw))


@part
def leaps(moved: tuple[float, float, float], interval: float, max_speed: float) -> bool:
    """Whether no walking explains this. It is then a new place, and says nothing of velocity."""
    near = math.hypot(moved[0], moved[1]) < 0.1 + 3.0 * max_speed * interval
    return not (near and abs(moved[2]) < 0.5 + 4.0 * interval)


@part
def replayed(
    state: State, response: Table, model: Model, sent: Table, newest: int, start: float, end: float
) -> State:
    """``state`` advanced from the time ``start`` to ``end`` under the commands that were sent."""
    size, delay, back = _HISTORY, response.delay, 0  # a constant, or each % would divide
    while back < size - 1 and sent[(newest - back) % size].time + delay > start:
        back += 1
    for age in range(back, -1, -1):
        until = min(sent[(newest - age + 1) % size].time + delay, end) if age else end
        if until > start:
            row = sent[(newest - age) % size]
            state = advanced(state, response, model, (row.vx, row.vy, row.wz), until - start)
            start = until
    return state


@part
def advanced(state: State, response: Table, model: Model, command: Command, dt: float) -> State:
    """``state`` after ``command`` has acted for ``dt`` seconds."""
    ux = response.gain_vx * command[0] * (abs(command[0]) >= model.deadband_vx)
    uy = response.gain_vy * command[1] * (abs(command[1]) >= model.deadband_vy)
    uw = response.gain_wz * command[2] * (abs(command[2]) >= model.deadband_wz)
    if response.skew:
        ux, uy = turned(ux, uy, response.skew)
    left = math.exp(-dt / response.lag) if response.lag > 0.0 else 0.0
    slip = response.lag * (1.0 - left)
    ahead, aside = ux * dt + (state.vx - ux) * slip, uy * dt + (state.vy - uy) * slip
    turn = uw * dt + (state.wz - uw) * slip
    dx, dy = turned(ahead, aside, state.yaw + turn / 2)
    vx, vy, wz = (
        ux + (state.vx - ux) * left,
        uy + (state.vy - uy) * left,
        uw + (state.wz - uw) * left,
    )
    travel = state.travel + disc_speed((ahead, aside, turn), model.arm)
    return State(state.x + dx, state.y + dy, state.yaw + turn, vx, vy, wz, travel)
