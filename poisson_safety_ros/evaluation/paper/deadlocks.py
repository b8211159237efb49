"""Whether some non-uniform flux frees the double integrator from a deadlock, over seeded rooms.

The paper gives no rule for choosing the flux. So for each run that deadlocks with uniform flux,
every obstacle is made steep in turn, and one success counts.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

from ...control.high_order.backstepping import Backstepping
from ...field.safety_field import SafetyField
from ...field.synthesizer import Synthesizer
from ...maps.occupancy import OccupancyMap
from .. import plots
from .arena import BODY, RESOLUTION
from .claims import Claim
from .clutter import Clutter
from .comparison import DURATION, PERIOD
from .flights import Flight, draw_flight, fly

ROOMS = 20
STARTS = ((0.25, 0.25), (0.25, 1.5), (1.5, 0.25))
GOAL = (2.75, 2.75)
STEEP = -10.0


@dataclass(frozen=True)
class _Deadlock:
    grid: OccupancyMap
    field: SafetyField
    flight: Flight
    retries: list[Flight]

    @property
    def freed(self) -> bool:
        return any(retry.arrived for retry in self.retries)


def run(folder: Path, quick: bool = False) -> list[Claim]:
    """Write deadlocks.png."""
    safety, rooms = Backstepping(period=PERIOD), 1 if quick else ROOMS
    runs, deadlocks = 0, []
    for seed in range(rooms):
        room = Clutter.random(seed, ndim=2, count=5)
        grid = room.occupancy(RESOLUTION)
        uniform = Synthesizer(BODY).update(grid, 0.0)
        for state in ([start, (0.0, 0.0)] for start in STARTS):
            if not safety.barrier(uniform, state).inside:
                continue
            runs += 1
            attempt = functools.partial(
                fly, safety, start=state, goal=GOAL, duration=DURATION, period=PERIOD
            )
            if (flight := attempt(uniform)).deadlocked:
                choices = (Synthesizer(BODY, obstacle_flux=(*at, STEEP)) for at in room.centres)
                retries = [attempt(choice.update(grid, 0.0)) for choice in choices]
                deadlocks.append(_Deadlock(grid, uniform, flight, retries))
    _draw(folder / "deadlocks.png", deadlocks)
    freed = sum(deadlock.freed for deadlock in deadlocks)
    return [
        Claim(
            "Non-uniform flux avoids deadlocks: in random rooms, for some choice of flux",
            f"{len(deadlocks)} of {runs} runs in {rooms} rooms deadlock with uniform flux; "
            f"{freed} of them arrive with b = −{-STEEP:g} on the best of five obstacles",
            freed > 0,
        )
    ]


def _draw(path: Path, deadlocks: list[_Deadlock]) -> None:
    columns = 5
    rows = max(-(-len(deadlocks) // columns), 1)
    figure = plots.new_figure(3.0 * columns, 3.0 * rows + 0.5)
    for index, deadlock in enumerate(deadlocks):
        ax = figure.add_subplot(rows, columns, index + 1)
        plots.draw_field(ax, deadlock.field, deadlock.grid)
        for flight in (*deadlock.retries, deadlock.flight):
            draw_flight(ax, flight)
        ax.set(title="freed" if deadlock.freed else "not freed", xlabel="", ylabel="")
    figure.suptitle(
        f"Each deadlock under uniform flux, flown again with b = −{-STEEP:g} on each obstacle "
        "in turn"
    )
    figure.savefig(path)
