"""An occupancy grid in, the safety field out. The logic is the FieldPipeline's."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from ...field.pipeline import FieldPipeline
from ...field.safety_field import SafetyField
from ...maps.occupancy import OccupancyMap
from ...messages.fields import FIELD_TYPE, write_field, write_h_image, write_rate_image
from ...messages.grids import GRID_TYPE, read_grid
from ...messages.header import frame_of, stamp_of
from ...messages.markers import MARKER_TYPE, write_contour, write_movers
from ...pose.readings import PoseReading
from ..runtime.base import BaseNode
from ..runtime.factory import make
from ..runtime.health import Health, Level, describe
from ..runtime.newest_worker import NewestWorker

_IMAGE_PERIOD = 0.1  # s
_SILENCE = 1.0  # s without a grid, or in one solve, before that is reported
_IMAGES = (
    ("h", GRID_TYPE, write_h_image),
    ("dh_dt", GRID_TYPE, write_rate_image),
    ("contour", MARKER_TYPE, write_contour),
    ("movers", MARKER_TYPE, write_movers),
)


class Solving:
    """Solves and draws on a thread of its own. Its methods only leave the newest input for that.

    It publishes each field. With ``deliver`` it passes the field and its frame on, and publishes
    only for a reader.
    """

    def __init__(
        self, node: BaseNode, deliver: Callable[[SafetyField, str], None] | None = None
    ) -> None:
        self._node, self._deliver = node, deliver
        self._pipeline = FieldPipeline(node.settings.values)
        self.needs_pose = bool(self._pipeline.settings.solve_window)
        self._grids: deque[tuple[OccupancyMap, float, str]] = deque(maxlen=1)
        self._poses: deque[PoseReading] = deque(maxlen=1)
        self._values: deque[Mapping[str, Any]] = deque(maxlen=1)
        self._field: SafetyField | None = None
        self._frame, self._failure, self._figures = "", "", dict[str, Any]()
        self._arrival, self._began, self._drawing = -math.inf, math.inf, False
        self._fields = node.publisher(FIELD_TYPE, "safety_field", latched=True)
        self._outputs = {
            node.publisher(kind, f"safety_field/{name}", latched=True): write
            for name, kind, write in _IMAGES
        }
        if deliver:
            self._outputs[self._fields] = write_field
        self._shown: dict[Any, tuple[SafetyField | None, int]] = {}
        self._worker = NewestWorker(self._work)
        node.every(_IMAGE_PERIOD, self._look_for_readers)

    def subscribe(self) -> None:
        """Take the grids from ``occupancy``."""

        def receive(message: Any) -> None:
            grid = read_grid(message, self._pipeline.settings.occupied_cost)
            self.on_grid(grid, stamp_of(message), frame_of(message))

        self._node.subscribe(GRID_TYPE, "occupancy", receive, large=True)

    def on_grid(self, grid: OccupancyMap, stamp: float, frame: str) -> None:
        self._arrival = time.monotonic()
        self._grids.append((grid, stamp, frame))
        self._worker.offer(None)

    def on_pose(self, reading: PoseReading) -> None:
        self._poses.append(reading)
        self._worker.offer(None)

    def warm_up(self) -> None:
        self._pipeline.synthesizer.warm_up()

    def reconfigure(self) -> None:
        self._values.append(self._node.settings.values)
        self._worker.offer(None)

    def stop(self) -> None:
        self._worker.close()

    def health(self) -> Health:
        pipeline, field, values = self._pipeline, self._field, self._figures
        if problem := self._failure or pipeline.waiting or self._worker.problem:
            return Health(Level.ERROR, problem)
        if (busy := time.monotonic() - self._began) > _SILENCE:
            message = f"a solve has taken {busy:.1f} s so far; for a large map, set solve_window"
            return Health(Level.WARN, message, values)
        if field is None:
            return Health(Level.ERROR, "no grid has been solved")
        silence = time.monotonic() - self._arrival
        if silence > _SILENCE and not pipeline.settings.static_map:
            message = f"no grid for {silence:.1f} s; for a fixed map, set static_map"
            return Health(Level.ERROR, message, values)
        if field.peak < 0.0:
            return Health(Level.WARN, "the grid has no room for the robot anywhere", values)
        return Health(Level.OK, "solving", values)

    def _work(self, _: None) -> None:
        pipeline = self._pipeline
        if self._values:
            pipeline.configure(self._values.pop())
            if pipeline.settings.static_map:
                self._solve(pipeline.refresh)
        if self._poses:
            reading = self._poses.pop()
            self._solve(pipeline.on_pose, reading.pose, reading.frame)
        if self._grids:
            self._solve(pipeline.on_grid, *self._grids.pop())
        if self._drawing:
            self._drawing = False
            for publisher in self._outputs:
                self._show(publisher)

    def _solve(self, update: Callable[..., SafetyField | None], *inputs: Any) -> None:
        self._began = started = time.monotonic()
        try:
            if (field := update(*inputs, self._node.now())) is None:
                return
            seconds = time.monotonic() - started
            self._field, self._frame = field, self._pipeline.frame
            if self._deliver:
                self._deliver(field, self._frame)
                self._show(self._fields)
            else:
                self._fields.publish(write_field(make, field, self._frame))
        except Exception as error:  # it stands until the next field, whatever else is worked on
            self._failure = describe(error)
            return
        finally:
            self._began = math.inf
        solution = self._pipeline.synthesizer.solution
        self._failure, self._figures = (
            "",
            {
                "cells": " x ".join(str(n) for n in reversed(field.h.shape)),
                "update_ms": 1e3 * seconds,
                "age_when_published": self._node.now() - field.stamp,
                **{
                    key: getattr(solution, key) for key in ("method", "backend", "note") if solution
                },
            },
        )

    def _look_for_readers(self) -> None:
        if any(publisher.get_subscription_count() for publisher in self._outputs):
            self._drawing = True
            self._worker.offer(None)

    def _show(self, publisher: Any) -> None:
        """Publish if there is a reader, again for each new field or new reader."""
        field, readers = self._field, publisher.get_subscription_count()
        if field is not None and readers and self._shown.get(publisher) != (field, readers):
            publisher.publish(self._outputs[publisher](make, field, self._frame))
        self._shown[publisher] = (field, readers)
