"""``python -m poisson_safety_ros`` is the ``poisson-safety`` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
