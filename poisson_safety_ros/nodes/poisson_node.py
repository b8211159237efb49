"""``poisson_node``: an occupancy grid in, the safety field out. The logic is the pipeline's."""

import sys
import time
from collections.abc import Callable
from typing import Any

from ..field.pipeline import FieldPipeline
from ..field.safety_field import SafetyField
from ..messages.fields import FIELD_TYPE, write_field, write_h_image, write_rate_image
from ..messages.grids import GRID_TYPE, read_grid
from ..messages.header import frame_of, stamp_of
from ..messages.markers import MARKER_TYPE, write_contour, write_movers
from ..pose.readings import PoseReading
from .interface.loop_settings import POISSON_NODE
from .runtime.base import BaseNode, run
from .runtime.factory import make
from .runtime.health import Health, Level
from .runtime.pose_input import subscribe_pose

_IMAGE_PERIOD = 0.1  # s
_SILENCE = 1.0  # s without a grid before that is reported


class PoissonNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("poisson_node", POISSON_NODE)
        self._pipeline = FieldPipeline(self.settings.values)
        self._field: SafetyField | None = None
        self._frame, self._seconds, self._age = "", 0.0, 0.0
        self._fields = self.publisher(FIELD_TYPE, "safety_field", latched=True)
        self._images = [
            (self.publisher(kind, f"safety_field/{name}", latched=True), write)
            for name, kind, write in (
                ("h", GRID_TYPE, write_h_image),
                ("dh_dt", GRID_TYPE, write_rate_image),
                ("contour", MARKER_TYPE, write_contour),
                ("movers", MARKER_TYPE, write_movers),
            )
        ]
        self._drawn: dict[Any, tuple[SafetyField, int]] = {}
        self._grids = self.subscribe(GRID_TYPE, "occupancy", self._on_grid, large=True)
        if self._pipeline.settings.solve_window:
            subscribe_pose(self, self._on_pose)
        self.every(_IMAGE_PERIOD, self._draw)

    def warm_up(self) -> None:
        self._pipeline.synthesizer.warm_up()

    def reconfigure(self) -> None:
        self._pipeline.configure(self.settings.values)
        if self._pipeline.settings.static_map:
            self._solve(self._pipeline.refresh)

    def health(self) -> Health:
        if self._pipeline.waiting or self._field is None:
            return Health(Level.ERROR, self._pipeline.waiting or "no grid has been solved")
        solution = self._pipeline.synthesizer.solution
        values = {
            "cells": " x ".join(str(n) for n in reversed(self._field.h.shape)),
            "update_ms": 1e3 * self._seconds,
            "age_when_published": self._age,
        }
        if solution is not None:
            values |= {name: getattr(solution, name) for name in ("method", "backend", "note")}
        if self._grids.silence > _SILENCE and not self._pipeline.settings.static_map:
            message = f"no grid for {self._grids.silence:.1f} s; for a fixed map, set static_map"
            return Health(Level.ERROR, message, values)
        if self._field.peak < 0.0:
            return Health(Level.WARN, "the grid has no room for the robot anywhere", values)
        return Health(Level.OK, "solving", values)

    def _on_grid(self, message: Any) -> None:
        grid = read_grid(message, self._pipeline.settings.occupied_cost)
        stamp, frame = stamp_of(message), frame_of(message)
        self._solve(lambda now: self._pipeline.on_grid(grid, stamp, frame, now))

    def _on_pose(self, reading: PoseReading) -> None:
        self._solve(lambda now: self._pipeline.on_pose(reading.pose, reading.frame, now))

    def _solve(self, update: Callable[[float], SafetyField | None]) -> None:
        started = time.monotonic()
        if (field := update(self.now())) is not None:
            self._seconds = time.monotonic() - started
            self._field, self._frame = field, self._pipeline.frame
            self._fields.publish(write_field(make, field, self._frame))
            self._age = self.now() - field.stamp

    def _draw(self) -> None:
        """Draw what has a reader, again for each new field or new reader."""
        if (field := self._field) is None:
            return
        for publisher, write in self._images:
            readers = publisher.get_subscription_count()
            if readers and self._drawn.get(publisher) != (field, readers):
                publisher.publish(write(make, field, self._frame))
            self._drawn[publisher] = (field, readers)


def main() -> int:
    return run(PoissonNode)


if __name__ == "__main__":
    sys.exit(main())
