"""Sends ``cmd_vel`` to a Unitree G1, through its locomotion service."""

import sys

from .bridge import BridgeNode
from .runtime.process import run


def main() -> int:
    return run(lambda: BridgeNode("g1"))


if __name__ == "__main__":
    sys.exit(main())
