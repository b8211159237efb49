"""Feeds a bag to the live nodes' own objects, wired as the nodes wire them.

There is no safety logic here: this only decides what arrives when. Computing takes no time on the
bag's clock, so the result does not depend on the computer.
"""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...control.supervision.supervisor import TIMER_SHARE, Supervisor
from ...errors import InputError, SolverError
from ...field.pipeline import FieldPipeline
from ...field.safety_field import SafetyField
from ...maps.occupancy import OccupancyMap
from ...messages.commands import command_stamp, read_command
from ...messages.fields import read_field
from ...messages.grids import read_grid
from ...messages.header import frame_of, stamp_of
from ...perception.joining.join import Stamped
from ...perception.joining.settings import camera_name
from ...pose.readings import PoseReading
from ...pose.sensor_clock import ClockSettings
from ...robot import STOP, Command
from ..bags.reader import Bag, Record
from ..bags.topics import Source
from ..metrics import Histogram, InputTally, Step
from .plan import Plan
from .sensing import Sensing

_LONGEST_IDLE = 15.0  # s; every timeout has run out by then, so a longer silence is skipped
_RUN_RECORDS, _RUN_SIZE = 128, 500_000  # how far perception runs ahead; a size is bytes or cells


@dataclass
class _Arrival:
    """A record, with what was made of it before its time came, up to the first ``error``."""

    record: Record
    message: Any = None
    reading: PoseReading | None = None
    made: Stamped | None = None
    stamp: float = 0.0  # on the nodes' clock
    error: InputError | None = None


_Handler = Callable[[_Arrival, InputTally], Step | None]


