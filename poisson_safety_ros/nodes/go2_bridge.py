"""Sends ``cmd_vel`` to a Unitree Go2, through its sport service."""

import sys

from .base import run
from .bridge import BridgeNode


def main() -> int:
    return run(lambda: BridgeNode("go2"))


if __name__ == "__main__":
    sys.exit(main())
