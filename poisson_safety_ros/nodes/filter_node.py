"""``filter_node``: a nominal command in, a safe one out."""

import sys

from ..messages.fields import FIELD_TYPE
from .interface.loop_settings import FILTER_NODE
from .runtime.base import BaseNode
from .runtime.pose_input import subscribe_pose
from .runtime.process import run
from .stages.filtering import Filtering


class FilterNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("filter_node", FILTER_NODE)
        filtering = Filtering(self)
        self.stages = [filtering]
        self.subscribe(FIELD_TYPE, "safety_field", filtering.on_field, large=True)
        subscribe_pose(self, filtering.on_pose, filtering.reject_pose)
        filtering.subscribe()


def main() -> int:
    return run(FilterNode)


if __name__ == "__main__":
    sys.exit(main())
