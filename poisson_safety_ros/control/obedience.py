"""Compares what the poses show with what was sent.

Over the last stretch of commanded travel, the measured motion is held against the motion of a
robot with any lag and delay within the tolerance. Falling short along that motion is harmless, and
only earns a warning. The rest of the difference, as a share of the travel, is the *stray*: 0 for an
obedient robot, about sin θ for a heading that is θ off, and 2 for one that walks backwards. The
guard leaves room for it. Trust has to be earned, so the stray starts at 2.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..compiled import Table, kernel, part
from ..robot import Pose, Robot
from .motion import CONFIGURED, FORGET, PROMPT, SLOW, MotionPredictor, leaps, replayed, shift
from .records import Floats, Model, State, load, record_type, store

_FIRST_STRAY, _MOST_STRAY = 2.0, 3.0
_PROOF = 4.0  # times its own weight in travel, over which the first stray fades
_DEVIATING, _TRUSTED = 0.22, 0.1  # strays, beyond the sway of the gait, that begin and end a report
_OVERSHOOT = 1.3  # times the commanded speed that a normal gait reaches, and that is not reported
_SWAY = 0.75  # share of the margin that is put down to the gait
_NOISE = 0.005  # m of motion that no pose can show
_STRETCH = 0.25  # m of travel that are compared
_MEMORY = 0.5  # m of travel over which a stray fades
_VEER_MEMORY = 5.0  # m: a wrong heading shows in all travel, and a gait's quirk only in some
_FORGIVEN = 2.0  # s over which it fades too while the commands are followed, and so does motion
_SLOWEST = 0.002  # m/s that count as commanded
_AT_REST = 0.5  # s over which motion fades, with nothing commanded
_LEAST_WAIT, _LONGEST_WAIT = 2.0, 32.0  # s of keeping away from obstacles after a deviation
_ROOMY = 0.1  # m of clearance, under which that wait grows
_WINDOW = 1.0  # s over which a robot is seen to stand
_STANDING = 0.25  # share of the commanded motion, under which it stands
_LEAST_MOTION = 0.03  # m commanded within the window
_PATIENCE = 1.5  # s of standing before the warning

# Rows of the table of motions. Each is forwards, sideways and turning, in metres.
_MEASURED, _EARLIEST, _LIKELIEST, _LATEST, _LATELY_MEASURED, _LATELY_EXPECTED = range(6)


class Doubt(NamedTuple):
    """What the guard must allow for."""

    stray: float  # metres off its predicted path that the robot may get, for each metre of it
    unproven: float  # the part of that which has not been seen, but is not yet ruled out
    veer: float  # rad to the left of where it is told to walk; the pose's heading may be that wrong
    suspect: bool  # it has deviated, and has not walked far enough since to be trusted again
    deviating: bool  # it has done so just now


class _Evidence(NamedTuple):
    travel: float = 0.0  # m within the stretch
    unproven: float = 1.0  # the share of the first stray that is left
    worst: float = 0.0  # the largest stray beyond the sway, fading
    standing: float = 0.0  # s
    along: float = 0.0  # the dot product of the expected and the measured motion, fading
    across: float = 0.0  # their cross product


class Obedience:
    """Give it each pose that the :class:`MotionPredictor` has taken.

    Attributes:
        doubt: The newest verdict.
        standing: Whether the robot has stood still for a while although it was told to move.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot, self._arm = robot, robot.reach / 2
        self.reset()

    def reset(self) -> None:
        self._evidence = np.array([_Evidence()], record_type(_Evidence))[0]
        self._motions = np.zeros((6, 3))
        self._models = np.zeros(SLOW + 1, record_type(State))  # driven by the commands alone
        self._last: tuple[Pose, float] | None = None
        self._until, self._wait = -math.inf, 0.0
        self.doubt, self.standing = Doubt(_FIRST_STRAY, _FIRST_STRAY, 0.0, False, False), False

    def update(self, model: Model, motion: MotionPredictor, pose: Pose, clearance: float) -> None:
        """``clearance`` is in metres: with less of it, less is put down to the gait's sway."""
        (before, previous), stamp = self._last or (pose, -math.inf), motion.stamp
        if stamp <= previous:
            return
        self._last = (pose, stamp)
        if self.doubt.deviating and self._wait and stamp >= self._until:
            self._start_trial()
        sway = max(min(_SWAY * self._robot.margin, clearance / 2), _NOISE)
        stray, unproven, worst, deviates, stood, veer = _compare(
            *(self._evidence, self._motions, self._models, model),
            *(motion.responses, motion.sent, motion.newest),
            *(before, pose, previous, stamp, self._arm, sway, self._robot.max_speed),
        )
        if deviates:
            if worst > _DEVIATING:  # each trial uses up some clearance, so they become rarer
                self._wait = min(
                    _LEAST_WAIT * _ROOMY / min(max(clearance, 1e-9), _ROOMY), _LONGEST_WAIT
                )
            self._until = stamp + max(self._wait, _AT_REST)
        elif self._wait and worst < _TRUSTED and stray < _DEVIATING:
            self._until, self._wait = -math.inf, 0.0
        self.doubt = Doubt(stray, unproven, veer, self._wait > 0.0, stamp < self._until)
        self.standing = stood > _PATIENCE

    def _start_trial(self) -> None:
        """Let the robot earn trust afresh. The old veer holds until a few steps outweigh it."""
        evidence = self._evidence
        evidence["unproven"], evidence["worst"] = 1.0, min(evidence["worst"], 2.0 * _DEVIATING)
        veer = cmath.rect((4.0 * _NOISE) ** 3, self.doubt.veer)
        evidence["along"], evidence["across"] = veer.real, veer.imag


