"""The demo's plot and its animation."""

import cmath
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path as Shape
from numpy.typing import NDArray
from PIL import Image

from ..evaluation import plots
from ..maps.occupancy import OccupancyMap
from ..messages.fields import read_field
from ..messages.grids import read_grid
from ..messages.markers import mover_lines
from ..robot import Robot
from ..sim.room import Walker
from ..sim.scene import Scene
from .cloud import draw_cloud
from .trace import Floats, Trace

_FRAME_TIME = 0.15  # s of the animation
_MOST_FRAMES = 150  # a longer drive is played faster
_CLOSE_UP = 2.0  # m from the robot to the edge of a map's close-up
_WALL = 0.2  # m shown beyond a room
_FLICKER = 9  # grey levels
_PHOTOGRAPH = (320, 320)  # pixels
_BODY = "#5b6470"
_PERSON = "#f0e442b0"


def plot(trace: Trace, path: Path) -> None:
    """The path over the field, the nominal and the safe commands, h and the true clearance."""
    rows: list[Any] = [["map", row] for row in ("vx", "vy", "wz", "h", "clearance")]
    rows = [["cloud", "grid"]] * 4 * bool(trace.plan.lidar) + rows
    figure = plots.new_figure(11.5, 8.4 if trace.plan.lidar else 5.6)
    axes = figure.subplot_mosaic(rows)
    closest = int(trace.clearance.argmin())
    time, scene = float(trace.times[closest]), axes.pop("map")
    if trace.plan.lidar:
        cloud, grid = axes.pop("cloud"), axes.pop("grid")
        dots = _draw_sensing(cloud, grid, trace, time)
        figure.colorbar(dots, ax=cloud, label="height (m)", shrink=0.7)
        grid.legend(handles=plots.map_legend()[:2], loc="lower right", fontsize=8)
        for ax, title in ((cloud, "Point cloud"), (grid, "Occupancy grid")):
            _draw_robot(ax, trace.plan.robot, trace.poses[closest])
            ax.set_title(f"{title} at {time:.1f} s", fontsize=11)
    image = _draw_scene(scene, trace, time)
    figure.colorbar(image, ax=scene, label="h", shrink=0.6)
    _draw_robot(scene, trace.plan.robot, trace.poses[closest])
    scene.plot(*trace.poses[:, :2].T, color=plots.FILTERED, lw=1.8, zorder=4, label="path")
    scene.plot(*trace.poses[0, :2], "o", color=plots.FILTERED, zorder=4, label="start")
    goals = np.array(trace.plan.goals)[:, 1:]
    scene.plot(*goals.T, "*", color=plots.GOAL, ms=14, zorder=5, label="goal")
    if trace.plan.world.moves:
        scene.plot([], [], color=plots.MOVER, label="mover")
    scene.set_title(f"{trace.plan.title}, closest at {time:.1f} s", fontsize=11)
    scene.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16 if trace.plan.lidar else -0.1),
        ncols=4,
        frameon=False,
    )
    if trace.plan.on_map:
        _look_at(scene, trace.poses[:, :2])
    for index, (name, unit) in enumerate((("vx", "m/s"), ("vy", "m/s"), ("wz", "rad/s"))):
        for label, values, colour in (
            ("nominal", trace.nominal, plots.NOMINAL),
            ("safe", trace.safe, plots.FILTERED),
        ):
            axes[name].plot(trace.state_times, values[:, index], color=colour, lw=1.2, label=label)
        axes[name].set_ylabel(f"{name} ({unit})")
    axes["vx"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    for name, label, times, series in (
        ("h", "h", trace.state_times, trace.h),
        ("clearance", "clearance\n(m)", trace.times, trace.clearance),
    ):
        axes[name].plot(times, series, color=plots.FILTERED, lw=1.2)
        axes[name].axhline(0.0, color=plots.UNSAFE, lw=0.9)
        axes[name].set_ylabel(label)
    for name, ax in axes.items():
        ax.set_xlim(0.0, trace.times[-1])
        ax.grid(alpha=0.3)
        ax.tick_params(labelbottom=name == "clearance")
    axes["clearance"].set_xlabel("time (s)")
    figure.savefig(path)


def animate(trace: Trace, path: Path, on_progress: Callable[[float], None]) -> None:
    """A GIF of what the sensor saw, or of the whole route, beside the field and the commands."""
    count = min(math.ceil(trace.times[-1] / _FRAME_TIME), _MOST_FRAMES)
    frames: list[NDArray[np.uint8]] = []
    for frame in _frames(trace, np.linspace(0.0, trace.times[-1], count)):
        frames.append(frame)
        on_progress(len(frames) / count)
    samples = Image.fromarray(np.vstack(frames[:: max(count // 6, 1)]))
    palette = samples.quantize(64, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    first.save(path, save_all=True, append_images=rest, duration=1e3 * _FRAME_TIME, loop=0)


def _frames(trace: Trace, times: Floats) -> Iterator[NDArray[np.uint8]]:
    on_map, lidar, photograph = trace.plan.on_map, trace.plan.lidar, None
    titles = ("Point cloud" if lidar else "Map" if on_map else "Camera", "Safety function h")
    figure = plots.new_figure(*((9.0, 3.35) if lidar else (6.8, 3.85)))
    figure.set_dpi(100)
    figure.set_layout_engine("none")
    canvas, recording = FigureCanvasAgg(figure), trace.recording
    left, right = panels = [figure.add_axes((x, 0.085, 0.475, 0.84)) for x in (0.015, 0.51)]
    keys = (
        ("nominal command", plots.NOMINAL),
        ("safe command", plots.FILTERED),
        ("h = 0", plots.UNSAFE),
        *([("tracked mover" if lidar else "mover", plots.MOVER)] if trace.plan.world.moves else []),
    )
    handles = [Line2D([], [], color=colour, lw=2.5, label=label) for label, colour in keys]
    handles.append(Line2D([], [], color=plots.GOAL, marker="*", ms=11, ls="", label="goal"))
    if lidar:
        handles.append(Line2D([], [], color=_PERSON, marker="o", ms=10, ls="", label="person"))
    figure.legend(handles=handles, loc="lower center", ncols=6, frameon=False, borderaxespad=0.2)
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(title, fontsize=11, loc="left", y=1.0)
    if on_map:
        for ax in (left, right):
            _draw_scene(ax, trace, 0.0)
        _look_at(left, trace.poses[:, :2])
    lasting = {artist for ax in panels for artist in ax.get_children()}
    fields = range(0, recording.count("safety_field"), 10)
    peak = max(float(read_field(recording.message("safety_field", i)).h.max()) for i in fields)
    for time in times:
        now = min(int(np.searchsorted(trace.times, time)), len(trace.times) - 1)
        state = max(int(np.searchsorted(trace.state_times, time)) - 1, 0)
        if on_map:
            x, y, _ = trace.poses[now]
            right.set(xlim=(x - _CLOSE_UP, x + _CLOSE_UP), ylim=(y - _CLOSE_UP, y + _CLOSE_UP))
        elif lidar:
            draw_cloud(left, trace, time)
            _draw_truth(left, trace, time)
        else:
            seen = recording.message("image", recording.index_at("image", time))
            photograph = _steadied(seen, photograph)
            left.imshow(photograph, interpolation="nearest")
        if not on_map:
            _draw_scene(right, trace, time, max(peak, 1e-3))
        for ax in panels if on_map or lidar else [right]:
            _draw_progress(ax, trace, now)
        _draw_commands(right, trace.poses[now], trace.nominal[state], trace.safe[state])
        words = str(trace.statuses[state]).replace("_", " ")
        for ax, note in ((left, f"{time:.1f} s"), (right, words)):
            ax.set_title(note, fontsize=11, loc="right", y=1.0, color=_BODY)
        for ax in panels:
            ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        canvas.draw()
        yield np.array(canvas.buffer_rgba())[..., :3]
        for artist in {artist for ax in panels for artist in ax.get_children()} - lasting:
            artist.remove()


def _steadied(frame: NDArray[np.uint8], shown: NDArray[np.uint8] | None) -> NDArray[np.uint8]:
    """The frame, but for pixels that barely differ from those shown: noise would fill the GIF."""
    smooth = np.asarray(cv2.resize(frame, _PHOTOGRAPH, interpolation=cv2.INTER_AREA), np.uint8)
    if shown is None:
        return smooth
    calm = cv2.absdiff(smooth, shown).max(axis=-1, keepdims=True) < _FLICKER
    return np.where(calm, shown, smooth)


def _draw_scene(ax: Axes, trace: Trace, time: float, peak: float | None = None) -> Any:
    """The field, its movers and the grid of that moment, with the obstacles' true outlines."""
    recording = trace.recording
    index = recording.index_at("safety_field", time)
    field = read_field(recording.message("safety_field", index))
    solved = recording.times("safety_field")[index]  # a later grid may have moved its window
    grid = trace.plan.world.occupancy(0.0) if trace.plan.on_map else _grid_at(trace, solved)
    image = plots.draw_field(ax, field, grid, peak)
    movers = list(mover_lines(field.movers or ()))
    ax.add_collection(LineCollection(movers, colors=plots.MOVER, lw=1.4, zorder=4), autolim=False)
    _draw_truth(ax, trace, time)
    ax.set_facecolor(plots.UNKNOWN if trace.plan.lidar else "white")
    return image


def _draw_sensing(cloud: Axes, grid: Axes, trace: Trace, time: float) -> Any:
    """The lidar's returns, and the grid that perception made of them."""
    dots = draw_cloud(cloud, trace, time)
    cells = _grid_at(trace, time)
    plots.draw_cells(grid, np.ones((*cells.shape, 3)), cells.geometry)
    plots.draw_map(grid, cells)
    grid.set_facecolor(plots.UNKNOWN)
    for ax in (cloud, grid):
        _draw_truth(ax, trace, time)
    return dots


def _grid_at(trace: Trace, time: float) -> OccupancyMap:
    recording = trace.recording
    return read_grid(recording.message("occupancy", recording.index_at("occupancy", time)))


def _draw_truth(ax: Axes, trace: Trace, time: float) -> None:
    """The obstacles' outlines. A lidar's grid follows the robot, so the view is the room."""
    if not isinstance(world := trace.plan.world, Scene):
        return
    for obstacle in world.obstacles:
        fill = _PERSON if isinstance(obstacle, Walker) else "none"
        ax.add_patch(Polygon(obstacle.outline(time), fc=fill, ec="#8a8a8a", lw=1, zorder=2))
    if trace.plan.lidar:
        xlim, ylim = ((-_WALL, side + _WALL) for side in world.size)
        ax.set(xlim=xlim, ylim=ylim, xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _draw_progress(ax: Axes, trace: Trace, now: int) -> None:
    goal = [goal for goal in trace.plan.goals if goal[0] <= trace.times[now]][-1]
    _draw_robot(ax, trace.plan.robot, trace.poses[now])
    ax.plot(*trace.poses[: now + 1, :2].T, color=plots.FILTERED, lw=1, alpha=0.7, zorder=4)
    ax.plot(*goal[1:], "*", color=plots.GOAL, mec="white", mew=0.5, ms=14, zorder=5)


def _draw_commands(ax: Axes, pose: Floats, nominal: Floats, safe: Floats) -> None:
    """A second's travel at each command."""
    scale = float(np.ptp(ax.get_xlim())) / 4.0
    for command, colour, width in ((nominal, plots.NOMINAL, 0.045), (safe, plots.FILTERED, 0.028)):
        step = complex(*command[:2]) * cmath.rect(1.0, pose[2])
        if abs(step) > 0.05:
            head = {"head_length": min(0.12 * scale, 0.6 * abs(step)), "length_includes_head": True}
            ax.arrow(
                pose[0],
                pose[1],
                step.real,
                step.imag,
                width=width * scale,
                fc=colour,
                lw=0,
                zorder=6,
                **head,
            )


def _draw_robot(ax: Axes, robot: Robot, pose: Floats) -> None:
    """The footprint, and its discs' centres, which are what must stay in h ≥ 0."""
    places = [complex(*pose[:2]) + cmath.rect(1.0, pose[2]) * complex(*c) for c in robot.centres]
    centres = [(place.real, place.imag) for place in places]
    for radius, alpha in ((robot.radius, 0.3), (0.025, 1.0)):
        discs = Shape.make_compound_path(*(Shape.circle(centre, radius) for centre in centres))
        ax.add_artist(PathPatch(discs, fc=_BODY, ec="none", alpha=alpha, zorder=3))


def _look_at(ax: Axes, points: Floats) -> None:
    """A square view around a path."""
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.ptp(points, axis=0).max() / 2 + _CLOSE_UP
    ax.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
