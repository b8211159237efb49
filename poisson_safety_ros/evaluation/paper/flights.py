"""An integrator chain driven towards a goal through a safety filter, in sampled time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...control.high_order.chain import ChainFilter, ChainStatus, SmoothField, advance
from ...control.high_order.series import Array
from .. import plots

POLE = 1.5  # 1/s
ARRIVAL = 0.1  # m from the goal
REST = 0.02  # m/s

_SETTLED = 1e-3  # in every derivative
_BETWEEN = 4  # positions judged per period, since a collision could fall between two samples


def stabilise(state: Array, goal: ArrayLike) -> Array:
    """The nominal command, with every pole at -POLE: a PD controller for a double integrator."""
    order = len(state)
    gains = np.array([math.comb(order, n) * POLE ** (order - n) for n in range(order)])
    return gains[0] * np.asarray(goal) - gains @ state


@dataclass(frozen=True)
class Flight:
    """One run. Row n of each array belongs to the n-th period."""

    period: float
    goal: Array
    states: Array
    commands: Array
    h: Array
    statuses: tuple[ChainStatus, ...]

    @property
    def times(self) -> Array:
        return np.arange(len(self.states), dtype=np.float64) * self.period

    @property
    def path(self) -> Array:
        """Exact positions, at the samples and between them."""
        rows = np.concatenate([self.states, self.commands[:, None]], axis=1)
        held = np.arange(1, _BETWEEN + 1)[:, None] * self.period / _BETWEEN
        weights = np.hstack([held**n / math.factorial(n) for n in range(rows.shape[1])])
        return np.vstack([rows[0, 0], *(weights @ rows)])

    @property
    def arrived(self) -> bool:
        return bool(np.linalg.norm(self.states[-1, 0] - self.goal) < ARRIVAL)

    @property
    def deadlocked(self) -> bool:
        """Whether it ended short of the goal, having all but stood still for the last second."""
        last = self.states[-round(1.0 / self.period) :, 0]
        return not self.arrived and bool(np.linalg.norm(last[-1] - last[0]) < REST)

    @property
    def variation(self) -> float:
        """The total variation of the command, Σ ‖wₙ₊₁ - wₙ‖: the measure of chatter."""
        return float(np.linalg.norm(np.diff(self.commands, axis=0), axis=1).sum())


def fly(
    safety: ChainFilter[Any] | None,
    field: SmoothField,
    start: ArrayLike,
    goal: ArrayLike,
    duration: float,
    period: float,
) -> Flight:
    """Integrate exactly, holding each command for ``period``, until the chain has settled.

    With no filter it gives the nominal run.
    """
    state = np.array(start, dtype=np.float64)
    states, commands, heights, statuses = [], [], [], []
    for _ in range(round(duration / period)):
        command = stabilise(state, goal)
        if safety is None:
            h, status = float(field.derivatives(state[0], 0)[0]), ChainStatus.PASS
        else:
            decision = safety.step(field, state, command)
            command, h, status = decision.command, decision.h, decision.status
        states.append(state)
        commands.append(command)
        heights.append(h)
        statuses.append(status)
        state = advance(state, command, period)
        if max(np.abs(state[1:]).max(initial=0.0), np.abs(command).max()) < _SETTLED:
            break
    arrays = (np.array(values) for values in (goal, states, commands, heights))
    return Flight(period, *arrays, tuple(statuses))  # type: ignore[call-arg, arg-type]


def draw_flight(ax: Any, flight: Flight) -> str:
    """Draw the path and its goal, and a cross where it stopped short. Returns its colour."""
    colour, path = plots.FILTERED if flight.arrived else plots.UNSAFE, flight.states[:, 0]
    ax.plot(*path.T, color=colour, linewidth=1.2, marker="o", markevery=[0], markersize=4)
    ax.plot(*flight.goal, "*", color=plots.GOAL, markersize=16, markeredgecolor="white")
    if not flight.arrived:
        ax.plot(*path[-1], "X", color=colour, markersize=9, markeredgecolor="white")
    return colour