@kernel
def _compare(
    evidence: Table,
    motions: Floats,
    models: Table,
    model: Model,
    responses: Table,
    sent: Table,
    newest: int,
    before: Pose,
    pose: Pose,
    previous: float,
    stamp: float,
    arm: float,
    sway: float,
    max_speed: float,
) -> tuple[float, float, float, bool, float, float]:
    """The stray and its unproven part, the worst beyond the sway and whether that shows now, the
    seconds stood, and the veer.
    """
    interval = min(stamp - previous, 4.0)
    times = (stamp - interval, stamp)
    earliest = _expected(models[PROMPT], responses[PROMPT], model, sent, newest, times)
    likeliest = _expected(models[CONFIGURED], responses[CONFIGURED], model, sent, newest, times)
    latest = _expected(models[SLOW], responses[SLOW], model, sent, newest, times)
    measured = shift(State(before[0], before[1], before[2], 0.0, 0.0, 0.0, 0.0), pose)
    travel = _length(latest[0], latest[1], arm * latest[2])
    prior = max(min(sway, model.margin / 2), _NOISE)  # m of travel that the first stray counts as
    commanded = travel > _SLOWEST * interval

    if interval <= FORGET and not leaps(measured, interval, max_speed):
        keep = math.exp(-travel / _STRETCH - interval / (_FORGIVEN if commanded else _AT_REST))
        _accumulate(motions[_MEASURED], keep, measured, arm)
        _accumulate(motions[_EARLIEST], keep, earliest, arm)
        _accumulate(motions[_LIKELIEST], keep, likeliest, arm)
        _accumulate(motions[_LATEST], keep, latest, arm)
        evidence.travel = keep * evidence.travel + travel
        evidence.unproven *= math.exp(-travel / (_PROOF * prior))
        evidence.worst *= math.exp(-travel / _MEMORY)
        keep = math.exp(-travel / _VEER_MEMORY)
        seen, told = motions[_MEASURED], motions[_LIKELIEST]
        # The pose of a robot that stands shows only noise, which has no direction.
        walks = math.hypot(seen[0], seen[1]) > max(_STANDING * math.hypot(told[0], told[1]), _NOISE)
        weight = travel * walks
        evidence.along = keep * evidence.along + weight * (told[0] * seen[0] + told[1] * seen[1])
        evidence.across = keep * evidence.across + weight * (told[0] * seen[1] - told[1] * seen[0])

        keep = math.exp(-interval / _WINDOW)
        moved = _accumulate(motions[_LATELY_MEASURED], keep, measured, arm)
        wanted = _accumulate(motions[_LATELY_EXPECTED], keep, latest, arm)
        stands = wanted > _LEAST_MOTION and moved < _STANDING * wanted
        evidence.standing = evidence.standing + interval if stands else 0.0

    error, basis = _error(motions, 1.0), evidence.travel + prior
    beyond_sway = min((error - sway) / basis, _MOST_STRAY)
    if commanded:  # being pushed at rest says nothing of what a command will do
        forgiven = math.exp(-interval / _FORGIVEN) if error < sway else 1.0
        evidence.worst = max(forgiven * evidence.worst, beyond_sway)
    unproven = _FIRST_STRAY * evidence.unproven * prior / basis
    stray = error * commanded / basis + unproven
    abnormal = _error(motions, _OVERSHOOT) - sway
    deviates = abnormal > _DEVIATING * basis and (commanded or abnormal > sway)
    veer = math.atan2(evidence.across, evidence.along + _NOISE**3)
    stray = min(max(stray, evidence.worst), _MOST_STRAY)
    return stray, unproven, evidence.worst, deviates, evidence.standing, veer


@part
def _expected(
    row: Table, response: Table, model: Model, sent: Table, newest: int, times: tuple[float, float]
) -> tuple[float, float, float]:
    """The motion that the commands alone make between two times. ``row`` keeps the velocity."""
    state = load(row)
    start = State(0.0, 0.0, 0.0, state.vx, state.vy, state.wz, 0.0)
    state = replayed(start, response, model, sent, newest, times[0], times[1])
    store(row, state)
    return state.x, state.y, state.yaw


@part
def _accumulate(total: Floats, keep: float, moved: tuple[float, float, float], arm: float) -> float:
    """Fade ``total``, add to it, and give its length."""
    total[0] = keep * total[0] + moved[0]
    total[1] = keep * total[1] + moved[1]
    total[2] = keep * total[2] + arm * moved[2]
    return _length(total[0], total[1], total[2])


@part
def _error(motions: Floats, most: float) -> float:
    """Metres from the measured motion to the nearest expected one, scaled by up to ``most``."""
    measured, earliest, latest = motions[_MEASURED], motions[_EARLIEST], motions[_LATEST]
    along = span = 0.0
    for axis in range(3):
        along += (measured[axis] - latest[axis]) * (earliest[axis] - latest[axis])
        span += (earliest[axis] - latest[axis]) ** 2
    share = min(max(along / (span + 1e-12), 0.0), 1.0)
    x = latest[0] + share * (earliest[0] - latest[0])
    y = latest[1] + share * (earliest[1] - latest[1])
    turn = latest[2] + share * (earliest[2] - latest[2])
    cut = min(_length(measured[0], measured[1], measured[2]) / (_length(x, y, turn) + 1e-12), most)
    return _length(measured[0] - cut * x, measured[1] - cut * y, measured[2] - cut * turn)


@part
def _length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)
