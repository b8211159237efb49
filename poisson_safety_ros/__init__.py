"""Safety filters for legged robots from Poisson's equation."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _moved

if TYPE_CHECKING:
    from .control.decision import Decision as Decision
    from .control.decision import Status as Status
    from .control.filter import SafetyFilter as SafetyFilter
    from .control.high_order.backstepping import Backstepping as Backstepping
    from .control.high_order.chain import ChainStatus as ChainStatus
    from .control.high_order.hocbf import HighOrderCBF as HighOrderCBF
    from .control.navigation.navigator import Navigator as Navigator
    from .control.navigation.navigator import Progress as Progress
    from .errors import PoissonSafetyError as PoissonSafetyError
    from .field.safety_field import SafetyField as SafetyField
    from .field.sdf import SignedDistance as SignedDistance
    from .field.storage import load_field as load_field
    from .field.storage import save_field as save_field
    from .field.synthesizer import Synthesizer as Synthesizer
    from .maps.map_server import load_map as load_map
    from .maps.occupancy import OccupancyMap as OccupancyMap
    from .perception.camera.model import Camera as Camera
    from .perception.camera.pipeline import CameraPipeline as CameraPipeline
    from .perception.camera.settings import CameraSettings as CameraSettings
    from .perception.ranges import RangeMapper as RangeMapper
    from .perception.ranges import RangeSettings as RangeSettings
    from .perception.ranges.returns import Returns as Returns
    from .robot import Robot as Robot
    from .solver.poisson import solve_poisson as solve_poisson

__version__ = "0.1.0"

# Names load on first use, so that a bridge or `--help` does not wait for numba and scipy.
_HOMES = {
    "Backstepping": "control.high_order.backstepping",
    "Camera": "perception.camera.model",
    "CameraPipeline": "perception.camera.pipeline",
    "CameraSettings": "perception.camera.settings",
    "ChainStatus": "control.high_order.chain",
    "Decision": "control.decision",
    "HighOrderCBF": "control.high_order.hocbf",
    "Navigator": "control.navigation.navigator",
    "OccupancyMap": "maps.occupancy",
    "PoissonSafetyError": "errors",
    "Progress": "control.navigation.navigator",
    "RangeMapper": "perception.ranges",
    "RangeSettings": "perception.ranges",
    "Returns": "perception.ranges.returns",
    "Robot": "robot",
    "SafetyField": "field.safety_field",
    "SafetyFilter": "control.filter",
    "SignedDistance": "field.sdf",
    "Status": "control.decision",
    "Synthesizer": "field.synthesizer",
    "load_field": "field.storage",
    "load_map": "maps.map_server",
    "save_field": "field.storage",
    "solve_poisson": "solver.poisson",
}

__all__ = list(_HOMES)

_moved.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
