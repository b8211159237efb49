"""scipy's ``linear_sum_assignment``, without the half second of importing ``scipy.optimize``."""

import importlib.machinery
import importlib.util
import os
from typing import Any

import scipy


def _load() -> Any:
    """The function is an extension module of its own, which needs nothing else of the package."""
    folder = os.path.join(scipy.__path__[0], "optimize")
    spec = importlib.machinery.PathFinder.find_spec("_lsap", [folder])
    if spec is None or not isinstance(spec.loader, importlib.machinery.ExtensionFileLoader):
        return scipy.optimize.linear_sum_assignment
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.linear_sum_assignment


linear_sum_assignment = _load()
