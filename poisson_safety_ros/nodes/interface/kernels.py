"""Whether ``poisson-safety compile`` has been run for this installation. Imports without numba."""

import contextlib
import hashlib
import importlib.util
import os
import re
import sys
from pathlib import Path

from ...errors import FileError

_PACKAGE = Path(__file__).resolve().parents[2]


def are_compiled() -> bool:
    fingerprint = _fingerprint()
    for marker in _markers():
        with contextlib.suppress(OSError):
            if marker.read_bytes() == fingerprint:
                return True
    return False


def mark_compiled() -> Path:
    """Note it where numba keeps the kernels, so that both are deleted together."""
    for marker in _markers():
        with contextlib.suppress(OSError):
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.write_bytes(_fingerprint())
            return marker
    raise FileError("there is no folder to keep the kernels in; set NUMBA_CACHE_DIR to one")


def _markers() -> list[Path]:
    """In numba's order of preference."""
    place = hashlib.sha256(os.fsencode(_PACKAGE)).hexdigest()[:16]
    name = f"poisson_safety_{place}.{sys.implementation.cache_tag}.compiled"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, name)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_PACKAGE / "__pycache__" / name, Path(home, "numba", name)]


def _fingerprint() -> bytes:
    """Of all that makes numba compile again: the kernels' files, its own, and the processor."""
    kernels = re.compile(rb"^from (\.+compiled|numba)", re.MULTILINE)
    files = [file for file in sorted(_PACKAGE.rglob("*.py")) if kernels.search(file.read_bytes())]
    numba = importlib.util.find_spec("numba")
    files += [Path(numba.origin)] if numba and numba.origin else []
    facts = [str((file.stat().st_mtime, file.stat().st_size)) for file in files]
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        facts.append(next((line for line in lines if line.startswith(("flags", "Features"))), ""))
    return hashlib.sha256(" ".join(facts).encode()).hexdigest().encode()
