"""A filter_node that is held up between deciding to drive and saying so."""

import sys
import time

from poisson_safety_ros.control.decision import Decision, Status
from poisson_safety_ros.control.supervision.supervisor import Output, Supervisor
from poisson_safety_ros.nodes import filter_node


def slow_step(self, now, steady=None):
    time.sleep(3.0 * self.filter_settings.period)
    forward = (0.2, 0.0, 0.0)
    return Output(Decision(forward, Status.PASS), forward, forward)


if __name__ == "__main__":
    Supervisor.step = slow_step
    sys.exit(filter_node.main())
