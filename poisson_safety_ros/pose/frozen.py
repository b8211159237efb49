"""Tell a frozen pose from a robot that stands still.

Motion capture may repeat a lost body's last pose with fresh stamps. But odometry also repeats
itself exactly when the robot is parked, so repetition alone is no fault: it is one when the robot
is being told to move. Stopping then keeps the pose the same whatever the cause was (a disarmed
bridge, say), so the robot is allowed a trial now and then: a step of 2 cm, fast enough to get over
a dead band. The wait between trials doubles up to about a minute.
"""

import math

from ..robot import STOP, Command

TRIAL_SPEED = 0.4  # m/s, of the footprint's fastest point
_TRIAL_TRAVEL = 0.02  # m
_FIRST_WAIT, _LONGEST_WAIT = 4.0, 64.0  # s
_FIRST_RELEASED_WAIT = 1.0  # s, when the operator has let go and asks again
_LEAST_TRAVEL = 0.01  # m; less may vanish in the pose's rounding
_FASTER = 1.25  # times the fastest command so far: that may have been inside a dead band


class FreezeWatch:
    """Compares the commands sent with the changes of the pose. ``reach`` is the robot's."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self._changes, self._stamp, self._speed = -1, math.inf, 0.0
        self._thaw()

    def _thaw(self) -> None:
        self._frozen_at: float | None = None
        self._pushed = 0.0  # s of being told to move since the pose last changed
        self._travel = self._fastest = 0.0  # m and m/s that those commands amount to
        self._trial = self._released = False
        self._wait, self._released_wait = _FIRST_WAIT, _FIRST_RELEASED_WAIT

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
            waited = self._pushed >= timeout and self._travel >= _LEAST_TRAVEL
            if self._travel >= _TRIAL_TRAVEL if self._trial else waited:
                self._frozen_at, self._released = now, False
        elif nominal == STOP:
            self._released = True
        elif self._earns_a_trial(nominal, now - self._frozen_at):
            self._frozen_at, self._trial, self._travel = None, True, 0.0

    def _earns_a_trial(self, nominal: Command, waited: float) -> bool:
        if (speed := min(self._speed_of(nominal), TRIAL_SPEED)) > _FASTER * self._fastest:
            self._fastest = speed
        elif self._released and waited >= self._released_wait:
            self._released_wait = min(2.0 * self._released_wait, _LONGEST_WAIT)
        elif waited >= self._wait:
            self._wait = min(2.0 * self._wait, _LONGEST_WAIT)
        else:
            return False
        return True

    def allowed(self, nominal: Command) -> Command:
        """The nominal command, slowed down during a trial."""
        if not self._trial or self._speed_of(nominal) <= TRIAL_SPEED:
            return nominal
        share = TRIAL_SPEED / self._speed_of(nominal)
        return share * nominal[0], share * nominal[1], share * nominal[2]

    def record(self, command: Command) -> None:
        """Take the command that went to the robot."""
        self._speed = self._speed_of(command)
        self._fastest = max(self._fastest, self._speed)

    def _speed_of(self, command: Command) -> float:
        return math.hypot(command[0], command[1]) + self._reach * abs(command[2])
