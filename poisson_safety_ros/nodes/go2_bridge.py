"""Sends ``cmd_vel`` to a Unitree Go2, through its sport service."""

import sys

from .bridge import BridgeNode
from .runtime.process import run


def main() -> int:
    return run(lambda: BridgeNode("go2"))


if __name__ == "__main__":
    sys.exit(main())
