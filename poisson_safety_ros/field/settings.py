"""How a safety function is synthesised."""

from dataclasses import dataclass

from ..errors import SettingError
from ..settings import Settings, setting
from ..solver.choices import BACKENDS, METHODS

FORCINGS = ("guidance", "distance", "constant", "average_flux")


@dataclass(frozen=True)
class SynthesisSettings(Settings):
    forcing: str = setting("guidance", "The forcing function.", choices=FORCINGS, live=True)
    alpha: float = setting(0.1, "Exponent of the distance forcing.", above=0.0, high=1.0, live=True)
    beta: float = setting(
        2.0, "Sharpness of the guidance forcing's softplus.", low=0.01, high=1e3, live=True
    )
    constant_forcing: float = setting(
        -1.0, "Value of the constant forcing.", low=-1e3, high=-1e-3, live=True
    )
    boundary_flux: float = setting(
        -1.0,
        "Outward slope of h at obstacles, for the guidance and average-flux forcings.",
        low=-1e3,
        high=-1e-3,
        live=True,
    )
    obstacle_flux: tuple[float, ...] = setting(
        (),
        "Boundary flux of single obstacles: x, y, flux, ... Each point names the obstacle "
        "nearest to it, within 0.5 m.",
        group=3,
        live=True,
    )
    unknown_is_obstacle: bool = setting(True, "Keep the robot out of unknown cells.")
    interior: str = setting(
        "distance",
        "How h goes on inside obstacles: with the distance to the safe set, or by Poisson's "
        "equation as in the paper.",
        choices=("distance", "poisson"),
    )
    mollify: float = setting(
        0.0,
        "Radius of a mollifier that smooths h across the boundary; 0 for none.",
        unit="m",
        low=0.0,
        high=0.5,
    )
    spline_degree: int = setting(
        3, "3 samples h as a C² spline; 5 as C⁴, for relative degree 3 and 4.", low=3, high=5
    )
    rate_smoothing: float = setting(
        0.25,
        "Time constant of the low-pass on dh/dt; 0 for the plain difference.",
        unit="s",
        low=0.0,
        high=5.0,
        live=True,
    )
    max_obstacle_speed: float = setting(
        2.0,
        "A faster change of the map is an obstacle that appeared, not one that moves.",
        unit="m/s",
        above=0.0,
        high=50.0,
        live=True,
    )
    tolerance: float = setting(
        1e-4, "Largest solver error, as a share of the peak of h.", low=1e-7, high=1e-2
    )
    method: str = setting("auto", "The solver's method.", choices=METHODS)
    backend: str = setting("auto", "Where the solver runs.", choices=BACKENDS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.spline_degree == 4:
            raise SettingError("spline_degree is 4, but must be 3 or 5")
        if not all(-1e3 <= flux <= -1e-3 for flux in self.obstacle_flux[2::3]):
            raise SettingError(
                f"obstacle_flux is {self.obstacle_flux}, but each third number must be a flux "
                "from -1000 to -0.001"
            )


@dataclass(frozen=True)
class PipelineSettings(Settings):
    """Which part of which grid is solved."""

    static_map: bool = setting(False, "The map never changes, so its age does not matter.")
    solve_window: float = setting(
        0.0,
        "Solve only a square of this side around the robot, which needs the pose. 0 solves the "
        "whole grid.",
        unit="m",
        low=0.0,
        high=1000.0,
    )
    occupied_cost: int = setting(
        65,
        "Least value in a grid that is an obstacle. 100 suits a Nav2 costmap, whose lower costs "
        "are inflation. In a grid of only -1, 0, 99 and 100, 99 is always the buffer.",
        low=1,
        high=100,
    )
