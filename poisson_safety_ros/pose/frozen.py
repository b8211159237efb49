"""Tell a frozen pose from a robot that stands still.

Motion capture may repeat a lost body's last pose with fresh stamps. But odometry also repeats
itself exactly when the robot is parked, so repetition alone is no fault: it is one when the robot
is being told to move. Stopping then keeps the pose the same whatever the cause was (a disarmed
bridge, say), so the robot is allowed a short, slow trial now and then. The wait between trials
doubles, which keeps blind travel under half a metre in a day.
"""

import math

from ..robot import STOP, Command

TRIAL_SPEED = 0.1  # m/s, of the footprint's fastest point
_FIRST_WAIT = 4.0  # s
_RELEASED_WAIT = 1.0  # s; enough when the operator has let go and asks again
_LEAST_TRAVEL = 0.01  # m; less may vanish in the pose's rounding


class FreezeWatch:
    """Compares the commands sent with the changes of the pose. ``reach`` is the robot's."""

    _frozen_at: float | None
    _pushed: float  # s of being told to move since the pose last changed
    _travel: float  # m that those commands amount to
    _wait: float  # s from freezing to the next trial

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self._changes, self._stamp, self._speed = -1, math.inf, 0.0
        self._thaw()

    @property
    def frozen(self) -> bool:
        """Whether the robot must stand still."""
        return self._frozen_at is not None

    def observe(
        self, changes: int, stamp: float, nominal: Command, now: float, timeout: float
    ) -> None:
        """Take the count of the pose's changes, and its newest stamp."""
        repeated_for, self._stamp = max(stamp - self._stamp, 0.0), stamp
        if changes != self._changes or not timeout:
            self._changes = changes
            self._thaw()
        elif self._frozen_at is None:
            if self._speed > 0.0:
                self._pushed += repeated_for
                self._travel += self._speed * repeated_for
            if self._pushed >= timeout and self._travel >= _LEAST_TRAVEL:
                self._frozen_at, self._released = now, False
        elif nominal == STOP:
            self._released = True
        elif now - self._frozen_at >= (_RELEASED_WAIT if self._released else self._wait):
            self._frozen_at, self._trial = None, True
            self._pushed = self._travel = 0.0
            self._wait *= 1.0 if self._released else 2.0

    def allowed(self, nominal: Command) -> Command:
        """The nominal command, slowed down during a trial."""
        if not self._trial or self._speed_of(nominal) <= TRIAL_SPEED:
            return nominal
        share = TRIAL_SPEED / self._speed_of(nominal)
        return share * nominal[0], share * nominal[1], share * nominal[2]

    def record(self, command: Command) -> None:
        """Take the command that went to the robot."""
        self._speed = self._speed_of(command)

    def _speed_of(self, command: Command) -> float:
        return math.hypot(command[0], command[1]) + self._reach * abs(command[2])

    def _thaw(self) -> None:
        self._frozen_at = None
        self._pushed = self._travel = 0.0
        self._trial = self._released = False
        self._wait = _FIRST_WAIT
