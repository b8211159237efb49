"""Keeps the import paths of earlier releases working. An old path gives the very same module."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "control.backstepping": "control.high_order.backstepping",
    "control.chain": "control.high_order.chain",
    "control.hocbf": "control.high_order.hocbf",
    "control.navigator": "control.navigation.navigator",
    "control.sontag": "control.high_order.sontag",
    "perception.returns": "perception.ranges.returns",
}

_NEW_NAMES = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in MOVED.items()}


class _Importer:
    """A finder and a loader, as ``sys.meta_path`` holds them."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever sys.modules holds once the module has run.
        sys.modules[module.__name__] = importlib.import_module(_NEW_NAMES[module.__name__])


def install() -> None:
    """Look first, so that a file left behind by an earlier installation is never loaded."""
    sys.meta_path.insert(0, _Importer())
