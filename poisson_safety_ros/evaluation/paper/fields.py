"""The four forcing functions, the guidance field, and what the paper says of them and of SOR."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from ...control.high_order.series import Array
from ...field.safety_field import SafetyField
from ...field.synthesizer import Synthesizer
from ...sim.scene import Scene
from .. import plots
from .arena import BODY, OBSTACLES, RESOLUTION, SCENE, SIDE, STEEP, steep_flux
from .claims import Claim

_FLUX_TOLERANCE = 0.1
_PANELS: dict[str, dict[str, Any]] = {
    "distance, α = 0.1": {"forcing": "distance", "alpha": 0.1},
    "average flux, b = −1": {"forcing": "average_flux"},
    "guidance, b = −1": {"forcing": "guidance"},
    f"guidance, b = −{-STEEP:g} on the disc": {"obstacle_flux": steep_flux("disc")},
}


def run(folder: Path, quick: bool = False) -> list[Claim]:
    """Write forcing.png and guidance.png."""
    grid = SCENE.occupancy(RESOLUTION)
    synthesizers = [Synthesizer(BODY, **panel) for panel in _PANELS.values()]
    fields = [synthesizer.update(grid, 0.0) for synthesizer in synthesizers]
    _draw_forcings(folder / "forcing.png", synthesizers, fields)
    _draw_guidance(folder / "guidance.png", synthesizers[2], fields[2])
    return [_sign_claim(fields), *_flux_claims(*fields[1:]), *_sor_claims()]


def boundary(field: SafetyField) -> tuple[Array, Array, Array]:
    """The middle, the length and ‖Dh‖ of each short piece of the curve h = 0."""
    from contourpy import contour_generator

    lines = contour_generator(z=field.h).lines(0.0)
    curves = [field.geometry.to_world(np.asarray(cells)) for cells in lines]
    middles = np.vstack([(curve[1:] + curve[:-1]) / 2 for curve in curves])
    lengths = np.hstack([np.linalg.norm(np.diff(curve, axis=0), axis=1) for curve in curves])
    slopes = np.array([np.linalg.norm(field.sample(point).gradient) for point in middles])
    return middles, lengths, slopes


def _sign_claim(fields: list[SafetyField]) -> Claim:
    points = np.random.default_rng(0).uniform(0.0, SIDE, (100_000, 2))
    clearance = SCENE.distance(points) - BODY.radius
    safe = np.array([field.values(points) >= 0.0 for field in fields])
    wrong, cost = int((safe & (clearance < 0.0)).sum()), clearance[~safe.all(axis=0)].max()
    slope = min(boundary(field)[2].min() for field in fields)
    return Claim(
        "Each forcing gives a safety function: h > 0 in free space, h < 0 in obstacles, "
        "Dh ≠ 0 on the boundary",
        f"Of {len(points):,} random points in each of four fields, {wrong} have h ≥ 0 in a "
        f"collision; h > 0 beyond {1e3 * cost:.0f} mm of clearance; "
        f"least ‖Dh‖ on the boundary {slope:.2f}",
        wrong == 0 and slope > 0.0 and cost < 4 * RESOLUTION,
    )


def _flux_claims(average: SafetyField, uniform: SafetyField, steep: SafetyField) -> list[Claim]:
    _, lengths, slopes = boundary(average)
    mean = float(np.average(slopes, weights=lengths))

    _, lengths, slopes = boundary(uniform)
    guided = float(np.average(slopes, weights=lengths))
    points, lengths, slopes = boundary(steep)
    near = OBSTACLES["disc"].distance(points) < BODY.radius + 4 * RESOLUTION
    disc, rest = (float(np.average(slopes[part], weights=lengths[part])) for part in (near, ~near))
    return [
        Claim(
            "The average-flux and guidance forcings give the boundary flux asked for",
            f"Asked −1, got a mean of −{mean:.2f} and −{guided:.2f}",
            max(abs(mean - 1.0), abs(guided - 1.0)) < _FLUX_TOLERANCE,
        ),
        Claim(
            "Each obstacle can be given its own flux",
            f"Asked −{-STEEP:g} on the disc and −1 elsewhere, got −{disc:.2f} and −{rest:.2f}",
            max(abs(disc / -STEEP - 1.0), abs(rest - 1.0)) < _FLUX_TOLERANCE,
        ),
    ]


def _sor_claims() -> list[Claim]:
    def sweeps(synthesizer: Synthesizer, scene: Scene, cells: int, time: float = 0.0) -> int:
        synthesizer.update(scene.occupancy(SIDE / cells, time), time)
        return synthesizer.solution.iterations if synthesizer.solution else 0

    sizes = (60, 120, 240)
    counts = [sweeps(Synthesizer(BODY, method="sor"), SCENE, cells) for cells in sizes]
    power = math.log(counts[-1] / counts[0]) / math.log(sizes[-1] / sizes[0])
    first, *others = SCENE.obstacles
    moving = Scene(SCENE.size, [dataclasses.replace(first, velocity=(0.3, 0.0)), *others])
    # SOR checks its error only every so many sweeps; a spread of tolerances averages that out.
    solvers = [Synthesizer(BODY, method="sor", tolerance=t) for t in np.geomspace(1e-5, 1e-3, 9)]
    cold, *later = (
        float(np.mean([sweeps(s, moving, 120, n / 10) for s in solvers])) for n in range(5)
    )
    warm = sum(later) / len(later)
    return [
        Claim(
            "A warm start speeds up the solve",
            f"With an obstacle at 0.3 m/s seen at 10 Hz, SOR takes {cold:.0f} sweeps cold and "
            f"{warm:.0f} warm (mean over tolerances from 10⁻⁵ to 10⁻³)",
            warm < 0.9 * cold,
        ),
        Claim(
            "SOR iterations on an N × N grid grow as √N",
            f"{', '.join(map(str, counts))} sweeps at N = {', '.join(map(str, sizes))}: "
            f"N to the power {power:.1f}",
            abs(power - 0.5) < 0.25,
        ),
    ]


def _draw_forcings(path: Path, synthesizers: list[Synthesizer], fields: list[SafetyField]) -> None:
    grid = SCENE.occupancy(RESOLUTION)
    figure = plots.new_figure(15.0, 6.2)
    axes = figure.subplots(2, len(fields), sharex=True, sharey=True)
    for (top, bottom), title, synthesizer, field in zip(
        axes.T, _PANELS, synthesizers, fields, strict=True
    ):
        forcing = np.where(field.h > 0.0, np.asarray(synthesizer.forcing_values), np.nan)
        lowest = np.nanpercentile(forcing, 2)  # the guidance forcing is singular in corners
        image = plots.draw_cells(top, forcing, field.geometry, cmap="magma", vmin=lowest, vmax=0.0)
        plots.draw_map(top, grid)
        figure.colorbar(image, ax=top, label="forcing f", shrink=0.8)
        figure.colorbar(plots.draw_field(bottom, field, grid), ax=bottom, label="h", shrink=0.8)
        top.set_title(title)
    for ax in axes.flat:
        ax.label_outer()
    figure.savefig(path)


def _draw_guidance(path: Path, synthesizer: Synthesizer, field: SafetyField) -> None:
    grid, guidance = SCENE.occupancy(RESOLUTION), np.asarray(synthesizer.guidance)
    guidance = np.where(field.h > 0.0, guidance, np.nan)
    x, y = np.moveaxis(field.geometry.centres(), -1, 0)
    figure = plots.new_figure(15.0, 4.2)
    edge, inside, *components = figure.subplots(1, 4, sharey=True)

    points = boundary(field)[0][::6]
    inwards = np.array([field.sample(point).gradient for point in points])
    inwards *= -synthesizer.settings.boundary_flux / np.linalg.norm(inwards, axis=1, keepdims=True)
    arrows: dict[str, Any] = {"color": plots.FILTERED, "scale": 20, "width": 0.004}
    edge.quiver(*points.T, *inwards.T, **arrows)
    inside.quiver(x[2::5, 2::5], y[2::5, 2::5], *guidance[:, 2::5, 2::5], **arrows)
    for ax, values in zip(components, guidance, strict=True):
        image = plots.draw_cells(ax, values, field.geometry, cmap="RdBu_r", vmin=-1.0, vmax=1.0)
    figure.colorbar(image, ax=components, shrink=0.8)
    titles = ("boundary condition v = b n", "guidance field, Δv = 0", "$v_x$", "$v_y$")
    for ax, title in zip((edge, inside, *components), titles, strict=True):
        plots.draw_map(ax, grid)
        ax.set_title(title)
        ax.label_outer()
    figure.savefig(path)
