"""The double integrator with backstepping: signed distance against uniform and non-uniform flux."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...control.high_order.backstepping import Backstepping
from ...field.safety_field import SafetyField
from ...field.sdf import SignedDistance
from ...field.synthesizer import Synthesizer
from .. import plots
from .arena import BODY, RESOLUTION, SCENE, STEEP, steep_flux
from .claims import Claim
from .flights import Flight, draw_flight, fly

GOAL = (2.55, 2.55)
STARTS = (
    *((0.3, y) for y in (2.6, 2.15, 1.7, 1.25, 0.8, 0.35)),
    *((x, 0.3) for x in (0.75, 1.2, 1.65, 2.1, 2.55)),
)
PERIOD = 0.02  # s
DURATION = 25.0  # s


@dataclass(frozen=True)
class _Case:
    title: str
    field: SafetyField
    flights: list[Flight]

    @property
    def deadlocks(self) -> int:
        return sum(flight.deadlocked for flight in self.flights)

    @property
    def arrivals(self) -> int:
        return sum(flight.arrived for flight in self.flights)

    @property
    def variation(self) -> float:
        return float(np.median([flight.variation for flight in self.flights]))

    @property
    def clearance(self) -> float:
        return min(SCENE.distance(flight.path).min() for flight in self.flights) - BODY.radius


def run(folder: Path, quick: bool = False) -> list[Claim]:
    """Write double_integrator.png."""
    starts = STARTS[2::5] if quick else STARTS

    def case(title: str, synthesizer: Synthesizer) -> _Case:
        field, safety = (
            synthesizer.update(SCENE.occupancy(RESOLUTION), 0.0),
            Backstepping(period=PERIOD),
        )
        return _Case(
            title, field, [fly(safety, field, [y, (0, 0)], GOAL, DURATION, PERIOD) for y in starts]
        )

    sdf = case("signed distance", SignedDistance(BODY))
    uniform = case("Poisson, b = −1", Synthesizer(BODY))
    title = f"Poisson, b = −{-STEEP:g} on the bar"
    poisson = [uniform, case(title, Synthesizer(BODY, obstacle_flux=steep_flux("bar")))]
    _draw(folder / "double_integrator.png", [sdf, *poisson])

    least_h = min(flight.h.min() for each in poisson for flight in each.flights)
    clearance = min(each.clearance for each in poisson)
    return [
        Claim(
            "Backstepping on h keeps a double integrator safe",
            f"{len(starts) * len(poisson)} runs: least h {least_h:.3f}, least clearance "
            f"{1e3 * clearance:.0f} mm (signed distance: {1e3 * sdf.clearance:.0f} mm)",
            least_h >= 0.0 and clearance > 0.0,
        ),
        Claim(
            "The signed distance's ridges make the command chatter; h does not",
            f"Median total variation of the command: {sdf.variation:.0f} m/s² with the signed "
            f"distance, {uniform.variation:.0f} with h",
            sdf.variation > 2 * uniform.variation,
        ),
        Claim(
            "Non-uniform flux avoids deadlocks: in the figure's room",
            f"From {len(starts)} starts, {sdf.deadlocks} deadlock with the signed distance, "
            f"{uniform.deadlocks} with uniform flux and {poisson[1].deadlocks} with "
            f"b = −{-STEEP:g} on the obstacle that blocks them",
            poisson[1].arrivals > uniform.arrivals,
        ),
    ]


def _draw(path: Path, cases: list[_Case]) -> None:
    figure = plots.new_figure(14.0, 7.6)
    axes = figure.subplots(2, len(cases), height_ratios=(2.2, 1.0), sharey="row")
    for (top, bottom), case in zip(axes.T, cases, strict=True):
        plots.draw_field(top, case.field, SCENE.occupancy(RESOLUTION))
        for flight in case.flights:
            colour = draw_flight(top, flight)
            bottom.plot(
                flight.times, np.linalg.norm(flight.commands, axis=1), color=colour, linewidth=0.5
            )
        top.set_title(f"{case.title}: {case.arrivals} arrive, {case.deadlocks} deadlock")
        bottom.set(
            xlabel="time (s)",
            xlim=(0.0, 12.0),
            title=f"median total variation {case.variation:.0f} m/s²",
        )
        bottom.set_yscale("symlog", linthresh=1.0)
    axes[1, 0].set(ylabel="‖command‖ (m/s²)", ylim=(0.0, None))
    figure.savefig(path)