class Playback:
    """One run over a bag. ``values`` holds each node's parameters.

    Attributes:
        supervisor: The filter node's state, with the field that it holds.
        grid: The newest occupancy map, unless the field is a recorded one.
        inputs: A tally for each part that a topic plays.
        solve_times: Seconds of this computer's time for each field.
        notes: What was assumed on the way.
    """

    def __init__(self, bag: Bag, plan: Plan, values: Mapping[str, Mapping[str, Any]]) -> None:
        self._bag, self._plan = bag, plan
        self.supervisor = Supervisor(values["filter_node"])
        self._recorded: Command = STOP
        self._pipeline = FieldPipeline(values["poisson_node"])
        self.grid: OccupancyMap | None = None
        self.inputs: dict[str, InputTally] = {}
        self.solve_times = Histogram()
        self.notes: list[str] = []
        ranged = plan.source in (Source.SCAN, Source.POINTS)
        perception = values["perception_node"]
        self._sensing = Sensing(perception, plan, self.notes) if ranged or plan.cameras else None
        self._lenses = {camera.info.name: camera.name for camera in plan.cameras if camera.info}
        self._own_clocks = ClockSettings.pick(perception).sensor_clock == "own"
        self._time = self._stepped = bag.start
        self._simulated = self._simulated_ahead = 0.0  # for the filter, and for perception
        self._pose_topics = plan.poses.topics(with_tf=ranged)

    def steps(self) -> Iterator[Step]:
        """Play the bag. The attributes describe the moment of the step last yielded."""
        plan = self._plan
        routes = self._routes()
        plan.poses.rewind()
        self._warm_up()
        # With a recorded output the steps fall where the live ones did, and the timer fills in.
        period = self.supervisor.filter_settings.period * (2.0 if plan.recorded else TIMER_SHARE)
        for arrival in self._arrivals(routes):
            record = arrival.record
            silent_until = min(record.time, self._time + _LONGEST_IDLE)
            while self._stepped + period < silent_until:
                self._time = self._stepped + period
                yield self._step()
            if silent_until < record.time:
                self._stepped = record.time - period
            self._time = max(self._time, record.time)
            handle, tally = routes[record.topic]
            try:
                if step := handle(arrival, tally):
                    yield step
            except (InputError, SolverError) as error:
                tally.reject(str(error))
        yield self._step()

    @property
    def _now(self) -> float:
        """The time on the nodes' clock."""
        timing = self._plan.timing
        return self._simulated if timing.clock else self._time - timing.offset

    def _routes(self) -> dict[str, tuple[_Handler, InputTally]]:
        plan = self._plan
        on_obstacles = self._on_field if plan.source is Source.FIELD else self._on_obstacles
        routes: dict[str, tuple[_Handler, InputTally]] = {
            name: (self._on_pose, InputTally(name)) for name in self._pose_topics
        }
        cameras = []
        for camera in plan.cameras:
            which = f" {camera_name(camera.name)}" * (len(plan.cameras) > 1)
            if camera.images != plan.obstacles:
                cameras.append((f"camera{which}", camera.images, self._on_obstacles))
            cameras.append((f"camera_info{which}", camera.info, self._on_camera_info))
        for part, topic, handle in (
            ("obstacles", plan.obstacles, on_obstacles),
            ("pose", plan.poses.topic, self._on_pose),
            ("nominal", plan.nominal, self._on_nominal),
            ("recorded", plan.recorded, self._on_recorded),
            *cameras,
            ("clock", plan.timing.clock, self._on_clock),
        ):
            if topic:
                self.inputs[part] = InputTally(topic.name)
                routes[topic.name] = (handle, self.inputs[part])
        return routes

    def _arrivals(self, topics: Collection[str]) -> Iterator[_Arrival]:
        """Perception needs no clock and no filter, and is faster in runs than between solves."""
        run: list[_Arrival] = []
        size = 0
        for record in self._bag.records(topics):
            run.append(arrival := _Arrival(record))
            try:
                self._perceive(arrival)
            except InputError as error:
                arrival.error = error
            size += len(record.data) + (arrival.made.grid.occupied.size if arrival.made else 0)
            if len(run) >= _RUN_RECORDS or size >= _RUN_SIZE:
                yield from run
                run, size = [], 0
        yield from run

    def _perceive(self, arrival: _Arrival) -> None:
        plan, sensing, record = self._plan, self._sensing, arrival.record
        now = self._simulated_ahead if plan.timing.clock else record.time - plan.timing.offset
        if record.topic in self._pose_topics:
            arrival.reading = reading = plan.poses.read(record)
            if reading and sensing:
                sensing.add_pose(reading, now)
            return
        arrival.message = message = record.decode()
        arrival.stamp = stamp_of(message) if hasattr(message, "header") else 0.0
        if sensing and record.topic in self._lenses:
            sensing.add_camera_info(self._lenses[record.topic], message)
        elif sensing and record.topic in sensing.sensors:
            arrival.stamp, arrival.made = sensing.update(record.topic, message, now)
        elif plan.source is Source.GRID and plan.obstacles and record.topic == plan.obstacles.name:
            grid = read_grid(message, self._pipeline.settings.occupied_cost)
            arrival.made = Stamped(grid, arrival.stamp)
        elif plan.timing.clock and record.topic == plan.timing.clock.name:
            self._simulated_ahead = _seconds(message)

    def _warm_up(self) -> None:
        """Load the kernels, so that they do not count as a solve; then solve a map from a file."""
        plan = self._plan
        if plan.source is not Source.FIELD:
            self._pipeline.synthesizer.warm_up()
        if plan.grid:
            self._on_grid(plan.grid, self._now, plan.poses.frame)

    def _step(self, recorded: Command | None = None) -> Step:
        self._stepped, now = self._time, self._now
        output = self.supervisor.step(now)
        # The recorded robot moved on what it was sent then, and not on what we would have sent.
        self._recorded = recorded or self._recorded
        self.supervisor.record(self._recorded if self._plan.recorded else output.nominal, now)
        pose, elapsed = self.supervisor.poses.pose, self._time - self._bag.start
        return Step(elapsed, now, pose, output.nominal, output.decision, recorded)

    def _on_pose(self, arrival: _Arrival, tally: InputTally) -> None:
        reading, now = arrival.reading, self._now
        if reading:
            tally.arrived(self._time)
            self.supervisor.on_pose(reading, now)
            monitor = self.supervisor.poses
            local = monitor.reading if monitor.clocks.own else None
            tally.aged(now - (local or reading).stamp)
        elif arrival.error and arrival.record.topic == self._plan.poses.topic.name:
            tally.arrived(self._time)
            self.supervisor.reject_pose(str(arrival.error))
        if arrival.error:
            raise arrival.error
        if reading and self._pipeline.settings.solve_window:
            self._solve(lambda: self._pipeline.on_pose(reading.pose, reading.frame, now))

    def _on_obstacles(self, arrival: _Arrival, tally: InputTally) -> None:
        message = self._receive(arrival, tally)
        if arrival.made:
            frame = self._plan.poses.frame if self._sensing else frame_of(message)
            self._on_grid(*arrival.made, frame)

    def _on_grid(self, grid: OccupancyMap, stamp: float, frame: str) -> None:
        self.grid = grid
        self._solve(lambda: self._pipeline.on_grid(grid, stamp, frame, self._now))

    def _solve(self, update: Callable[[], SafetyField | None]) -> None:
        started = time.perf_counter()
        if (field := update()) is not None:
            self.solve_times.add(time.perf_counter() - started)
            self.supervisor.on_field(field, self._pipeline.frame, self._now)

    def _on_field(self, arrival: _Arrival, tally: InputTally) -> None:
        try:
            message = self._receive(arrival, tally)
            field = read_field(message)
        except InputError as error:
            self.supervisor.reject_field(str(error))
            raise
        self.supervisor.on_field(field, frame_of(message), self._now)

    def _on_nominal(self, arrival: _Arrival, tally: InputTally) -> Step | None:
        try:
            message = self._receive(arrival, tally)
            self.supervisor.on_nominal(read_command(message), self._now, command_stamp(message))
        except InputError as error:
            self.supervisor.reject_nominal(str(error))
            tally.reject(str(error))
        return None if self._plan.recorded else self._step()

    def _on_recorded(self, arrival: _Arrival, tally: InputTally) -> Step:
        command = read_command(self._receive(arrival, tally))
        return self._step(command)

    def _on_camera_info(self, arrival: _Arrival, tally: InputTally) -> None:
        self._receive(arrival, tally)

    def _on_clock(self, arrival: _Arrival, tally: InputTally) -> None:
        self._simulated = _seconds(self._receive(arrival, tally))

    def _receive(self, arrival: _Arrival, tally: InputTally) -> Any:
        tally.arrived(self._time)
        if arrival.stamp and not (arrival.error and self._own_clocks):
            tally.aged(self._now - arrival.stamp)
        if arrival.error:
            raise arrival.error
        return arrival.message


def _seconds(message: Any) -> float:
    return float(message.clock.sec + 1e-9 * message.clock.nanosec)
