"""Fits ``lag * dv/dt = gain * u(t - delay) - v`` to recorded commands u and poses.

An axis of u that is inside its dead band counts as zero.

Poses are never differentiated. The model and the robot are compared by how far each moved along
the body's axes in half a second, which averages out noise and the sway of the gait.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal

from ..errors import InputError

Floats = NDArray[np.float64]

_WINDOW = 0.5  # s
_TICK = 0.005  # s; the model is integrated at this step
_MAX_DURATION = 7200.0  # s
_MAX_LAG, _MAX_DELAY = 2.0, 1.0  # s
_LONGEST_HOLD = 1.0  # s; after this, a watchdog may have stopped the robot
_LEAST_CHANGE = 0.1  # m/s or rad/s within a window
_LEAST_CHANGES = 6
_LEAST_EXPLAINED = 0.7
_MAX_DOUBT = 0.05  # s; standard error of lag + delay
_BANDS = 48  # dead bands that are tried on each axis
_BAND_GAIN = 0.7  # a dead band must leave less than this share of the squared error
_REMEDY = "record a minute of starts, stops and reversals a second or two apart, on open floor"


@dataclass(frozen=True)
class Fit:
    """How the robot follows its command along some axes.

    Attributes:
        lag: The time constant, in seconds.
        delay: The dead time, in seconds.
        errors: Standard errors of the lag, the delay and their sum, which is known best.
        gains: Steady speed over commanded speed, by axis, for the axes that were exercised.
        explained: The share of the motion's variance that the model explains.
        sway: The 99th percentile of the distance between robot and model at the worst time
            within lag + delay, or half a second if that is longer; in metres or radians.
        changes: How many separate changes of command the fit rests on.
        deadbands: By axis, halfway between the largest command that the robot ignored and the
            smallest that it followed; 0 if it ignored none.
    """

    lag: float
    delay: float
    errors: tuple[float, float, float]
    gains: dict[str, float]
    explained: float
    sway: float
    changes: int
    deadbands: dict[str, float] = field(default_factory=dict)


def identify(poses: Floats, commands: Floats, turning: bool = False) -> Fit:
    """Fit the walking response, or with ``turning`` the yaw rate's.

    Args:
        poses: Rows of (time, x, y, yaw).
        commands: Rows of (time, vx, vy, wz), each held until the next.

    Raises:
        InputError: The recording does not determine the lag and the delay.
    """
    motion = _Motion(poses, commands, ("wz",) if turning else ("vx", "vy"))
    starts = [(lag, delay) for lag in (0.05, 0.3, 0.8) for delay in (0.02, 0.2, 0.5)]
    start = min(starts, key=lambda guess: np.square(motion.residuals(guess)).sum())
    bounds = ((0.0, 0.0), (_MAX_LAG, _MAX_DELAY))
    result = optimize.least_squares(motion.residuals, start, bounds=bounds, x_scale=0.1)
    for _ in range(2):  # each of the two fits sharpens the other
        if motion.fit_deadbands(*result.x):
            result = optimize.least_squares(motion.residuals, result.x, bounds=bounds, x_scale=0.1)
    lag, delay = map(float, result.x)

    moved = motion.moved(_WINDOW)
    explained = 1.0 - float(
        np.square(result.fun).sum() / max(moved.var(0).sum() * len(moved), 1e-12)
    )
    gains = motion.gains(lag, delay)
    if explained < _LEAST_EXPLAINED or min(gains) < 0.2:
        raise InputError(
            f"the motion does not follow the commands (a lag and a delay explain "
            f"{max(explained, 0.0):.0%} of it, with a gain of {min(gains):.2f}); check that these "
            "are the commands that the robot got, that it could reach their speed, and up_axis "
            "and marker_offset"
        )
    errors = motion.standard_errors(result.jac, result.fun)
    if not errors[2] <= _MAX_DOUBT or lag > 0.99 * _MAX_LAG or delay > 0.99 * _MAX_DELAY:
        raise InputError(
            f"the recording leaves lag + delay in doubt ({lag + delay:.2f} ± {errors[2]:.2f} s); "
            + _REMEDY
        )
    # Over one span alone, a gait of just that period would seem not to sway at all.
    spans = np.linspace(0.1, max(lag + delay, _WINDOW), 9)
    apart = (motion.residuals((lag, delay), span).reshape(-1, len(gains)) for span in spans)
    sway = max(float(np.percentile(np.linalg.norm(part, axis=1), 99)) for part in apart)
    by_axis = dict(zip(motion.axes, map(float, gains), strict=True))
    bands = dict(zip(motion.axes, motion.deadbands.tolist(), strict=True))
    return Fit(lag, delay, errors, by_axis, explained, sway, motion.changes, bands)


class _Motion:
    """The distance travelled along each exercised axis, and the commands on a fine time grid."""

    def __init__(self, poses: Floats, commands: Floats, axes: tuple[str, ...]) -> None:
        poses, commands = (_in_order(rows) for rows in (poses, commands))
        if min(len(poses), len(commands)) < 2 or poses[-1, 0] <= commands[0, 0]:
            raise InputError("the recording has no stretch with both poses and commands")
        poses = poses[poses[:, 0] >= commands[0, 0]]
        self._times, sent = poses[:, 0] - commands[0, 0], commands[:, 0] - commands[0, 0]
        if self._times[-1] > _MAX_DURATION:
            raise InputError(f"the recording is over {_MAX_DURATION:g} s long; use a part of it")
        self._ticks = np.arange(0.0, self._times[-1] + 2 * _TICK, _TICK)
        newest = np.searchsorted(sent, self._ticks + _TICK / 2, side="right") - 1
        columns = [("vx", "vy", "wz").index(axis) for axis in axes]
        held = commands[newest, 1:][:, columns]

        # Left out: the start, whose velocity is unknown; silent commands; lost or jumping poses.
        silent = (self._ticks - sent[newest] > _LONGEST_HOLD) & held.any(axis=1)
        silent[0] = True
        strides = _strides(poses)
        gaps = np.diff(self._times, prepend=self._times[0])
        lost = (gaps > _WINDOW) | (np.abs(strides) > 0.25 + 5.0 * gaps[:, None]).any(axis=1)
        self._silences, self._losses = np.cumsum(silent), np.cumsum(lost)

        first, _ = self._windows(_WINDOW)
        counts = [self._count_changes(command, first) for command in held.T]
        used = [index for index, count in enumerate(counts) if count >= _LEAST_CHANGES]
        if not used:
            raise InputError(
                f"the commanded {' or '.join(axes)} has {max(counts)} changes of {_LEAST_CHANGE:g} "
                f"or more while the pose is tracked, and the fit needs {_LEAST_CHANGES}; {_REMEDY}"
            )
        self.axes = [axes[index] for index in used]
        self.changes = sum(counts[index] for index in used)
        self._held, self.deadbands = held[:, used], np.zeros(len(used))
        self._travel = np.cumsum(strides, axis=0)[:, columns][:, used]

    def moved(self, span: float) -> Floats:
        first, last = self._windows(span)
        return self._travel[last] - self._travel[first]

    def gains(self, lag: float, delay: float) -> Floats:
        return _best_gains(self._modelled(lag, delay, _WINDOW), self.moved(_WINDOW))

    def residuals(self, guess: tuple[float, float], span: float = _WINDOW) -> Floats:
        modelled, moved = self._modelled(*guess, span), self.moved(span)
        return (moved - modelled * _best_gains(modelled, moved)).ravel()

    def fit_deadbands(self, lag: float, delay: float) -> bool:
        """Set each axis's dead band to the one that explains most. Returns whether there is any."""
        sizes = [np.unique(np.abs(command)) for command in self._held.T]
        edges = (np.append(0.0, (each[:-1] + each[1:]) / 2) for each in sizes)
        shares = np.linspace(0.0, 0.8, _BANDS)
        tried = np.column_stack([np.quantile(each, shares, method="lower") for each in edges])
        errors = []
        for self.deadbands in tried:  # the axes are independent, so all are tried at once
            errors.append(np.square(self.residuals((lag, delay))).reshape(-1, len(sizes)).sum(0))
        best = tried[np.argmin(errors, axis=0), range(len(sizes))]
        self.deadbands = best * (np.min(errors, axis=0) < _BAND_GAIN * errors[0])
        return bool(self.deadbands.any())

    def standard_errors(self, slopes: Floats, residuals: Floats) -> tuple[float, float, float]:
        """Neighbouring windows overlap, so only blocks of a few seconds count as independent."""
        first, _ = self._windows(_WINDOW)
        blocks = (self._times[first] // (4.0 * _WINDOW)).astype(int).repeat(len(self.axes))
        scores = np.stack([np.bincount(blocks, slope * residuals) for slope in slopes.T], axis=1)
        spread = scores @ np.linalg.pinv(slopes.T @ slopes)
        lag, delay, total = np.linalg.norm(spread @ ((1, 0, 1), (0, 1, 1)), axis=0)
        return float(lag), float(delay), float(total)

    def _modelled(self, lag: float, delay: float, span: float) -> Floats:
        """Exact at the ticks: the distance is that of the command, less lag times the velocity."""
        keep = math.exp(-_TICK / lag) if lag > 0.0 else 0.0
        held = self._held * (np.abs(self._held) >= self.deadbands)
        velocity = signal.lfilter((0.0, 1.0 - keep), (1.0, -keep), held, axis=0)
        distance = (np.cumsum(held, axis=0) - held) * _TICK - lag * velocity
        at_poses = np.stack([np.interp(self._times - delay, self._ticks, d) for d in distance.T], 1)
        first, last = self._windows(span)
        return at_poses[last] - at_poses[first]

    def _windows(self, span: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The first and last pose of every usable stretch of ``span`` seconds."""
        last = np.searchsorted(self._times, self._times + span)
        first = np.flatnonzero(last < len(self._times))
        last = last[first]
        settled = ((self._times[first] - _LONGEST_HOLD) / _TICK).astype(int)
        before = np.where(settled < 0, 0, self._silences[np.maximum(settled, 0)])
        good = before == self._silences[(self._times[last] / _TICK).astype(int)]
        good &= self._losses[first] == self._losses[last]
        return first[good], last[good]

    def _count_changes(self, command: Floats, first: NDArray[np.intp]) -> int:
        starts = self._times[first]
        before, after = (np.interp(starts + ahead, self._ticks, command) for ahead in (0, _WINDOW))
        count, busy_until = 0, -math.inf
        for time in starts[np.abs(after - before) >= _LEAST_CHANGE]:
            if time > busy_until:
                count, busy_until = count + 1, time + _WINDOW + 2 * _TICK
        return count


def _in_order(rows: Floats) -> Floats:
    rows = np.asarray(rows, dtype=np.float64).reshape(-1, 4)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _strides(poses: Floats) -> Floats:
    """The motion from each pose's predecessor: forwards, sideways and turning."""
    x, y, yaw = poses[:, 1], poses[:, 2], np.unwrap(poses[:, 3])
    dx, dy, turn = (np.diff(values, prepend=values[0]) for values in (x, y, yaw))
    cos, sin = np.cos(yaw - turn / 2), np.sin(yaw - turn / 2)
    return np.stack((cos * dx + sin * dy, cos * dy - sin * dx, turn), axis=1)


def _best_gains(modelled: Floats, moved: Floats) -> Floats:
    return (modelled * moved).sum(axis=0) / np.maximum(np.square(modelled).sum(axis=0), 1e-12)
