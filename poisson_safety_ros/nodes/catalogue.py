"""Every executable's settings. Imports without ROS."""

from ..control.supervisor import Supervisor
from ..field.pipeline import FieldPipeline
from .parameters import declarations


def parameter_names() -> set[str]:
    """The name of every parameter of any executable."""
    return set(declarations(Supervisor.SETTINGS + FieldPipeline.SETTINGS))
